"""What one member knows of one agreement: its views, its lock and its decision.

This is the half of the protocol that listens; :mod:`tallyring.consensus.agreement` acts on it.
"""

from tallyring.cluster.certificate import Certificate, QuorumCollector
from tallyring.cluster.channel import Channel
from tallyring.cluster.faults import Offence
from tallyring.cluster.roster import Roster
from tallyring.consensus.messages import (
    Blame,
    Certified,
    Commit,
    Decided,
    NoCommit,
    Proposal,
    Status,
    Vote,
)
from tallyring.crypto.identity import PeerKey
from tallyring.wire.codec import encode, require
from tallyring.wire.statement import Kind, Signed, Statement, digest_of


def rank(lock: Certificate | None, roster: Roster) -> int:
    """Any lock outranks none, and a later view's an earlier one's.

    Within a view a supermajority's outranks a majority's, which may be for a rival value.
    """
    return 2 * lock.statement.view + 1 + lock.is_by_supermajority(roster) if lock else 0


def first_leader(topic: str) -> int:
    """A place in the roster, modulo its length."""
    return int.from_bytes(digest_of(topic.encode()))


def _view_after(blame: Certificate | None) -> int:
    return blame.statement.view + 1 if blame else 0


class View:
    """One leader's turn."""

    def __init__(self, channel: Channel, number: int) -> None:
        context = channel.context
        self.number = number
        self.leader = context.roster[(first_leader(channel.topic) + number) % len(context.roster)]
        self.proposal: Proposal | None = None
        self.votes, self.commits, self.blames, self.no_commits = (
            QuorumCollector(channel.statement(kind, view=number), context.roster, context.faults)
            for kind in (Kind.VOTE, Kind.COMMIT, Kind.BLAME, Kind.NO_COMMIT)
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
        self._commits: dict[PeerKey, Statement] = {}
        """Each member's last, unchecked: it shows only that an honest sender has sent it to all."""
        self.has_blames = False
        self.lock = self._recall(Kind.VOTE)
        self.blame = self._recall(Kind.BLAME)
        self.decision = self._recall(Kind.COMMIT)
        channel.on(Certified, self._on_certified)
        channel.on(Proposal, self._on_proposal)
        channel.on(Vote, self._on_vote)
        channel.on(Commit, self._on_commit)
        channel.on(Blame, self._on_blame)
        channel.on(Status, self._on_status)
        channel.on(NoCommit, self._on_no_commit)
        channel.on(Decided, self._on_decided)

    @property
    def current(self) -> View:
        return self._view(_view_after(self.blame))

    @property
    def rank(self) -> int:
        return rank(self.lock, self._roster)

    def saw_nothing_before(self, view: View) -> bool:
        """Whether no earlier leader's proposal has reached us, not even inside a vote.

        Of those that came before a restart, we know only by our lock and our own votes.
        """
        was_listening = view.number <= len(self._roster)
        if not was_listening or self.lock is not None:
            return False
        has_signed = self._channel.context.signer.has_signed
        earlier = map(self._view, range(view.number))
        return not any(each.proposed or has_signed(each.votes.slot) for each in earlier)

    def all_committed(self, decision: Certificate) -> bool:
        commits = self._commits.values()
        return len(commits) == len(self._roster) and all(c == decision.statement for c in commits)

    def is_open(self, view: View) -> bool:
        return self.decision is None and view.number == _view_after(self.blame)

    def _view(self, number: int) -> View:
        require(number <= _view_after(self.blame) + len(self._roster), "a view is too far ahead")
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
            locked = self._channel.statement(
                Kind.VOTE, statement.digest, proposal.lock.statement.view
            )
            require(proposal.lock.statement == locked, "a proposal's lock is for something else")
            proposal.lock.check(self._roster)
        if (no_commit := proposal.no_commit) is not None:
            require(no_commit.statement == view.no_commits.slot, "a no-commit is misplaced")
            require(no_commit.is_by_supermajority(self._roster), "a no-commit has too few signers")
            no_commit.check(self._roster)
        view.proposal = proposal

    def _on_vote(self, sender: PeerKey, vote: Vote) -> None:
        view = self._view(vote.signed.statement.view)
        view.note_proposed(vote.proposal)
        if not view.votes.has_supermajority:
            view.votes.add(sender, vote.signed)
            self._adopt(view.votes.certify_by_supermajority() or view.votes.certificate)

    def _on_commit(self, sender: PeerKey, commit: Commit) -> None:
        require(sender in self._roster, "a commit is not from a member")
        self._commits[sender] = commit.signed.statement
        if self.decision is None:
            view = self._view(commit.signed.statement.view)
            view.commits.add(sender, commit.signed)
            self._adopt(view.commits.certificate)

    def _on_blame(self, sender: PeerKey, blame: Blame) -> None:
        view = self._view(blame.signed.statement.view)
        for signed in blame.proposals:
            view.note_proposed(signed)
        view.blames.add(sender, blame.signed)
        self.has_blames = True
        self._adopt(view.blames.certificate)

    def _on_no_commit(self, sender: PeerKey, no_commit: NoCommit) -> None:
        statement = no_commit.signed.statement
        require(not statement.digest, "a no-commit names a value")
        self._view(statement.view).no_commits.add(sender, no_commit.signed)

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
                return rank(certificate, self._roster) > self.rank
            case Kind.BLAME:
                return _view_after(certificate) > _view_after(self.blame)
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
        """Send our lock to a member that has left its view with a lower one."""
        status = self.statuses[member]
        theirs = max(status.rank, self._helped.get(member, 0))
        if self.lock and self.lock.statement.view < status.view and self.rank > theirs:
            self._helped[member] = self.rank
            self._channel.send([self._roster.member(member)], Certified(self.lock))

    def _recall(self, kind: Kind) -> Certificate | None:
        return self._channel.journal.load(Certificate, self._channel.key(kind.name))
