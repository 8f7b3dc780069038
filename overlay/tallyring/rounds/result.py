"""What travels back from the root, and what every peer makes of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from tallyring.cluster.certificate import Attested
from tallyring.cluster.roster import Roster
from tallyring.crypto.identity import PeerKey
from tallyring.crypto.packing import Packing
from tallyring.crypto.threshold import ThresholdKey, combine, verify_shares
from tallyring.errors import InputError, Malformed
from tallyring.keys.swarm_key import SwarmKey
from tallyring.membership.charter import Charter
from tallyring.membership.header import Header
from tallyring.ring.cluster_sets import includes
from tallyring.ring.spans import Span, union
from tallyring.rounds.box_commitment import MAX_BALLOTS
from tallyring.rounds.partial_total import PartialTotal
from tallyring.rounds.question import Question
from tallyring.rounds.share_release import total_slot
from tallyring.rounds.step import StepOutput, StepService
from tallyring.wire.codec import decode, encode, message, require
from tallyring.wire.crypto import decode_share
from tallyring.wire.v1 import round_pb2 as pb

_TOO_FEW_SHARES = (
    "too few of the key's holders sent a valid share; the total will never be decrypted, "
    "so ask again once the swarm has its new key"
)


@message(pb.OpenedTotal)
class OpenedTotal:
    question: Question
    total: Attested
    shares: tuple[bytes, ...]


@message(pb.ResultProof)
class ResultProof:
    opened: OpenedTotal
    key: SwarmKey


@dataclass(frozen=True)
class Result:
    """How a question ended, as one peer has checked it."""

    question: Question
    epoch: int
    totals: tuple[int, ...] | None
    """Each slot's sum over the contributors, or None if the round failed."""
    failure: str | None = None
    contributors: int = 0
    absent: int = 0
    """Members of counted clusters that were silent or late. Abstainers are not among them."""
    missing_clusters: tuple[int, ...] = ()
    counted: tuple[PeerKey, ...] = ()
    """The members of this peer's own cluster whose ballots are in the totals."""
    contributor_set: bytes = b""
    """In a question of several steps, a digest of who contributed."""
    findings: tuple[StepOutput, ...] = ()
    """What the later steps found. ``totals`` are then those of the first."""
    revoked: int = 0
    """Of a cast question: the ballots that are left out, since their invites were revoked."""
    lost: tuple[Span, ...] = ()
    """Of a cast question: the serials whose box was lost, or missed the round."""

    @property
    def lacks_shares(self) -> bool:
        return self.failure == _TOO_FEW_SHARES

    @property
    def complete(self) -> bool:
        return self.totals is not None and not self.missing_clusters and not self.lost


def packing_for(question: Question, header: Header, key: ThresholdKey) -> Packing:
    return (
        cast_packing(question, key) if question.is_cast else _packing(question, key, header.peers)
    )


def cast_packing(question: Question, key: ThresholdKey) -> Packing:
    return _packing(question, key, MAX_BALLOTS)


def _packing(question: Question, key: ThresholdKey, contributors: int) -> Packing:
    """The overflow check: so many inputs at their slots' limits must fit the plaintext space."""
    try:
        return Packing(question.valid_inputs, key.public, contributors)
    except InputError as error:
        raise Malformed(str(error)) from None


def check_result(
    proof: ResultProof,
    charter: Charter,
    header: Header,
    root: Roster,
    has_verified_shares: bool = False,
) -> Result:
    """Check the root's certificate and the holders' proofs, and decrypt. Takes no one's word.

    The caller has checked ``header``, and that ``root`` is its root's roster. A member of
    the root may have verified these very shares for this very total, while it was selecting them.
    """
    opened, key = proof.opened, proof.key.key
    question, said = opened.question, opened.total.statement
    digest = question.key or header.documents.key
    require(
        proof.key.digest == digest and digest in header.documents.keys,
        "a key is not the one in force",
    )
    require(question.swarm == charter.swarm, "a question is for another swarm")
    expected = total_slot(charter.swarm, header.number, question.id)
    require(said.slot == expected, "a total is for another question")
    opened.total.certificate.check(root)
    total, packing = decode(PartialTotal, opened.total.body), packing_for(question, header, key)
    total.check_key(question)
    has_changed = total.has_other_contributors(question)
    is_encrypted = question.service is StepService.AGGREGATE and not has_changed
    total.check(packing, range(header.clusters), is_encrypted=is_encrypted)
    require(is_encrypted or not opened.shares, "a result has shares and nothing to decrypt")
    missing = tuple(c for c in range(header.clusters) if not includes(total.covers, c))

    totals: tuple[int, ...] | None = None
    failure, minimum = None, charter.min_contributors
    if has_changed:
        failure = (
            f"its {total.contributors} contributors were not exactly those of the first step, so "
            "its total was not decrypted, as that could reveal an answer; ask again"
        )
    elif not is_encrypted:
        totals = ()
    elif total.contributors < minimum:
        failure = (
            f"only {total.contributors} answered, and this swarm decrypts no total of fewer than "
            f"{minimum} answers"
        )
    elif not opened.shares:
        failure = _TOO_FEW_SHARES
    else:
        shares = [decode_share(share) for share in opened.shares]
        require(len(shares) == key.threshold, "a result has the wrong number of shares")
        require(all(a.index < b.index for a, b in pairwise(shares)), "the shares are out of order")
        if not has_verified_shares:
            valid = verify_shares(key, total.values, shares, encode(said))
            require(all(valid), "a result has a bad share")
        totals = packing.unpack(combine(key, total.values, shares), total.contributors)
    counts = total.contributors, total.absent
    result = Result(question, header.number, totals, failure, *counts, missing)
    if total.boxes:
        absent = (Span.of(cluster, cluster + 1, header.clusters) for cluster in missing)
        lost = union((*total.boxes.lost, *absent))
        result = replace(result, revoked=total.boxes.revoked, lost=lost)
    if question.step is None or totals is None:
        return replace(result, contributor_set=total.contributor_set)
    output = StepOutput(question.step, tuple(map(str, totals)), total.messages, total.coin)
    return replace(result, findings=(output,))


def join_steps(results: Sequence[Result]) -> Result:
    """A question's result so far, from those of its steps. Only its plugin knows if more follow."""
    first, *later = results
    require(first.question.step is None, "the first step is missing")
    whole = first
    for number, result in enumerate(later, 1):
        step = result.question.step
        require(whole.failure is None, "a step follows one that failed")
        require(result.question.first == first.question, "a step is of another question")
        require(result.question.number == number, "the steps are out of order")
        is_for_them = step and step.contributor_set == first.contributor_set
        require(is_for_them, "a step is for other contributors")
        whole = replace(whole, epoch=result.epoch, findings=whole.findings + result.findings)
        if result.failure:
            whole = replace(whole, totals=None, failure=f"in step {number + 1}, {result.failure}")
    return whole
