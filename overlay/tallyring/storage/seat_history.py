"""Whether a peer has ever had a seat, which decides what it must keep and what it may skip."""

from tallyring.storage.journal import Journal

SEATED = "seated"
"""In the journal from the first seat on."""


def was_ever_seated(journal: Journal) -> bool:
    return journal.get(SEATED) is not None
