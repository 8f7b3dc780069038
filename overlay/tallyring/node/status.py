"""The status of a peer, running or stopped, or of a light client, for `tallyring status`."""

from collections.abc import Iterable

from tallyring.crypto.identity import PeerKey, short_name
from tallyring.keys.share_store import ShareStore
from tallyring.keys.swarm_key import SwarmKey
from tallyring.light.client import LightClient
from tallyring.membership.chain_store import ChainStore
from tallyring.membership.header import Header
from tallyring.node.home_setup import own_contact
from tallyring.node.issued_invites import invites_to_seats
from tallyring.node.known_members import stored_seatings
from tallyring.node.member_names import MemberNames
from tallyring.node.narration import Name, WaitReply
from tallyring.node.own_questions import OwnQuestions
from tallyring.peer.quorum_margins import Health
from tallyring.peer.seat_state import State
from tallyring.peer.waiting import Awaited, Outlook, Wait
from tallyring.storage.restoration import Restoration
from tallyring.storage.scrubbing import UNSCRUBBED
from tallyring.transport.addresses import to_multiaddrs
from tallyring.transport.interface import Contact
from tallyring.wire.statement import fingerprint
from tallyring.wire.version import FIRST_PROTOCOL


def _describe_swarm(chain: ChainStore, header: Header | None) -> dict[str, object]:
    return {
        "swarm": chain.charter.swarm.hex(),
        "epoch": header.number if header else None,
        "header": fingerprint(header).hex() if header else None,
        "protocol": (header.protocol or FIRST_PROTOCOL) if header else None,
        "recovered": chain.recovered or None,
        "peers": header.peers if header else 0,
        "founders": chain.charter.founders,
        "delta": chain.charter.delta,
        "clusters": header.clusters if header else 0,
    }


def _describe_seatless(
    chain: ChainStore, header: Header | None, peer: PeerKey, serial: bytes
) -> dict[str, object]:
    """Every key of a running peer's status. Those that only it can fill are empty."""
    about_a_seat = "cluster", "cluster_members", "cluster_alive", "key"
    about_progress = "ceremony", "ceremony_progress", "founders_joined", "stall"
    lists = "addresses", "faults", "waiting", "waits", "missing", "kept_answers", "warnings"
    return _describe_swarm(chain, header) | {
        **dict.fromkeys((*about_a_seat, *about_progress)),
        **{name: [] for name in lists},
        "silent": False,
        "peer": peer.hex(),
        "serial": serial.hex(),
    }


def describe_light(
    client: LightClient, open_questions: int | None, stall: Wait | None
) -> dict[str, object]:
    header, names = client.chain_sync.header, MemberNames(client.journal, client.chain)
    state = State.READY if header and header.documents.key else State.KEYGEN
    stalls = [stall] if stall else []
    return _describe_seatless(client.chain, header, client.key, client.serial) | {
        "light": True,
        "state": "stalled" if stall else str(state),
        "open_questions": open_questions,
        "stall": stall.text if stall else None,
        "waits": names.in_waits(stalls),
        "waiting": [each.text for each in stalls],
        "missing": names.of_each(stall.missing if stall else ()),
        "warnings": [each.text for each in stalls],
    }


def describe_stopped(own: OwnQuestions, notes: list[str]) -> dict[str, object]:
    """As the peer last knew it."""
    journal, chain, header = own.journal, own.chain, own.chain.latest_header
    seatings = stored_seatings(chain, header).values() if header else ()
    ours = next((each for each in seatings if own.me in each.roster), None)
    key = chain.load(SwarmKey, header.documents.key) if header else None
    contact = own_contact(journal)
    return _describe_seatless(chain, header, own.me, own.serial) | {
        "light": False,
        "state": "stopped",
        "cluster": ours.cluster if ours else None,
        "cluster_members": len(ours.members) if ours else None,
        "key": _describe_key(key, ShareStore(journal), None),
        "silent": Restoration(journal).is_silent,
        "addresses": to_multiaddrs(contact) if contact else [],
        "open_questions": len(own.store.questions),
        "kept_answers": own.kept_answers(),
        "warnings": notes,
    }


def _describe_key(key: SwarmKey | None, shares: ShareStore, health: Health | None) -> object:
    return key and {
        "bits": key.key.public.bits,
        "holders": len(key.holders),
        "threshold": key.key.threshold,
        "holders_alive": health.holders.alive if health and health.holders else None,
        "holder": shares.holds(key.digest),
    }


def _awaited_founders(outlook: Outlook) -> list[Name]:
    """Only the authority knows whom it has invited, and it may have invited more than it needs."""
    peer = outlook.peer
    if outlook.founders is None:
        return []
    joined = {each.serial for each in outlook.founders}
    return [
        {"serial": each.serial.hex(), "peer": None, "label": each.label or None}
        for each in invites_to_seats(peer.journal)
        if each.serial not in joined and each.expires >= peer.clock()
    ]


def describe_waits(outlook: Outlook, names: MemberNames) -> list[WaitReply]:
    waits = names.in_waits(outlook.waits)
    for each in waits:
        if each["awaited"] == Awaited.FOUNDERS:
            each["missing"] = _awaited_founders(outlook)
    return waits


def describe_running(outlook: Outlook, notes: Iterable[str]) -> dict[str, object]:
    peer, health = outlook.peer, outlook.health
    state, header, progress = peer.state, peer.chain_sync.header, peer.ceremonies.progress
    session, names = peer.seat.current, MemberNames(peer.journal, peer.chain)
    warnings = [*(health.warnings if health else ()), *notes]
    warnings += [
        f"peer {short_name(each)} runs an older Tallyring, and must upgrade"
        for each in sorted(peer.outdated)
    ]
    if peer.recovery.has_consent:
        warnings.append("this peer will take the authority's next recovery")
    elif peer.chain.offered:
        warnings.append("the authority has signed a recovery: `tallyring recover` consents to it")
    if waits_for := peer.lifecycle.silence.waits_for:
        warnings.append(
            "this peer was restored from a backup, so it casts no vote or ballot and decrypts "
            f"nothing: it waits for {waits_for}. "
            "If the swarm cannot go on without it, `tallyring start --sign-at-once` overrules "
            "that, at the risk of signing twice"
        )
    if not peer.is_scrubbed:
        warnings.append(UNSCRUBBED)
    waits = describe_waits(outlook, names)
    missing = [*names.of_each(outlook.missing), *(m for each in waits for m in each["missing"])]
    stalls = (each["text"] for each in waits if each["awaited"] == Awaited.MAJORITY)
    return _describe_swarm(peer.chain, header) | {
        "light": False,
        "state": "stalled" if health and health.is_stalled else str(state),
        "cluster": session.epoch.cluster if session else None,
        "cluster_members": health.cluster.size if health else None,
        "cluster_alive": health.cluster.alive if health else None,
        "key": _describe_key(session.key if session else None, peer.ceremonies.shares, health),
        "silent": waits_for is not None,
        "ceremony": str(progress) if progress else None,
        "ceremony_progress": progress
        and {"phase": progress.phase, "tried": progress.tried, "expected": progress.expected},
        "peer": peer.key.hex(),
        "serial": peer.serial.hex(),
        "addresses": to_multiaddrs(peer.transport.contact),
        "open_questions": len(peer.questions),
        "faults": [
            {**names.of(Contact(fault.peer)), "kind": str(fault.kind)} for fault in peer.faults
        ],
        "kept_answers": OwnQuestions.of(peer).kept_answers(),
        "founders_joined": None if outlook.founders is None else len(outlook.founders),
        "stall": next(stalls, None),
        "waiting": [each["text"] for each in waits],
        "waits": waits,
        "missing": list({each["serial"] or each["peer"]: each for each in missing}.values()),
        "warnings": warnings,
    }
