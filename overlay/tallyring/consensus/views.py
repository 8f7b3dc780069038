"""What one member knows of one agreement: its views, its lock and its decision.

This is the half of the protocol that listens; :mod:`tallyring.consensus.agreement` acts on it.
"""

from tallyring.cluster.certificate import Certificate, QuorumCollector
from tallyring.cluster.channel import Channel
from tallyring.cluster.faults import Offence
from tallyring.consensus.messages import Blame, Certified, Commit, Decided, Proposal, Status, Vote
from tallyring.crypto.identity import PeerKey
from tallyring.wire.codec import encode, require
from tallyring.wire.statement import Kind, Signed, digest_of


def rank(lock: Certificate | None) -> int:
    """A lock from a later view outranks one from an earlier view, and any outranks none."""
    return lock.statement.view + 1 if lock else 0


class View:
    """One leader's turn."""

    def __init__(self, channel: Channel, number: int) -> None:
        context = channel.context
        first = int.from_bytes(digest_of(channel.topic.encode()))
        self.number = number
        self.leader = context.roster[(first + number) % len(context.roster)]
        self.proposal: Proposal | None = None
        self.votes, self.commits, self.blames = (
            QuorumCollector(channel.statement(kind, view=number), context.roster, context.faults)
            for kind in (Kind.VOTE, Kind.COMMIT, Kind.BLAME)
        )
        self.proposed: dict[bytes, Signed] = {}
        """The leader's signatures by digest: two at most, which prove that it equivocated."""
        self._slot = channel.statement(Kind.PROPOSAL, view=number)
        self._faults = context.faults

    @property
    def equivocated(self) -> bool:
        return len(self.proposed) > 1

    def note_proposed(self, signed: Signed) -> None:
        require(signed.statement.slot == self._slot, "a proposal is for another slot")
        if signed.statement.digest in self.proposed or self.equivocated:
            return
        signed.check(self.leader.peer)
        self.proposed[signed.statement.digest] = signed
        if self.equivocated:
            self._faults.record(self.leader.peer, Offence.EQUIVOCATE, *self.proposed.values())


class Views:
    """The three certificates that a member stands on, each journalled as it is adopted."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._roster = channel.roster
        self._views: dict[int, View] = {}
        self._helped: dict[PeerKey, int] = {}
        self.statuses: dict[PeerKey, Status] = {}
        self.decided: set[PeerKey] = set()
        self.lock = self._recall(Kind.VOTE)
        self.blame = self._recall(Kind.BLAME)
        self.decision = self._recall(Kind.COMMIT)
        channel.on(Certified, self._on_certified)
        channel.on(Proposal, self._on_proposal)
        channel.on(Vote, self._on_vote)
        channel.on(Commit, self._on_commit)
        channel.on(Blame, self._on_blame)
        channel.on(Status, self._on_status)
        channel.on(Decided, self._on_decided)

    @property
    def current(self) -> View:
        return self._view(rank(self.blame))

    def is_open(self, view: View) -> bool:
        return self.decision is None and view.number == rank(self.blame)

    def _view(self, number: int) -> View:
        require(number <= rank(self.blame) + len(self._roster), "a view is too far ahead")
        if number not in self._views:
            self._views[number] = View(self._channel, number)
        return self._views[number]

    def _on_proposal(self, sender: PeerKey, proposal: Proposal) -> None:
        statement = proposal.signed.statement
        view = self._view(statement.view)
        require(sender == view.leader.peer, "a proposal is not from the leader")
        # Checked even if the digest is known from a vote, since our own vote will carry it.
        proposal.signed.check(sender)
        view.note_proposed(proposal.signed)
        if view.proposal is not None:
            return
        if proposal.lock is None:
            is_relayed = self._channel.timing.has_relays and not proposal.value
            is_signed = digest_of(proposal.value) == statement.digest
            require(is_relayed or is_signed, "a value is not the signed one")
        else:
            locked = self._channel.statement(Kind.VOTE, statement.digest, rank(proposal.lock) - 1)
            require(proposal.lock.statement == locked, "a proposal's lock is for something else")
            proposal.lock.check(self._roster)
        view.proposal = proposal

    def _on_vote(self, sender: PeerKey, vote: Vote) -> None:
        view = self._view(vote.signed.statement.view)
        view.note_proposed(vote.proposal)
        view.votes.add(sender, vote.signed)
        self._adopt(view.votes.certificate)

    def _on_commit(self, sender: PeerKey, commit: Commit) -> None:
        if self.decision is None:
            view = self._view(commit.signed.statement.view)
            view.commits.add(sender, commit.signed)
            self._adopt(view.commits.certificate)

    def _on_blame(self, sender: PeerKey, blame: Blame) -> None:
        view = self._view(blame.signed.statement.view)
        for signed in blame.proposals:
            view.note_proposed(signed)
        view.blames.add(sender, blame.signed)
        self._adopt(view.blames.certificate)

    def _on_status(self, sender: PeerKey, status: Status) -> None:
        require(sender in self._roster, "a status is not from a member")
        known = self.statuses.get(sender, status)
        self.statuses[sender] = Status(max(known.view, status.view), max(known.rank, status.rank))
        self._share_lock(sender)

    def _on_decided(self, sender: PeerKey, _: Decided) -> None:
        self.decided.add(sender)

    def _on_certified(self, _: PeerKey, certified: Certified) -> None:
        certificate = certified.certificate
        said = certificate.statement
        ours = self._channel.statement(said.kind, said.digest, said.view)
        require(said == ours, "a certificate is for another instance")
        if self._is_news(certificate):
            certificate.check(self._roster)
            self._adopt(certificate)

    def _is_news(self, certificate: Certificate) -> bool:
        match certificate.statement.kind:
            case Kind.VOTE:
                return rank(certificate) > rank(self.lock)
            case Kind.BLAME:
                return rank(certificate) > rank(self.blame)
            case kind:
                return kind is Kind.COMMIT and self.decision is None

    def _adopt(self, certificate: Certificate | None) -> None:
        if certificate is None or not self._is_news(certificate):
            return
        kind = certificate.statement.kind
        self._channel.journal.put(self._channel.key(kind.name), encode(certificate))
        if kind is Kind.BLAME:
            self.blame = certificate
        elif kind is Kind.COMMIT:
            self.decision = certificate
        else:
            self.lock = certificate
            for member in self.statuses:
                self._share_lock(member)

    def _share_lock(self, member: PeerKey) -> None:
        """Send our lock to a member that has left a view with a lower one."""
        theirs = max(self.statuses[member].rank, self._helped.get(member, 0))
        if self.lock and rank(self.lock) > theirs:
            self._helped[member] = rank(self.lock)
            self._channel.send([self._roster.member(member)], Certified(self.lock))

    def _recall(self, kind: Kind) -> Certificate | None:
        return self._channel.journal.load(Certificate, self._channel.key(kind.name))
