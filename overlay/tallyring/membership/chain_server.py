"""What anyone, member or not, can ask a peer about the chain of headers and its documents."""

from enum import IntEnum
from functools import partial

from tallyring.membership.chain_store import ChainStore
from tallyring.membership.header import ChainPage, Seating
from tallyring.membership.roster_merkle_tree import InclusionProof
from tallyring.ring.chord import distance
from tallyring.wire.codec import decode, encode, encode_list, message
from tallyring.wire.v1 import membership_pb2 as pb

PUBLIC_TOPIC = "lobby"
_PAGE_BYTES = 192 << 10
"""A page of links ends with the one that takes it past this."""
NEAREST_CLUSTERS = 3
"""More than one, so that a dead cluster is no dead end."""


class QueryKind(IntEnum):
    LINKS = pb.QUERY_KIND_LINKS
    LATEST = pb.QUERY_KIND_LATEST
    DOCUMENT = pb.QUERY_KIND_DOCUMENT
    INCLUSION = pb.QUERY_KIND_INCLUSION
    NEAREST = pb.QUERY_KIND_NEAREST


@message(pb.ChainQuery)
class ChainQuery:
    kind: QueryKind
    number: int = 0
    digest: bytes = b""


@message(pb.ProvenSeating)
class ProvenSeating:
    inclusion: InclusionProof
    seating: Seating


@message(pb.NearestClusters)
class NearestClusters:
    nearest: tuple[ProvenSeating, ...]


def answer_query(chain: ChainStore, key: bytes) -> bytes | None:
    query = decode(ChainQuery, key)
    match query.kind:
        case QueryKind.DOCUMENT:
            return chain.document(query.digest)
        case QueryKind.INCLUSION:
            inclusion = chain.inclusion(query.digest, query.number)
            return encode(inclusion) if inclusion else None
        case QueryKind.NEAREST:
            return encode(NearestClusters(nearest_known(chain, query.digest, query.number))) or None
        case QueryKind.LINKS:
            return _page(chain, query.number) or None
        case QueryKind.LATEST:
            return _page(chain, chain.length - 1) or None


def nearest_known(chain: ChainStore, rosters: bytes, cluster: int) -> tuple[ProvenSeating, ...]:
    known, found = chain.clusters(rosters), []
    if known and (any_one := chain.inclusion(rosters, min(known))):
        remaining = partial(distance, cluster, clusters=any_one.path[-1].node.stop)
        for near in sorted(known, key=remaining)[:NEAREST_CLUSTERS]:
            inclusion = chain.inclusion(rosters, near)
            if inclusion and (seating := chain.seating(rosters, near)):
                found.append(ProvenSeating(inclusion, seating))
    return tuple(found)


def _page(chain: ChainStore, first: int) -> bytes:
    """Strangers may ask, so the links are passed on as they are stored."""
    links: list[bytes] = []
    size = 0
    while size < _PAGE_BYTES and (link := chain.encoded_link(first + len(links))):
        links.append(link)
        size += len(link)
    if not links and first < chain.recovered:
        return _page(chain, chain.recovered)
    return encode_list(ChainPage, links)
