"""Putting a later protocol version in force, once every seat and every holder states it."""

import trio

from tallyring.keys.renewal import CHECK_DELTAS, KeyRenewal
from tallyring.root_log.commands import UPGRADE
from tallyring.root_log.log import RootLog


async def support_upgrade(root_log: RootLog, renewal: KeyRenewal) -> None:
    """For a member of the root, under a header by which every seat states it.

    Only a seated holder answers the probe, so a holder that answers has stated it too.
    """
    while not await renewal.all_holders_answer():  # noqa: ASYNC110
        await trio.sleep(CHECK_DELTAS * root_log.epoch.charter.delta)
    root_log.support(UPGRADE)
