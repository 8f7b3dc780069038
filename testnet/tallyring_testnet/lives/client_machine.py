"""A light client's machine in a life. It is on the network only for the length of one command."""

from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress

import trio

from tallyring.cluster.compute_threads import inline
from tallyring.crypto.identity import Identity
from tallyring.errors import TallyringError
from tallyring.light.client import LightClient, open_light_client
from tallyring.light.stall_watch import Unreachable
from tallyring.membership.invite import Invite
from tallyring.peer.parts import Membership, Parts
from tallyring_testnet.behaviours.voter_base import CheatingVoter
from tallyring_testnet.lives.checker.record import Reply, Vote, name
from tallyring_testnet.lives.crash_points import OF_ALL, KillableJournal
from tallyring_testnet.lives.environment import Environment
from tallyring_testnet.lives.recording import attach_recorded, published


class ClientMachine:
    def __init__(self, environment: Environment, invite: Invite, identity: Identity) -> None:
        self.key = identity.peer
        self.serial = invite.permit.serial
        self._environment = environment
        self._invite = invite
        self._identity = identity
        self._journal = KillableJournal()
        self._clock = environment.new_clock()
        self._command = trio.CancelScope()

    @property
    def as_cheater(self) -> CheatingVoter:
        def dial(identity: Identity) -> AbstractAsyncContextManager[LightClient]:
            self._environment.record.cheating_clients.add(identity.peer)
            return ClientMachine(self._environment, self._invite, identity)._dial()

        return CheatingVoter(self._identity, self._invite, dial)

    def kill_at(self, point: int) -> None:
        def kill(on_disk: KillableJournal) -> None:
            self._environment.record.kills += 1
            self._environment.network.detach(self.key)
            self._command.cancel()
            self._journal = on_disk

        self._journal.kill_at(point, OF_ALL, kill)

    async def answer(self, question: str, answer: int | None) -> Vote:
        contacts = tuple(each.peer for each in self._invite.contacts)
        vote = Vote(self.key, self.serial, question, answer, trio.current_time(), contacts)
        self._environment.record.votes.append(vote)
        with trio.CancelScope() as self._command:
            async with self._dial() as light:
                try:
                    cast = await light.answer(question, None if answer is None else str(answer))
                    vote.reply, vote.tracker = Reply.ACKNOWLEDGED, bytes.fromhex(cast.tracker)
                except Unreachable as error:
                    vote.reply, vote.why = Reply.UNREACHABLE, str(error)
                except TallyringError as error:
                    vote.reply, vote.why = Reply.REFUSED, str(error)
        if self._command.cancel_called:
            vote.reply = Reply.NONE
        vote.end = trio.current_time()
        return vote

    async def read_result(self, question: str) -> None:
        with trio.CancelScope() as self._command:
            async with self._dial() as light:
                with suppress(TallyringError):
                    if result := await light.result(question):
                        shown = published(self.key, result, light.counted_me(result))
                        self._environment.record.results.append(shown)
        if self._command.cancel_called:
            await self.read_result(question)

    @asynccontextmanager
    async def _dial(self) -> AsyncIterator[LightClient]:
        environment = self._environment
        transport = attach_recorded(environment, self._identity)
        parts = Parts(self._identity, transport, self._journal, compute=inline, clock=self._clock)
        membership = Membership.of(self._invite, self.key)
        try:
            async with open_light_client(parts, membership) as light:
                yield light
                if bugs := light._channel.context.dispatcher.dropped["bug"]:
                    environment.record.errors.append(f"{name(self.key)} met a bug in {bugs} frames")
        finally:
            environment.network.detach(self.key)
