"""What a home has stored of its swarm's members, under the latest header."""

from tallyring.membership.admission import Revoked
from tallyring.membership.chain_store import ChainStore
from tallyring.membership.header import Header, Seating


def stored_seatings(chain: ChainStore, header: Header) -> dict[int, Seating]:
    link = chain.link(header.number)
    stored = (chain.seating(header.rosters, each) for each in chain.clusters(header.rosters))
    return {each.cluster: each for each in (link.root if link else None, *stored) if each}


def revoked_serials(chain: ChainStore) -> frozenset[bytes]:
    header = chain.latest_header
    revoked = chain.load(Revoked, header.documents.revoked) if header else None
    return frozenset(revoked.serials if revoked else ())
