"""Who took part in a result. It has a page of its own, since it takes a walk or a whole record."""

import logging
from collections.abc import Sequence
from typing import Any
from xml.etree.ElementTree import Element

import trio

from tallyring.drawing.markup import tag
from tallyring.node.home_client import HomeClient
from tallyring.node.narration import Name
from tallyring.node.question_wording import TOOK_PART, unnamed
from tallyring.node.took_part import who_took_part
from tallyring.rounds.result import Result
from tallyring.web.home_view import HomeView
from tallyring.web.member_names import draw_name
from tallyring.web.pages import Page, Visit, card, not_yet, paragraph
from tallyring.web.results import fetch_result

logger = logging.getLogger(__name__)

_TITLE = "Who took part"
_MOST_LISTED = 500


async def draw(visit: Visit) -> Page:
    latest = visit.view.kept(_fetch, visit.name)
    if (fetched := await visit.see(latest)) is None:
        return Page(_TITLE, [not_yet(latest, "Asking every cluster…")])
    result, found = fetched
    question = result.question
    back = tag("a", tag("bdi", question.title or "Untitled"), href=f"/questions/{question.id}")
    content = [tag("p", "In ", back)]
    if not found["complete"]:
        content.append(paragraph(unnamed(found, result), "banner warn"))
    content += (_group(kind, found[kind]) for kind in TOOK_PART if found[kind])
    return Page(_TITLE, content)


def _group(kind: str, members: Sequence[Name]) -> Element:
    items = (tag("li", draw_name(each)) for each in members[:_MOST_LISTED])
    more = paragraph("`tallyring result ID --who` lists them all", "hint below")
    parts = tag("ul", *items, class_="names"), more if len(members) > _MOST_LISTED else None
    return card(kind, f"{TOOK_PART[kind]}: {len(members):,}", *parts)


async def _fetch(view: HomeView, question_id: str) -> tuple[Result, dict[str, Any]]:
    result = (await fetch_result(view, question_id)).result
    client = HomeClient(view.owner.home.path, logger.info)
    found = await trio.to_thread.run_sync(who_took_part, client, result, abandon_on_cancel=True)
    return result, found
