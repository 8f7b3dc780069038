"""Abuse of what anyone may ask. Keys cost nothing, so the cheaters make as many as they like."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import count

import trio

from tallyring.cluster.fetcher import FetchRequest
from tallyring.crypto.identity import Identity
from tallyring.membership.chain_server import PUBLIC_TOPIC, ChainQuery, QueryKind
from tallyring.membership.chain_sync import ChainHead
from tallyring.membership.joining import MEMBERSHIP_TOPIC
from tallyring.messaging.budgets import BYTES_PER_FRAME, STRANGERS
from tallyring.transport.interface import Contact
from tallyring.wire.codec import encode
from tallyring.wire.frame import Frame
from tallyring.wire.length_prefix import MAX_FRAME_BYTES
from tallyring_testnet.behaviours.coalition import Colluder

_CHARGE = MAX_FRAME_BYTES / BYTES_PER_FRAME
"""What the largest frame takes from a budget of frames."""
_BURST = int(1.25 * STRANGERS.frames.burst / _CHARGE)
_BURST_GAP = 0.002
"""Seconds. The strangers' queue holds two such frames, so faster ones would be lost unread."""
_GAP = _CHARGE / STRANGERS.frames.per_second / 4
"""Whatever is refilled is soon taken again."""
_KEYS_PER_INQUIRER = 64


class FreshKeys(Colluder):
    """Strangers with ever new keys empty their common budget at every peer, and keep it empty."""

    name = "fresh-keys"
    head_start = 8

    def begin(self) -> None:
        if self._key is not None and self._coalition.agree(self.name, self) is self:
            self._coalition.spawn(self._keep_empty)

    async def _keep_empty(self) -> None:
        """One task for all cheaters and epochs, since a stranger belongs to none."""
        while True:
            await self._coalition.until_pressing()
            for sent in count():
                self._send_as_stranger(is_inquirer=sent % _KEYS_PER_INQUIRER == 0)
                await trio.sleep(_BURST_GAP if sent < _BURST else _GAP)
                if not self._coalition.is_pressing:
                    break

    def _send_as_stranger(self, is_inquirer: bool) -> None:
        network, identity = self._coalition.network, Identity.generate()
        assert network is not None
        transport = network.attach(identity)
        frames = [*self._requests(identity, transport.contact)] if is_inquirer else []
        for victim in self._victims():
            for frame in (*frames, _junk()):
                transport.send(victim, frame)
        self._coalition.after(self._timing.round_trip, partial(network.detach, identity.peer))

    def _victims(self) -> list[Contact]:
        """The honest members of each cluster that has a cheater in the latest epoch."""
        cheaters = self._coalition.cheaters[max(self._coalition.cheaters)]
        members = {m.peer: m for each in cheaters.values() for m in each.tenure.epoch.roster}
        return [member for peer, member in members.items() if peer not in cheaters]

    def _requests(self, identity: Identity, contact: Contact) -> Iterator[bytes]:
        """The whole chain, a probe that claims a longer one, and a seat on a used invite."""
        number = max(self._coalition.cheaters)
        query = ChainQuery(QueryKind.LINKS, 0)
        yield Frame(0, PUBLIC_TOPIC, FetchRequest(encode(query))).encode()
        yield Frame(0, PUBLIC_TOPIC, ChainHead(number + 2)).encode()
        application = self._me.application(identity, contact, number)
        yield Frame(number, MEMBERSHIP_TOPIC, application).encode()


@cache
def _junk() -> bytes:
    return bytes(MAX_FRAME_BYTES)
