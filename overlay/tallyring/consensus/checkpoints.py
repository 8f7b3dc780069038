"""How far each member of a replicated log has come, and where one that lags may skip to.

It skips to a number and a state that enough members report for one of them to be honest. Some of
those who went on may be gone by then. So when a member misses an entry, the others certify the
state after it, and that certificate is as good as their reports.
"""

from collections import Counter
from collections.abc import Iterable

import trio

from tallyring.cluster.certificate import Attested, Note, QuorumCollector, add_note
from tallyring.cluster.channel import Channel
from tallyring.consensus.messages import Checkpoint
from tallyring.crypto.identity import PeerKey
from tallyring.transport.interface import Contact
from tallyring.wire.codec import decode, encode, require
from tallyring.wire.statement import Kind

_REPORTS_PER_MEMORY = 4


class Checkpoints:
    def __init__(self, channel: Channel, state: bytes) -> None:
        self._channel = channel
        stored = channel.journal.load(Checkpoint, channel.key("checkpoint"))
        self.ours = stored or Checkpoint(0, state)
        self._reported: dict[PeerKey, Checkpoint] = {}
        self._reached = {member.peer: 0 for member in channel.roster}
        self._proof = channel.journal.load(Attested, channel.key("proof"))
        """The latest checkpoint that a majority has signed."""
        self._proven = decode(Checkpoint, self._proof.body).number if self._proof else 0
        self._shown = self.ours
        """The latest whose proof was sent to us because we lag."""
        channel.on(Checkpoint, self._on_checkpoint)
        channel.on(Attested, self._on_proof)

    def move_to(self, checkpoint: Checkpoint) -> None:
        self._channel.journal.put(self._channel.key("checkpoint"), encode(checkpoint))
        self.ours = checkpoint
        self._reported.clear()
        self._channel.wake()

    def ahead(self) -> Checkpoint | None:
        """One that we can skip to."""
        ahead = [each for each in self._reported.values() if each.number > self.ours.number]
        most = self._channel.roster.most_cheaters
        shown = self._shown if self._shown.number > self.ours.number else None
        return next((each for each, count in Counter(ahead).items() if count > most), shown)

    def note_reached(self, member: PeerKey, number: int) -> None:
        self._reached[member] = max(self._reached[member], number)

    def is_spare(self, number: int) -> bool:
        """Whether every member is past this entry, or can skip it on our proof."""
        return self._proven > number or min(self._reached.values()) > number

    def collect_signatures(self, entry: Channel) -> None:
        """On the checkpoint after an entry. They come on that entry's channel."""
        collector = QuorumCollector(entry.statement(Kind.NOTE), entry.roster, entry.context.faults)

        def on_signature(sender: PeerKey, note: Note) -> None:
            if proof := add_note(collector, sender, note):
                self._keep(proof, decode(Checkpoint, proof.body).number)

        entry.on(Note, on_signature)

    async def keep_reporting(self) -> None:
        if self._channel.context.dispatcher.has_restarted:
            self._report(self._channel.roster)
        while True:
            await trio.sleep(self._channel.timing.memory / _REPORTS_PER_MEMORY)
            self._report(self._channel.roster)

    def _report(self, members: Iterable[Contact]) -> None:
        for member in members:
            self._channel.send_once(member, self.ours)

    def _on_checkpoint(self, sender: PeerKey, theirs: Checkpoint) -> None:
        member = self._channel.roster.member(sender)
        self.note_reached(sender, theirs.number)
        if theirs.number < self._proven:
            self._channel.send_once(member, self._proof)
        if theirs.number < self.ours.number:
            self._report([member])
        elif theirs.number > self.ours.number:
            self._reported[sender] = theirs

    def _on_proof(self, _: PeerKey, proof: Attested) -> None:
        shown = decode(Checkpoint, proof.body)
        if shown.number > max(self.ours.number, self._shown.number):
            slot = self._channel.child(str(shown.number - 1)).statement(Kind.NOTE)
            require(proof.statement.slot == slot, "a certificate is not for this checkpoint")
            proof.certificate.check(self._channel.roster)
            self._shown = shown
            self._keep(proof, shown.number)

    def _keep(self, proof: Attested, number: int) -> None:
        if number > self._proven:
            self._channel.journal.put(self._channel.key("proof"), encode(proof))
            self._proof, self._proven = proof, number
            self._channel.wake()
