"""A receipt: a result with everything that ties it to the swarm ID."""

from __future__ import annotations

from dataclasses import dataclass

from tallyring.membership.charter import Charter
from tallyring.membership.header import Link
from tallyring.rounds.result import Result, Verdict, check_verdict, join_steps
from tallyring.wire.codec import message, require
from tallyring.wire.v1 import round_pb2 as pb


@message(pb.Evidence)
@dataclass(frozen=True)
class Receipt:
    charter: Charter
    chain: tuple[Link, ...]
    verdict: Verdict
    later: tuple[Verdict, ...] = ()
    """One for each later step."""

    def check(self) -> Result:
        """Offline. The caller must still know that ``charter.swarm`` is the swarm that it means."""
        require(self.chain, "the chain of headers is empty")
        for last, link in zip((None, *self.chain), self.chain, strict=False):
            link.check(self.charter, last)
        *earlier, final = self.verdict, *self.later
        links = [self._link_for(verdict) for verdict in earlier] + [self.chain[-1]]
        return join_steps(
            [
                check_verdict(verdict, self.charter, link.header, link.root.roster)
                for verdict, link in zip((*earlier, final), links, strict=True)
            ]
        )

    def _link_for(self, verdict: Verdict) -> Link:
        epoch = verdict.outcome.total.statement.epoch
        require(epoch < len(self.chain), "the chain of headers ends before a step")
        return self.chain[epoch]
