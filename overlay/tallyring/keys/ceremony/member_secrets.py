"""One member's secrets in one batch, and the steps that use them.

A step has two parts. Every member deals shares of its contributions, and then publishes numbers
that it computes from its shares. Both are functions of the member's seed, the deals that it took
and public values, so whoever learns the seeds can compute what each member should have sent.

Assumption: Diffie-Hellman on secp256k1, by which each pair of members shares a random stream.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar, Generic, TypeVar

from tallyring.crypto import curve
from tallyring.keys.ceremony.parameters import CeremonyParameters
from tallyring.keys.ceremony.seeded_random import SeededRandom, cut, wide
from tallyring.keys.ceremony.shared_arithmetic import Rows, SecretGroup

SEED_BYTES = 32

T = TypeVar("T")
Secrets = Mapping[str, Sequence[int]]
"""Contributions, shares or whole secrets, by the name of their group."""


class CeremonyStep(ABC, Generic[T]):
    """A step holds public values alone, so one object can be run with any member's secrets."""

    name: ClassVar[str]
    uses_shares: ClassVar[bool] = True
    """If not, a member's numbers follow from its own seed alone."""

    def __init__(
        self, params: CeremonyParameters, groups: Sequence[SecretGroup], shape: Sequence[int]
    ) -> None:
        self.params = params
        self.groups = groups
        self.shape = list(shape)
        """How many numbers a member publishes in each section."""
        self.widths = [params.scheme.share_widths(group) for group in groups]
        self.deal_bytes = sum(map(sum, self.widths))

    def contribute(self, member: MemberSecrets) -> Secrets:
        """A member's contributions. Those to any group that is left out are uniform."""
        return {}

    @abstractmethod
    def publish(self, member: MemberSecrets) -> Sequence[Sequence[int]]:
        """A member's numbers, in sections."""

    @abstractmethod
    def read(self, sections: Sequence[Rows]) -> T:
        """What the published numbers say. Raises ``Spoiled`` if they fail a check."""

    def stands(self, result: T, secrets: Secrets) -> bool:
        """Whether the secrets of a disclosed batch show, without a replay, that this was right."""
        return False


def commitment_to(seed: bytes) -> bytes:
    """A public key that binds its owner to the seed."""
    return curve.serialize(curve.times_g(_private_key(seed)))


def _private_key(seed: bytes) -> int:
    return 1 + SeededRandom(seed).fork("private key").one_below(curve.ORDER - 1)


class MemberSecrets:
    def __init__(
        self, params: CeremonyParameters, place: int, seed: bytes, commitments: Sequence[bytes]
    ) -> None:
        self.place = place
        self.rng = SeededRandom(seed, place)
        self.own: dict[str, Sequence[int]] = {}
        """This member's contributions."""
        self.shares: dict[str, Sequence[int]] = {}
        """Its shares of the sums of all members' contributions."""
        self._scheme = params.scheme
        key = _private_key(seed)
        shared = (curve.serialize(curve.times(key, curve.parse(each))) for each in commitments)
        self._pairs = [SeededRandom(s, sorted((place, other))) for other, s in enumerate(shared)]

    def contribute(self, step: CeremonyStep[T]) -> None:
        chosen = step.contribute(self)
        for each in step.groups:
            self.own[each.name] = chosen[each.name] if each.name in chosen else self._uniform(each)

    def deal(self, step: CeremonyStep[T]) -> list[bytes]:
        """A sealed deal for each member."""
        self.contribute(step)
        deals = [bytearray() for _ in self._pairs]
        for group, widths in zip(step.groups, step.widths, strict=True):
            for deal, shares in zip(deals, self.split(group), strict=True):
                deal += b"".join(map(int.to_bytes, shares, widths))
        return [self._seal(step, bytes(deal), self.place, to) for to, deal in enumerate(deals)]

    def split(self, group: SecretGroup) -> Rows:
        rng = self.rng.fork("split").fork(group.name)
        return list(self._scheme.split(group, self.own[group.name], rng))

    def take(self, step: CeremonyStep[T], dealer: int, deal: bytes) -> None:
        """Add a deal to our shares. Any bytes of the right length are a deal."""
        data = self._seal(step, deal, dealer, dealer)
        for group, widths in zip(step.groups, step.widths, strict=True):
            held = self.shares.get(group.name, [0] * len(group))
            self.shares[group.name] = [a + b for a, b in zip(held, cut(data, widths), strict=True)]
            data = data[sum(widths) :]

    def publish(self, step: CeremonyStep[T]) -> Sequence[Sequence[int]]:
        return step.publish(self)

    def parts(self, label: str, products: Sequence[int], moduli: Sequence[int]) -> list[int]:
        """Our parts for ``SharingScheme.add_up``, from our products of shares.

        Each pair's pads cancel, so the honest members' parts show nothing but their sum.
        """
        weight, scale = self._scheme.weight(self.place), self._scheme.delta**2
        moduli = [scale * modulus for modulus in moduli]
        parts, widths = [weight * product for product in products], wide(moduli)
        for other, pair in enumerate(self._pairs):
            if other != self.place:
                pads = pair.fork("pads").fork(label).numbers(widths)
                sign = 1 if other > self.place else -1
                parts = [part + sign * pad for part, pad in zip(parts, pads, strict=True)]
        return [part % modulus for part, modulus in zip(parts, moduli, strict=True)]

    def _uniform(self, group: SecretGroup) -> list[int]:
        return self.rng.fork("uniform").fork(group.name).below([1 << bits for bits in group.bits])

    def _seal(self, step: CeremonyStep[T], data: bytes, dealer: int, other: int) -> bytes:
        """Encrypt or decrypt. A deal is signed, so it needs no tag of its own."""
        stream = self._pairs[other].fork("seal").fork(step.name, dealer).stream(len(data))
        return (int.from_bytes(data) ^ int.from_bytes(stream)).to_bytes(len(data))
