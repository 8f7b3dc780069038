"""Ways to cheat in the key ceremony. Each replaces a member's secrets, or its batch exchange.

A behaviour whose ``offence`` is None does nothing that a signature could prove, so the ceremony
must get past it without naming anybody.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar, TypeVar

from tallyring.cluster.certificate import Note
from tallyring.cluster.channel import Channel
from tallyring.cluster.faults import Offence
from tallyring.consensus.messages import Item
from tallyring.crypto.arithmetic import power, product
from tallyring.keys.ceremony.batch_exchange import BatchExchange
from tallyring.keys.ceremony.biprime_search import Multiply, Screen, Sieve
from tallyring.keys.ceremony.member_secrets import SEED_BYTES, CeremonyStep, MemberSecrets
from tallyring.keys.ceremony.messages import DealSignature, Disclosure, Publication
from tallyring.keys.ceremony.modulus_certification import Announce, Conclude
from tallyring.keys.ceremony.protocol import Ceremony, CeremonyFailed, NewKey
from tallyring.keys.ceremony.shared_arithmetic import Rows, SecretGroup
from tallyring.wire.codec import decode, encode
from tallyring.wire.crypto import decode_share, encode_share
from tallyring.wire.statement import digest_of

T = TypeVar("T")


class CheatingCeremony(Ceremony):
    offence: ClassVar[Offence | None]
    """What the others must name it for."""


class _Liar(MemberSecrets):
    """Changes the numbers of one section that it publishes in one kind of step."""

    target: ClassVar[tuple[str, int]]

    def publish(self, step: CeremonyStep[T]) -> Sequence[Sequence[int]]:
        sections = list(super().publish(step))
        name, section = self.target
        if step.name == name:
            sections[section] = [self.lie(step, number) for number in sections[section]]
        return sections

    def lie(self, step: CeremonyStep[T], number: int) -> int:
        return 2 * number


class BadSieve(_Liar):
    """Shifts the sieve's opened products, so that unfit residues are kept."""

    target = Sieve.name, 0

    def lie(self, step: CeremonyStep[T], number: int) -> int:
        return number + step.params.scheme.delta**2


class Spoil(_Liar):
    """Shifts every candidate modulus by an amount that no public check notices."""

    target = Multiply.name, 0

    def lie(self, step: CeremonyStep[T], number: int) -> int:
        return number + step.params.scheme.delta**2 * 4 * step.params.sieve_modulus


class FalseScreen(_Liar):
    """Lies in the first round of the biprimality test, so that every biprime seems to fail."""

    target = Screen.name, 0


class FalseBiprimality(_Liar):
    """Lies in the winner's full biprimality test."""

    target = Announce.name, 1


class BadVerificationKey(_Liar):
    """Publishes a verification key that does not belong to its key share."""

    target = Conclude.name, 1


class ForcedResidues(MemberSecrets):
    """Sets its part of p's residue modulo a sieve prime to zero, after seeing the sieve."""

    def contribute(self, step: CeremonyStep[T]) -> None:
        super().contribute(step)
        if isinstance(step, Multiply):
            r = step.params.sieve_primes[-1]
            others = step.params.sieve_modulus // r
            keep = r * pow(r, -1, others)
            self.own["u"] = [u * keep % step.params.sieve_modulus for u in self.own["u"]]


class InconsistentShares(MemberSecrets):
    """Deals its neighbour shares of p that are off the polynomial."""

    group: ClassVar[str] = "u"

    def split(self, group: SecretGroup) -> Rows:
        rows = list(super().split(group))
        if group.name == self.group:
            victim = (self.place + 1) % len(rows)
            rows[victim] = [share + 1 for share in rows[victim]]
        return rows


class BadExponentShare(InconsistentShares):
    """Deals its neighbour a false share of the decryption exponent."""

    group = "covers"


class FalseBiprime(BatchExchange):
    """Waits for the others' powers, and picks its own so that every candidate seems a biprime."""

    async def run_step(self, step: CeremonyStep[T]) -> T:
        if isinstance(step, Screen):
            self._moduli = [candidate.n for candidate in step.candidates]
        return await super().run_step(step)

    async def broadcast(self, name: str, payload: bytes, extra: float = 0) -> list[Item]:
        if name == Screen.name:
            heard = await self._overhear(name)
            powers = (
                power(product((row[k] for row in heard), n), -1, n)
                for k, n in enumerate(self._moduli)
            )
            payload = encode(Publication.of([powers]))
        return await super().broadcast(name, payload, extra)

    async def _overhear(self, name: str) -> list[list[int]]:
        """Accomplices speak in the order of their places, so the last of them has heard all."""
        context, rows = self.channel.context, list[list[int]]()
        async with context.open(self.channel.child(name).topic) as listener:
            listener.on(Item, lambda _, item: rows.extend(decode(Publication, item.body).numbers()))
            turn = context.timing.delta * (1 + context.index)
            await listener.until(lambda: len(rows) == self.params.members - 1, turn)
        return rows


class BadTrial(BatchExchange):
    """Sends a false share in the trial decryption."""

    async def broadcast(self, name: str, payload: bytes, extra: float = 0) -> list[Item]:
        if name == "trial":
            payload = encode_share(replace(decode_share(payload), values=(4,)))
        return await super().broadcast(name, payload, extra)


class FalseComplaint(BatchExchange):
    """Claims in every step that nobody else's deal has come."""

    def missing(self, notes: Mapping[int, Note]) -> Collection[int]:
        return [dealer for dealer in range(self.params.members) if dealer != self.member.place]


class WithheldDeals(BatchExchange):
    """Sends no deal until it is complained of."""

    def send_deal(self, channel: Channel, to: int, deal: bytes) -> None:
        pass


class BadRedeal(WithheldDeals):
    """Withholds its deals, and answers the complaints with false ones."""

    async def broadcast(self, name: str, payload: bytes, extra: float = 0) -> list[Item]:
        if "/redeal/" in name:
            payload = payload[:-1] + bytes([payload[-1] ^ 1])
        return await super().broadcast(name, payload, extra)


class FalseAccusation(BatchExchange):
    """Spoils a batch, and forges signatures to put it down to the other members' deals."""

    secrets_type = Spoil

    def disclosure(self) -> Disclosure:
        def forged(real: DealSignature) -> DealSignature:
            statement = replace(real.signed.statement, digest=digest_of(b"a false deal"))
            return replace(real, signed=replace(real.signed, statement=statement))

        return Disclosure(self.seed, tuple(map(forged, self.deal_signatures)))


class BadSeed(BatchExchange):
    """Spoils a batch, and discloses another seed than it committed to."""

    secrets_type = Spoil

    def disclosure(self) -> Disclosure:
        return Disclosure(bytes(SEED_BYTES), ())


class _Crashed(Exception):
    """Ends all the tasks and handlers of a member's ceremony."""


class _Dying(BatchExchange):
    last_step: ClassVar[str]

    async def broadcast(self, name: str, payload: bytes, extra: float = 0) -> list[Item]:
        if self.last_step in name:
            raise _Crashed
        return await super().broadcast(name, payload, extra)


def _as_exchange(part: type[MemberSecrets] | type[BatchExchange]) -> type[BatchExchange]:
    if issubclass(part, BatchExchange):
        return part
    return type(part.__name__, (BatchExchange,), {"secrets_type": part})


def _cheater(
    part: type[MemberSecrets] | type[BatchExchange], offence: Offence | None
) -> type[CheatingCeremony]:
    members = {"exchange_type": _as_exchange(part), "offence": offence, "__doc__": part.__doc__}
    return type(part.__name__, (CheatingCeremony,), members)


def _crash(
    step: str, doc: str, part: type[MemberSecrets] | type[BatchExchange] = BatchExchange
) -> type[CheatingCeremony]:
    """A member that runs ``part`` until its broadcast in ``step`` is due, and is then gone."""

    class Crash(CheatingCeremony):
        __doc__ = doc
        offence = None
        exchange_type = type("Dying", (_Dying, _as_exchange(part)), {"last_step": step})

        async def run(self, skew: float) -> NewKey:
            try:
                return await super().run(skew)
            except* _Crashed:
                pass
            raise CeremonyFailed("this peer crashed on purpose")

    return Crash


CEREMONY_BEHAVIOURS: dict[str, type[Ceremony]] = {
    "keygen-absent": _crash("roll", "Never answers the roll call."),
    **{
        f"keygen-crash-{step}": _crash(step, f"Crashes before it publishes in the step {step!r}.")
        for step in ("sieve", "multiply", "screen", "announce", "respond", "conclude", "trial")
    },
    "keygen-crash-redeal": _crash("redeal", "Withholds its deals, and crashes.", WithheldDeals),
    "keygen-crash-disclose": _crash("disclose", "Spoils a batch, and hides its seed.", Spoil),
    "keygen-withheld-deals": _cheater(WithheldDeals, None),
    "keygen-false-complaint": _cheater(FalseComplaint, None),
    "keygen-false-accusation": _cheater(FalseAccusation, Offence.BAD_KEY_STEP),
    "keygen-inconsistent-shares": _cheater(InconsistentShares, Offence.BAD_DEAL),
    "keygen-bad-redeal": _cheater(BadRedeal, Offence.BAD_DEAL),
    "keygen-bad-sieve": _cheater(BadSieve, Offence.BAD_KEY_STEP),
    "keygen-forced-residues": _cheater(ForcedResidues, Offence.BAD_DEAL),
    "keygen-spoil": _cheater(Spoil, Offence.BAD_KEY_STEP),
    "keygen-false-screen": _cheater(FalseScreen, Offence.BAD_KEY_STEP),
    "keygen-false-biprime": _cheater(FalseBiprime, Offence.BAD_KEY_STEP),
    "keygen-false-biprimality": _cheater(FalseBiprimality, Offence.BAD_KEY_STEP),
    "keygen-bad-exponent-share": _cheater(BadExponentShare, Offence.BAD_DEAL),
    "keygen-bad-verification-key": _cheater(BadVerificationKey, Offence.BAD_KEY_STEP),
    "keygen-bad-trial": _cheater(BadTrial, Offence.BAD_SHARE),
    "keygen-bad-seed": _cheater(BadSeed, Offence.BAD_SEED),
}
