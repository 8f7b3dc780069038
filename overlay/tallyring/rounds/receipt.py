"""A receipt: a result with everything that ties it to the swarm ID."""

from tallyring.membership.charter import Charter
from tallyring.membership.header import ChainLink
from tallyring.rounds.result import Result, ResultProof, check_result, join_steps
from tallyring.wire.codec import message, require
from tallyring.wire.v1 import round_pb2 as pb


@message(pb.Evidence)
class Receipt:
    charter: Charter
    chain: tuple[ChainLink, ...]
    proof: ResultProof
    later: tuple[ResultProof, ...] = ()
    """One for each later step."""

    @property
    def recovered(self) -> int | None:
        """The epoch in which the authority last seated the swarm afresh, if it ever has."""
        return self.chain[-1].header.recovered or None

    def check(self) -> Result:
        """Offline. The caller must still know that ``charter.swarm`` is the swarm that it means."""
        require(self.chain, "the chain of headers is empty")
        for last, link in zip((None, *self.chain), self.chain, strict=False):
            link.check(self.charter, last)
        *earlier, final = self.proof, *self.later
        links = [self._link_for(proof) for proof in earlier] + [self.chain[-1]]
        return join_steps(
            [
                check_result(proof, self.charter, link.header, link.root.roster)
                for proof, link in zip((*earlier, final), links, strict=True)
            ]
        )

    def _link_for(self, proof: ResultProof) -> ChainLink:
        epoch = proof.opened.total.statement.epoch
        links = [link for link in self.chain if link.header.number == epoch]
        require(links, "the chain of headers lacks a step's epoch")
        return links[0]
