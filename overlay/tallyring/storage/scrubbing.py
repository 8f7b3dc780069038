"""Trying again to get erased secrets out of the journal's files, while a reader keeps them in."""

import logging
from contextlib import suppress

import trio

from tallyring.storage.journal import Journal, JournalError

logger = logging.getLogger(__name__)

RETRY_SECONDS = 1
_QUIET_TRIES = 10
"""A backup reads for a moment, and that is not worth a warning."""

UNSCRUBBED = "erased shares or answers may still be in state.db, as another program is reading it"
SCRUB_LATER = f"{UNSCRUBBED}: close that program, then run `tallyring scrub` on this home"


async def keep_scrubbing(journal: Journal) -> None:
    """For a peer's life. The first try finishes whatever the last life had to leave undone."""
    is_due = trio.Event()
    disconnect = journal.scrub_put_off.connect(lambda: is_due.set())
    try:
        while True:
            await _scrub(journal)
            is_due = trio.Event()
            await is_due.wait()
    finally:
        disconnect()
        with suppress(JournalError):
            if not journal.scrub():
                logger.warning(SCRUB_LATER)


async def _scrub(journal: Journal) -> None:
    tries = 0
    while not journal.scrub():
        tries += 1
        if tries == _QUIET_TRIES:
            logger.warning(UNSCRUBBED)
        await trio.sleep(RETRY_SECONDS)
    if tries >= _QUIET_TRIES:
        logger.info("the erased shares and answers are gone from state.db")
