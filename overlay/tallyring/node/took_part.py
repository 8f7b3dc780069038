"""Who took part in a result: from the clusters for a live question, and else from its record."""

from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from tallyring.audit.record import read_record
from tallyring.errors import Malformed, TallyringError
from tallyring.node.home import Home
from tallyring.node.home_client import HomeClient
from tallyring.node.issued_invites import issued_invites
from tallyring.node.question_wording import TOOK_PART
from tallyring.rounds.result import Result


def who_took_part(client: HomeClient, result: Result, record: Path | None = None) -> dict[str, Any]:
    """For the owner. ``record`` is the question's, if it has just been saved."""
    question = result.question
    with Home(client.path).journal() as journal:
        labels = {each.serial: each.label or None for each in issued_invites(journal)}
    if not question.is_cast:
        found: dict[str, Any] = client.call("took_part", prefix=question.id)
    else:
        # In the home, since the system's temporary folder may be in memory.
        with TemporaryDirectory(prefix=".record-", dir=client.path) as folder:
            if record is None:
                record = Path(folder) / "record"
                client.call("record", prefix=question.id, path=str(record))
            found = _from_record(record, question.swarm, labels)
    named = {each["serial"] for kind in TOOK_PART for each in found.get(kind, ())}
    others = [
        {"serial": serial.hex(), "peer": None, "label": label}
        for serial, label in labels.items()
        if found["complete"] and None not in named and serial.hex() not in named
    ]
    return found | {"other_invites": others}


def _from_record(path: Path, swarm: bytes, labels: Mapping[bytes, str | None]) -> dict[str, Any]:
    """The entries are checked against the certified total. Their proofs are left to the audit."""
    reply: dict[str, Any] = {"counted": [], "absent": [], "withdrawn": [], "revoked": []}
    try:
        with read_record(path, swarm) as record:
            for filing in (each.filing for each in record.entries()):
                serial, is_revoked = filing.serial, filing.serial in record.revoked
                kind = "revoked" if is_revoked else "counted"
                reply["withdrawn" if filing.is_withdrawal(swarm) else kind].append(
                    {"serial": serial.hex(), "peer": filing.peer.hex(), "label": labels.get(serial)}
                )
    except Malformed as error:
        raise TallyringError(
            f"cannot tell who took part, as the question's record does not hold: {error}"
        ) from None
    return reply | {"complete": True}
