"""Whether an old header is of the chain, for a peer that need not hold that far back.

Each header names the digest of the one before. So any later header that we trust vouches for all
before it, and they can be fetched from anyone, newest first, with no signature to check.
"""

import itertools
from collections.abc import Sequence

from tallyring.cluster.channel import Channel
from tallyring.cluster.fetcher import Fetcher
from tallyring.membership.chain_store import ChainStore
from tallyring.membership.header import Header
from tallyring.transport.interface import Contact
from tallyring.wire.codec import decode, message, parse, require
from tallyring.wire.statement import fingerprint
from tallyring.wire.v1 import membership_pb2 as pb

PAGE_HEADERS = 256


@message(pb.HeaderPage)
class HeaderPage:
    headers: tuple[Header, ...]


class PastHeaders:
    """Both ends, for one epoch. However many ask about a header, we fetch it once."""

    def __init__(
        self, channel: Channel, chain: ChainStore, latest: Header, sources: Sequence[Contact]
    ) -> None:
        self._channel = channel
        self._chain = chain
        self._latest = latest
        self._sources = sources
        self._traced = {latest.number: fingerprint(latest)}
        self._is_tracing = False
        self._fetcher = Fetcher(channel, self._page)

    def confirms(self, header: Header) -> bool:
        """If we cannot tell yet, say no, and find out for the next time."""
        require(header.number <= self._latest.number, "a past header is from the future")
        digest = self._digest(header.number)
        if digest is None and not self._is_tracing:
            self._is_tracing = True
            self._channel.spawn(self._trace, header.number)
        return digest == fingerprint(header)

    def _digest(self, number: int) -> bytes | None:
        link = self._chain.link(number)
        return fingerprint(link.header) if link else self._traced.get(number)

    async def _trace(self, number: int) -> None:
        known = next(later for later in itertools.count(number) if self._digest(later))
        while known > number:
            known = await self._fetch_before(known)
        self._is_tracing = False

    async def _fetch_before(self, known: int) -> int:
        """Learn the digests before a known one, and return the number of the earliest."""

        def accept(data: bytes) -> None:
            headers = decode(HeaderPage, data).headers
            require(0 < len(headers) <= min(PAGE_HEADERS, known), "a page has the wrong length")
            named = [self._digest(known), *(header.previous for header in headers[:-1])]
            require(named == list(map(fingerprint, headers)), "a header is not of the chain")

        data = await self._fetcher.fetch(known.to_bytes(8), self._sources, accept)
        headers = decode(HeaderPage, data).headers
        self._traced |= {header.number - 1: header.previous for header in headers}
        return known - len(headers)

    def _page(self, key: bytes) -> bytes | None:
        numbers = range(int.from_bytes(key), 0, -1)[:PAGE_HEADERS]
        links = itertools.takewhile(bool, map(self._chain.encoded_link, numbers))
        headers = [parse(pb.ChainLink, link).header for link in links if link]
        return pb.HeaderPage(headers=headers).SerializeToString() or None
