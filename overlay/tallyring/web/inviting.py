"""The authority's page: new invites, and the list of those that it has issued."""

import time
from dataclasses import dataclass
from functools import partial
from xml.etree.ElementTree import Element

import trio

from tallyring.drawing.markup import tag
from tallyring.durations import in_words
from tallyring.membership.chain_store import ChainStore
from tallyring.membership.invite import Invite
from tallyring.node.issued_invites import IssuedInvite, issued_invites
from tallyring.node.known_members import revoked_serials
from tallyring.web.forms import Control, Entries, Rejected, button, draw_control, form
from tallyring.web.home_view import HomeView, Owner
from tallyring.web.member_names import draw_name
from tallyring.web.pages import Notice, Page, Visit, card, not_yet, paragraph, table

MOST_AT_ONCE = 100
_MOST_LISTED = 200
_LIST_SECONDS = 10

_NAMES = Control(
    "names",
    "For whom",
    "lines",
    "a name a line, and each gets an invite. Names stay in this home. Leave it empty for one "
    "invite with no name",
)
_KIND = Control(
    "kind",
    "Kind",
    "one",
    choices=(
        "Light: answers questions, and keeps nothing running",
        "Seat: runs a peer, which should stay online",
    ),
    default="0",
)
_MAY_ASK = Control("may-ask", "Asking", "several", choices=("This seat may ask questions",))
_EXPIRES_IN = Control(
    "expires-in", "Expires in", hint="if it is not used by then", default="7d", is_required=True
)


@dataclass(frozen=True)
class _Issued:
    invites: list[IssuedInvite]
    revoked: frozenset[bytes]


async def draw(visit: Visit) -> Page:
    may_ask = [_MAY_ASK] if visit.view.owner.charter.asking_needs_leave else []
    controls = (draw_control(each, visit.refill) for each in (_NAMES, _KIND, *may_ask, _EXPIRES_IN))
    inviting = form("invite-form", "/invites", *controls, button("Make invites", busy="Signing…"))
    latest = visit.view.kept(_fetch_issued)
    latest.lifetime = _LIST_SECONDS
    issued = await visit.see(latest)
    listed = _list(issued, visit.view.owner) if issued else [not_yet(latest, "Reading the list…")]
    cards = card("invite", "New invites", inviting), card("issued", "Issued", *listed)
    return Page("Invites", [visit.draw_notice(), *cards])


async def invite(view: HomeView, _: str, entries: Entries) -> Notice:
    labels = [line.strip() for line in entries.text(_NAMES.name).split("\n") if line.strip()]
    if len(labels) > MOST_AT_ONCE:
        many = f"{len(labels):,} names are over {MOST_AT_ONCE}: `tallyring swarm invite --labels`"
        raise Rejected({_NAMES.name: f"{many} takes any number"})
    expires_in, is_light = entries.seconds(_EXPIRES_IN), entries.chosen(_KIND) != [1]
    earlier = {each.label for each in (await _fetch_issued(view)).invites}
    invites = await trio.to_thread.run_sync(
        partial(
            view.owner.home.invite_each,
            labels or [""],
            expires_in,
            may_ask=bool(entries.chosen(_MAY_ASK)),
            authority=view.owner.authority,
            light=is_light,
        )
    )
    view.kept(_fetch_issued).expire()
    use = f"Its owner runs `tallyring join INVITE` within {in_words(expires_in)}"
    details = [paragraph(f"Send each privately, now: it is not shown again. {use}")]
    if again := [each for n, each in enumerate(labels) if each in earlier or each in labels[:n]]:
        twice = "Each invite is a vote, so send or keep only one for: "
        details.append(tag("p", twice, tag("bdi", ", ".join(again)), class_="error"))
    details += (_copyable(*each) for each in zip(labels or ["Invite"], invites, strict=True))
    return Notice("/invites", f"{len(invites)} invite{'s' * (len(invites) > 1)} made.", details)


def _copyable(label: str, invite: Invite) -> Element:
    name = f"invite-{invite.permit.serial.hex()}"
    return tag(
        "div",
        tag("label", label, for_=name, dir="auto"),
        tag("input", value=invite.text, id=name, readonly=True, autocomplete="off"),
        tag("button", "Copy", type="button", class_="plain with-script", data_copies=name),
        class_="control",
    )


def _list(issued: _Issued, owner: Owner) -> list[Element]:
    if not issued.invites:
        return [tag("p", "This home has no invites on record.")]
    rows = [
        (
            draw_name({"serial": each.serial.hex(), "peer": None, "label": each.label}),
            "Light" if each.light else "Seat",
            tag("span", "Revoked", class_="tag bad")
            if each.serial in issued.revoked
            else _expiry(each),
        )
        for each in reversed(issued.invites[-_MOST_LISTED:])
    ]
    more = f"`{owner.home.command('swarm invites')}` lists all {len(issued.invites):,}"
    hint = paragraph(f"{more}, and `swarm revoke SERIAL` revokes one", "hint below")
    return [table(("Invite", "Kind", "If unused, expires"), rows), hint]


def _expiry(invite: IssuedInvite) -> str:
    left = invite.expires - time.time()
    return f"in {in_words(left)}" if left > 0 else "expired"


async def _fetch_issued(view: HomeView) -> _Issued:
    def read() -> _Issued:
        with view.owner.home.journal() as journal:
            revoked = revoked_serials(ChainStore(view.owner.charter, journal))
            return _Issued(issued_invites(journal), revoked)

    return await trio.to_thread.run_sync(read)
