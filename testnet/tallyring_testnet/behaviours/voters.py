"""Ways to cheat as a light client, by name. ``docs/design/simulation.md`` describes them."""

import secrets
from itertools import chain

import trio

from tallyring.boxes.acknowledgement import Outcome
from tallyring.boxes.client import Registrar
from tallyring.boxes.entry import LAST_COUNTER, MAX_COUNTER, Entry
from tallyring.boxes.queries import fetch_document
from tallyring.boxes.requests import NONCE_BYTES, CastRequest, EnrolRequest
from tallyring.boxes.row_store import RowStore
from tallyring.boxes.row_transfer import RowTransfer
from tallyring.boxes.voter import BoxRefusal
from tallyring.crypto.identity import Identity
from tallyring.errors import TallyringError
from tallyring.membership.admission import Admission, Permit
from tallyring.membership.box_manifest import Manifest
from tallyring.storage.journal import Journal
from tallyring.wire.codec import decode
from tallyring.wire.crypto import decode_ballot, encode_ballot
from tallyring_testnet.behaviours.base import STUFFING, with_added
from tallyring_testnet.behaviours.voter_base import CheatingVoter, VoterBehaviour

_WAIT_DELTAS = 20
_TRIES_IN_TIME = 3
"""How often one that waits for something looks, while a question is open."""
_FORGED, _FLOOD = 4, 72


class CastTwice(VoterBehaviour):
    """Sends two ballots with one counter, each to another member of its box, at the same time."""

    name = "cast-twice"

    async def act(self) -> None:
        tries = [await self._signed(1, self._ballot(1)) for _ in range(2)]
        async with trio.open_nursery() as nursery:
            for turn, (at, request) in enumerate(tries):
                self._light.box.tell([at.roster[-turn]], request)
                nursery.start_soon(self._send, at, request)


class TwoClusters(VoterBehaviour):
    """Enrols and casts at its own box, and with a second ballot at the next cluster's."""

    name = "two-clusters"

    async def act(self) -> None:
        await self._cast(1, self._ballot(1))
        while not await self._try_elsewhere():
            pass

    async def _try_elsewhere(self) -> bool:
        """False if the epoch has ended first."""
        light, (at, request) = self._light, await self._signed(2, self._ballot(2))
        if (cluster := (at.roster.cluster + 1) % at.header.clusters) == at.roster.cluster:
            return True
        other = await light.chain_client.locate_proven(at.header, cluster, at.roster.members)
        for each in _fresh_enrolment(self._admission), request:
            light.box.tell(other.seating.members, each)
        with trio.move_on_after(_WAIT_DELTAS * self._delta):
            return await self._send(Registrar(at.header, other), request) is not None
        self.verdicts.append("UNANSWERED")
        return True


class TwoKeys(VoterBehaviour):
    """Enrols a second key on its invite, and casts under both."""

    name = "two-keys"

    @classmethod
    async def run(cls, me: CheatingVoter, question_id: str, answer: str) -> list[str]:
        verdicts = []

        async def answer_as(identity: Identity) -> None:
            async with me.dial(identity) as light:
                try:
                    await light.answer(question_id, answer)
                    verdicts.append(Outcome.ACCEPTED.name)
                except TallyringError as error:
                    verdicts.extend([error.outcome.name] if isinstance(error, BoxRefusal) else [])

        async with trio.open_nursery() as nursery:
            for identity in me.identity, Identity.generate():
                nursery.start_soon(answer_as, identity)
        return verdicts


class AcrossEpochs(VoterBehaviour):
    """Casts, and in the next epoch sends an entry that it held back, and reuses a counter."""

    name = "across-epochs"
    needs_time = True

    async def act(self) -> None:
        light = self._light
        await self._cast(1, self._ballot(1))
        old, held_back = await self._signed(2, self._ballot(2))
        with trio.move_on_after(self._question.duration):
            while (at := await light.box.locate()).header == old.header:
                await trio.sleep(_WAIT_DELTAS * self._delta / 4)
                light.chain_sync.send_head(old.roster)
            await self._send(at, held_back)
            await self._cast(1, self._ballot(1))


class TooLate(VoterBehaviour):
    """Replaces its ballot until the box has closed, and then tries the counter of a seat's last."""

    name = "too-late"
    needs_time = True

    async def act(self) -> None:
        for counter in range(1, MAX_COUNTER + 1):
            if await self._cast(counter, self._ballot(counter)) is Outcome.CLOSED:
                break
            await trio.sleep(self._question.duration / _TRIES_IN_TIME)
        await self._cast(LAST_COUNTER, self._ballot(LAST_COUNTER))


class InvalidCast(VoterBehaviour):
    """Casts a stuffed ballot, one that is no ballot, and valid ones past the bound on changes."""

    name = "invalid-cast"

    async def act(self) -> None:
        stuffed = with_added(decode_ballot(self._ballot(1)), self._packing.key, STUFFING)
        await self._cast_at_once(
            [
                (1, encode_ballot(stuffed)),
                (2, b"no ballot at all"),
                *((counter, self._ballot(counter)) for counter in (MAX_COUNTER + 1, LAST_COUNTER)),
            ]
        )


class CopyCast(VoterBehaviour):
    """Reads another voter's ballot from its box, and casts it as it is and re-randomised."""

    name = "copy-cast"

    async def act(self) -> None:
        while (theirs := await self._another_entry()) is None:
            await trio.sleep(self._question.duration / _TRIES_IN_TIME)
            await self._light.open_question(self._question.id)
        disguised = with_added(decode_ballot(theirs.ballot), self._packing.key, 0)
        copies = theirs.ballot, encode_ballot(disguised)
        await self._cast_at_once([(theirs.counter, each) for each in copies])

    async def _another_entry(self) -> Entry | None:
        light, enrolment = self._light, await self._light.voter.enrol()
        members = enrolment.registrar.seating.members
        with trio.move_on_after(_WAIT_DELTAS * self._delta):
            digest = enrolment.acknowledgement.state.manifest
            manifest = decode(Manifest, await fetch_document(light.fetcher, digest, members))
            rows = RowStore(Journal())
            table = manifest.table(self._question.id)
            for part in table.parts:
                await RowTransfer(rows, light.fetcher, light.dialler.patience).complete(
                    part, members
                )
            for row in chain.from_iterable(rows.standing(table)):
                if row.ciphertexts:
                    return decode(CastRequest, row.evidence).entry
        return None


class ReplayReplaced(VoterBehaviour):
    """Replaces its ballot, and then sends the old one again, as it was and under a new counter."""

    name = "replay-replaced"

    async def act(self) -> None:
        await self._cast(1, replaced := self._ballot(1))
        await self._cast(2, self._ballot(2))
        await self._cast_at_once([(1, replaced), (3, replaced)])


class FloodBox(VoterBehaviour):
    """Sends every member of its box more requests than it may, some on forged permits."""

    name = "flood-box"

    async def act(self) -> None:
        light, authority = self._light, Identity.generate()
        members = (await light.box.locate()).roster
        for _ in range(_FORGED):
            permit = Permit((ticket := Identity.generate()).peer, self._admission.permit.expires)
            signed = permit.sign(light.charter, authority)
            forged = Admission.claim(light.charter, permit, signed, ticket, light.key)
            light.box.tell(members, _fresh_enrolment(forged))
        for _ in range(_FLOOD):
            light.box.tell(members, _fresh_enrolment(self._admission))
        # Frames on their way are lost when it hangs up.
        await trio.sleep(2 * self._delta)


def _fresh_enrolment(admission: Admission) -> EnrolRequest:
    return EnrolRequest(admission, secrets.token_bytes(NONCE_BYTES))


VOTER_BEHAVIOURS: dict[str, type[VoterBehaviour]] = {
    each.name: each
    for each in (
        CastTwice,
        TwoClusters,
        TwoKeys,
        AcrossEpochs,
        TooLate,
        InvalidCast,
        CopyCast,
        ReplayReplaced,
        FloodBox,
    )
}
