"""The shortest way through a stored chain: one countersigned link for each key, where there is one.

Links are passed on as they are stored, since strangers may ask, and a receipt may have thousands.
"""

from collections.abc import Iterable, Iterator

from tallyring.errors import TallyringError
from tallyring.membership.chain_store import ChainStore
from tallyring.membership.header import number_before
from tallyring.wire.codec import encode, parse
from tallyring.wire.v1 import membership_pb2 as pb


class MissingLink(TallyringError):
    def __init__(self, number: int) -> None:
        super().__init__(f"this peer has yet to fetch the header of epoch {number}: try again")
        self.number = number


def links_to(chain: ChainStore, first: int, until: int, holders: bytes | None) -> Iterator[bytes]:
    """From the header before ``first``, which names ``holders``. With None, full links alone."""
    exhausted = b""
    while first <= until:
        data = None
        if holders and holders != exhausted:
            short = chain.countersigned(holders, first, until)
            data, exhausted = encode(short) if short else None, holders
        if not (data := data or chain.encoded_link(first)):
            raise MissingLink(first)
        yield data
        header = parse(pb.Header, parse(pb.ChainLink, data).header)
        first, holders = header.number + 1, None if holders is None else header.holders


def links_through(chain: ChainStore, epochs: Iterable[int], *, full: bool) -> Iterator[bytes]:
    """A chain that has each of these epochs, from the latest header that the authority signed."""
    first, holders = 0, b""
    for epoch in sorted(set(epochs)):
        if (link := chain.link(epoch)) is None:
            raise MissingLink(epoch)
        yield from links_to(
            chain, max(first, link.header.recovered), epoch, None if full else holders
        )
        first, holders = epoch + 1, link.header.holders


def links_before(chain: ChainStore, number: int) -> Iterator[bytes]:
    """Full links, from that of ``number`` down to the first."""
    while number >= 0:
        if not (data := chain.encoded_link(number)):
            raise MissingLink(number)
        yield data
        header = parse(pb.Header, parse(pb.ChainLink, data).header)
        number = number_before(number, header.recovered)
