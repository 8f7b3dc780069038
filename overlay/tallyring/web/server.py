"""The page's addresses, and the server that answers at them."""

import logging
import secrets
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from urllib.parse import quote

import trio
from starlette.middleware.exceptions import ExceptionMiddleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, RedirectResponse, Response
from starlette.routing import Route, Router
from starlette.types import ASGIApp

from tallyring.background import open_background
from tallyring.drawing.result_chart import chart_styles
from tallyring.errors import InputError, TallyringError
from tallyring.node.home_client import HomeClient
from tallyring.plugin.process_isolation import Isolated
from tallyring.web import (
    answering,
    asking,
    inviting,
    question_list,
    question_page,
    results,
    swarm_page,
    took_part,
)
from tallyring.web.banners import draw_banners
from tallyring.web.connections import listen, serve_connections
from tallyring.web.forms import Entries
from tallyring.web.frame import with_token, write_page
from tallyring.web.guard import LOOPBACK, Guard
from tallyring.web.home_view import HomeView, Owner
from tallyring.web.pages import Action, Draw, Notice, Visit

logger = logging.getLogger(__name__)

MAX_FORM_BYTES = 1 << 20
_MOST_NOTICES = 16


class Site:
    def __init__(self, view: HomeView, token: str) -> None:
        self._view = view
        self._token = token
        self._notices: dict[str, Notice] = {}
        """By the path of the page that is to show each."""

    def routes(self) -> list[Route]:
        question, owner = "/questions/{name}", self._view.owner
        routes = [
            self._page("/", question_list.draw),
            self._page(question, question_page.draw),
            self._action(question, "/answer", answering.answer),
            self._action(question, "/withdraw", answering.withdraw),
            self._action(question, "/call-off", asking.call_off),
            Route(f"{question}/receipt", self._receipt),
            self._page(f"{question}/who", took_part.draw),
            self._page("/swarm", swarm_page.draw),
            self._page("/swarm/all", partial(swarm_page.draw, everyone=True)),
            _static("page.css", "text/css", chart_styles() + _read("page.css")),
            _static("page.js", "text/javascript", _read("page.js") + _read("ranking.js")),
            _static("icon.svg", "image/svg+xml", _read("icon.svg")),
        ]
        if not owner.is_light:
            routes.append(self._page("/ask", asking.draw_plugins))
            routes.append(self._page("/ask/{name}", asking.draw_form))
            routes.append(self._action("/ask/{name}", "", asking.ask))
        if owner.authority is not None:
            routes.append(self._page("/invites", inviting.draw))
            routes.append(self._action("/invites", "", inviting.invite))
        return routes

    def _page(self, pattern: str, draw: Draw) -> Route:
        async def respond(request: Request) -> Response:
            path, name = _path(pattern, request), request.path_params.get("name", "")
            is_update = "tallyring-update" in request.headers
            notice = None if is_update else self._notices.pop(path, None)
            page = await draw(visit := Visit(self._view, name, is_update, notice))
            banners = await draw_banners(visit)
            text = write_page(page, path, self._view.owner, banners, self._token)
            return HTMLResponse(text, page.status)

        return Route(pattern, respond)

    def _action(self, page: str, suffix: str, act: Action) -> Route:
        """``page`` is the one with the form, to which a refusal leads back."""

        async def respond(request: Request) -> Response:
            entries = Entries()
            try:
                entries = await _read_form(request)
                notice = await act(self._view, request.path_params.get("name", ""), entries)
            except TallyringError as error:
                if not isinstance(error, InputError):
                    # The peer or the swarm is in trouble, which the page should show at once.
                    self._view.status.expire()
                    self._view.questions.expire()
                notice = Notice.of_refusal(_path(page, request), error, entries)
            return self._lead_to(notice)

        return Route(page + suffix, respond, methods=["POST"])

    async def _receipt(self, request: Request) -> Response:
        try:
            name, receipt = await results.receipt_file(self._view, request.path_params["name"])
        except TallyringError as error:
            path = _path("/questions/{name}", request)
            return self._lead_to(Notice.of_refusal(path, error, Entries()))
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return Response(receipt, headers=headers, media_type="application/octet-stream")

    def _lead_to(self, notice: Notice) -> Response:
        self._notices[notice.path] = notice
        if len(self._notices) > _MOST_NOTICES:
            del self._notices[next(iter(self._notices))]
        return RedirectResponse(with_token(notice.path, self._token), 303)


def build_app(view: HomeView, port: int, token: str) -> ASGIApp:
    router = Router(Site(view, token).routes(), redirect_slashes=False)
    return Guard(ExceptionMiddleware(router), port, token)


async def serve(owner: Owner, port: int, ready: Callable[[str], None]) -> None:
    """Until cancelled. Port 0 is any that is free, and ``ready`` is told the page's address."""
    client = HomeClient(owner.home.path, logger.info)

    async def call(method: str, **arguments: object) -> object:
        return await trio.to_thread.run_sync(
            lambda: client.call(method, **arguments), abandon_on_cancel=True
        )

    async with listen(port) as listener, open_background() as nursery:
        port, token = listener.socket.getsockname()[1], secrets.token_urlsafe(24)
        view = HomeView(nursery, owner, call, Isolated(preload=("tallyring.web.plugin_jobs",)))
        ready(with_token(f"http://{LOOPBACK}:{port}/", token))
        await view.questions.get(patience=0)
        await serve_connections(listener, build_app(view, port, token))


async def _read_form(request: Request) -> Entries:
    """One that is too large is still read to its end, or the browser would miss the refusal."""
    body = b""
    try:
        async for chunk in request.stream():
            if len(body) <= MAX_FORM_BYTES:
                body += chunk
    except ClientDisconnect:
        raise InputError("the form did not arrive whole: send it again") from None
    if len(body) > MAX_FORM_BYTES:
        raise InputError(f"a form holds {MAX_FORM_BYTES >> 20} MiB at most")
    return Entries.parse(body)


def _path(pattern: str, request: Request) -> str:
    return pattern.format(name=quote(request.path_params.get("name", ""), safe=""))


def _read(name: str) -> str:
    return files(__package__).joinpath("static", name).read_text("utf-8")


def _static(name: str, media_type: str, text: str) -> Route:
    return Route(f"/static/{name}", Response(text, media_type=media_type), methods=["GET"])
