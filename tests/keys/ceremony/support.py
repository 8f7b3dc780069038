"""Ceremonies on the simulated network."""

from random import Random

from phe import paillier

from tallyring.consensus.messages import Item
from tallyring.crypto.threshold import combine, make_share, verify_shares
from tallyring.keys.ceremony.protocol import Ceremony, CeremonyFailed
from tallyring.wire.codec import decode
from tallyring.wire.statement import Signed, digest_of
from tallyring_testnet.behaviours.ceremony import CEREMONY_BEHAVIOURS
from tests.rig import DELTA, open_rig, until

BITS = 512


class Run:
    """Starts members, and collects each one's new key or failure."""

    def __init__(self, bits=BITS):
        self.bits = bits
        self.ends = {}
        self.progress = {}

    def protocol(self, member, kind=Ceremony):
        async def protocol(channel):
            progress = self.progress.setdefault(member, [])
            try:
                self.ends[member] = await kind(channel, self.bits, progress.append).run(DELTA)
            except CeremonyFailed as error:
                self.ends[member] = error

        return protocol

    def start(self, members, kind=Ceremony):
        for member in members:
            member.run(self.protocol(member, kind))
        return self

    async def ended(self, members):
        await until(lambda: all(member in self.ends for member in members), within=20_000)
        return [self.ends[member] for member in members]

    async def working_key(self, honest):
        """Check that these members have one key and decrypt with it. Return its holders."""
        made = await self.ended(honest)
        assert not [each for each in made if isinstance(each, CeremonyFailed)]
        key, holders = made[0].key, made[0].holders
        assert all((each.key, each.holders) == (key, holders) for each in made)
        assert key.public.bits == self.bits
        assert key.holders == len(holders) >= honest[0].roster.quorum
        for member, each in zip(honest, made, strict=True):
            assert holders[each.share.index - 1] == member.contact
        total = key.public.add(map(paillier.PaillierPublicKey(key.public.n).raw_encrypt, (20, 22)))
        assert decrypt(key, [each.share for each in made], total) == 42
        return {holder.peer for holder in holders}


def decrypt(key, key_shares, ciphertext):
    shares = [make_share(key, share, [ciphertext], b"test") for share in key_shares]
    assert all(verify_shares(key, [ciphertext], shares, b"test"))
    return combine(key, [ciphertext], shares)[0]


def peers(members):
    return {member.peer for member in members}


async def withstand(behaviour, size, seed=0, **network):
    """As many members as may cheat do. The others get a key, and name just whom they should."""
    kind = CEREMONY_BEHAVIOURS[behaviour]
    async with open_rig(size, seed=seed, **network) as rig:
        cheaters = Random(f"{behaviour} {seed}").sample(rig.members, (size - 1) // 2)
        honest = [member for member in rig.members if member not in cheaters]
        holders = await Run().start(cheaters, kind).start(honest).working_key(honest)
        named = {(peer, kind.offence) for peer in peers(cheaters) if kind.offence}
        for member in honest:
            assert {(fault.peer, fault.kind) for fault in member.context.faults} == named
            for fault in member.context.faults:
                check_evidence(fault)
        harmless = behaviour in ("keygen-withheld-deals", "keygen-false-complaint")
        assert holders == peers(rig.members if harmless else honest)


def check_evidence(fault):
    """The last piece of evidence is a payload that the culprit signed."""
    item = decode(Item, fault.evidence[-1])
    signed = decode(Signed, item.proof)
    signed.check(fault.peer)
    assert signed.statement.digest == digest_of(item.body)
