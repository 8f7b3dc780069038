"""The swarm replaces its key in the background, and is never left dead for want of holders."""

from types import SimpleNamespace

import pytest
import trio

from tallyring.keys.ceremony.protocol import Ceremony
from tallyring.keys.renewal import healthy_holders
from tallyring.ring.chord import ROOT
from tallyring.root_log.commands import CHANGE_EPOCH
from tallyring.root_log.log import RootLog
from tallyring.storage.journal import JournalError
from tallyring.wire.statement import Kind
from tests.membership.support import invite_for
from tests.node.support import own_status
from tests.swarm import dealt, open_swarm, says, total


class Held:
    """A ceremony that ends only once the test lets it."""

    def __init__(self, swarm):
        self.begun, self.released = trio.Event(), trio.Event()
        self.committees = set()
        self._dealer = swarm.dealer
        for node in swarm.nodes:
            node.ceremony = self.ceremony

    def ceremony(self, channel, bits, report):
        held, maker = self, self._dealer.ceremony(channel, bits, report)
        self.committees.add(channel.topic)
        self.begun.set()

        class Maker:
            async def run(self, skew):
                await held.released.wait()
                return await maker.run(skew)

        return Maker()


def key_of(swarm):
    return swarm.running[0].peer.chain_sync.header.documents.key


async def new_key(swarm, within=1000):
    with trio.fail_after(within):
        while key_of(swarm) == swarm.key.digest:  # noqa: ASYNC110
            await trio.sleep(1)
    await trio.sleep(1)
    return key_of(swarm)


def shares(node):
    return [bytes.fromhex(name) for name in node.journal.keys("key/share/")]


def test_a_key_is_renewed_while_it_can_still_decrypt():
    for holders in range(3, 500):
        assert holders // 2 + 1 < healthy_holders(holders) <= holders


async def test_an_old_key_is_replaced_while_rounds_go_on_and_its_shares_are_erased(autojump_clock):
    async with open_swarm(3, 2, holders=[1, 3, 4], key_seconds=500) as swarm:
        ceremony = Held(swarm)
        await swarm.start()
        await ceremony.begun.wait()
        assert trio.current_time() >= 500
        await swarm.check_round()
        assert key_of(swarm) == swarm.key.digest

        ceremony.released.set()
        key = await new_key(swarm)
        assert (await swarm.settled()).rosters == swarm.nodes[0].epoch.header.rosters
        await swarm.check_round()
        await trio.sleep(100)
        assert [shares(node) for node in swarm.nodes] == [[key]] * 3 + [[]] * 3


async def test_a_holder_that_was_away_erases_its_old_share_on_return(autojump_clock):
    async with open_swarm(3, 2, holders=[1, 3, 4], key_seconds=300) as swarm:
        await swarm.start(without=[swarm.nodes[4]])
        await new_key(swarm)
        await swarm.nodes[4].start()
        await trio.sleep(100)
        assert shares(swarm.nodes[4]) == []


async def test_a_thin_margin_brings_a_new_key_made_without_a_dealer(autojump_clock):
    async with open_swarm(3, 2, holders=[1, 3, 4], grace_seconds=100) as swarm:
        for node in swarm.nodes:
            node.ceremony = Ceremony
        await swarm.start()
        await trio.sleep(300)
        assert (await swarm.settled()).number == 1
        await swarm.change(leavers=[swarm.nodes[4]])
        await new_key(swarm)
        await swarm.check_round()


async def test_a_root_that_has_outgrown_the_holders_makes_a_new_key(autojump_clock):
    async with open_swarm(5, 1, holders=[0], grace_seconds=100) as swarm:
        await swarm.start()
        await new_key(swarm)
        assert len(swarm.nodes[0].peer.seat.current.key.holders) == 5


async def test_a_committee_finishes_wherever_it_is_moved(autojump_clock):
    async with open_swarm(3, 3, key_seconds=1000) as swarm:
        ceremony = Held(swarm)
        await swarm.start()
        await ceremony.begun.wait()
        while set(swarm.cluster(ROOT)) >= set(swarm.clusters[ROOT]):
            await swarm.change(joins=1)
        await trio.sleep(200)
        ceremony.released.set()
        key = await new_key(swarm)
        assert len(ceremony.committees) == 1
        assert all(key in shares(node) for node in swarm.clusters[ROOT])
        await swarm.check_round()


async def test_a_round_waits_for_a_new_key_when_too_few_holders_are_left(autojump_clock):
    async with open_swarm(3, 3, holders=[1, 3, 6]) as swarm:
        ceremony = Held(swarm)
        await swarm.start(without=swarm.holders[1:])
        ballots = swarm.watch(lambda frame: frame.topic.endswith("/ballots"))
        question = await swarm.ask()
        await trio.sleep(200)
        assert ballots == []
        ceremony.released.set()
        result, counted = await swarm.result(question)
        assert (result.totals, counted) == (total(swarm.running), swarm.running)


async def test_a_certified_total_that_cannot_be_decrypted_fails_and_says_why(autojump_clock):
    async with open_swarm(3, 3, holders=[1, 3, 6]) as swarm:
        await swarm.start()
        question = await swarm.ask()
        await swarm.sent(lambda frame: says(frame, Kind.TOTAL))
        for node in swarm.holders[1:]:
            node.crash()
        result, _ = await swarm.result(question)
        assert result.totals is None
        assert "too few of the key's holders" in result.failure

        again = swarm.watch(lambda frame: frame.epoch > 1 and question.id in frame.topic)
        await new_key(swarm)
        await swarm.check_round()
        assert again == []


async def test_a_committee_that_dies_is_replaced(autojump_clock):
    async with open_swarm(3, 1, key_seconds=1000) as swarm:
        ceremony = Held(swarm)
        await swarm.start()
        await ceremony.begun.wait()
        await trio.sleep(1)
        # A restart loses the ceremony's secrets, and keeps the seat.
        for node in swarm.nodes[:2]:
            node.crash()
            await node.start()
        ceremony.released.set()
        await new_key(swarm)
        assert len(ceremony.committees) == 2
        await swarm.check_round()


async def test_a_committee_that_overruns_its_whole_budget_is_replaced(autojump_clock, monkeypatch):
    monkeypatch.setattr("tallyring.keys.renewal.time_budget", lambda *_: 100)
    async with open_swarm(3, 1, key_seconds=1000) as swarm:
        ceremony = Held(swarm)
        await swarm.start()
        await ceremony.begun.wait()
        await trio.sleep(100)
        assert len(ceremony.committees) == 1
        await trio.sleep(40)
        assert len(ceremony.committees) == 2


async def test_a_new_key_does_not_end_an_epoch_whose_coin_is_still_unused(
    autojump_clock, monkeypatch
):
    """Or a spoiled change would buy a new draw."""
    async with open_swarm(3, 2, key_seconds=1000) as swarm:
        ceremony = Held(swarm)
        await swarm.start()
        await ceremony.begun.wait()
        swarm.lose(lambda frame: says(frame, Kind.MOVES))
        joiner = await swarm.add(invite_for(swarm, 1))
        await swarm.sent(lambda frame: says(frame, Kind.ORDER, "/1"))
        # Even if nobody lists the change any more, as after a restart.
        in_turn = RootLog._in_turn
        monkeypatch.setattr(
            RootLog, "_in_turn", lambda *a: [c for c in in_turn(*a) if c != CHANGE_EPOCH]
        )
        ceremony.released.set()
        await trio.sleep(300)
        swarm.network.meddle = None
        header = await swarm.settled()
        assert (header.number, joiner.peer.epoch.peers) == (2, 7)
        assert header.documents.key != swarm.key.digest


async def test_a_share_that_cannot_be_stored_stops_the_peer(autojump_clock, monkeypatch):
    def fail(*_):
        raise JournalError("the disk is full")

    async def renew():
        async with open_swarm(3, 1, key_seconds=1) as swarm:
            await swarm.start()
            await trio.sleep(100)

    monkeypatch.setattr("tallyring.keys.share_store.ShareStore.add", fail)
    with pytest.raises(ExceptionGroup) as raised:
        await renew()
    assert raised.group_contains(JournalError)


async def test_no_ballot_is_made_under_a_key_with_too_few_holders(autojump_clock):
    async with open_swarm(4, 1, holders=[0, 1]) as swarm:
        ceremony = Held(swarm)
        await swarm.start()
        ballots = swarm.watch(lambda frame: frame.topic.endswith("/ballots"))
        question = await swarm.ask()
        await trio.sleep(100)
        assert ballots == []
        assert "wait for a new key" in own_status(swarm.nodes[3])["waiting"][0]
        ceremony.released.set()
        result, _ = await swarm.result(question)
        assert result.totals == total(swarm.nodes)
        assert len(swarm.nodes[0].peer.seat.current.key.holders) == 4


async def test_a_holder_that_is_known_to_have_left_is_not_waited_for(autojump_clock):
    async with open_swarm(4, 1, holders=[0, 1]) as swarm:
        await swarm.start()
        await swarm.change(leavers=swarm.nodes[:1])
        with trio.fail_after(10):
            await swarm.check_round()


class Dropping:
    """Ceremonies that drop one member, for as long as `victim` is set."""

    def __init__(self, swarm, victim):
        self.victim, self._dealer, self.times = victim, swarm.dealer, {}
        for node in swarm.nodes:
            node.ceremony = self.ceremony

    def ceremony(self, channel, bits, report):
        self.times.setdefault(channel.topic, trio.current_time())
        holders = [m for m in channel.roster if self.victim is None or m.peer != self.victim.key]
        key, shares = dealt(bits, len(holders))
        share = dict(zip((m.peer for m in holders), shares, strict=True))

        async def run(skew):
            new = {"key": key, "holders": holders, "share": share.get(channel.context.signer.peer)}
            return SimpleNamespace(**new)

        return SimpleNamespace(run=run)


async def test_a_key_that_lost_a_holder_in_its_ceremony_is_renewed_once_it_is_back(autojump_clock):
    rules = {"grace_seconds": 100, "unseat_percent": 1}
    async with open_swarm(4, 1, holders=[0], **rules) as swarm:
        ceremonies = Dropping(swarm, swarm.nodes[3])
        await swarm.start(without=[ceremonies.victim])
        await new_key(swarm)
        await trio.sleep(400)
        assert len(ceremonies.times) == 1

        # It answers probes, and yet drops out again and again. That buys ever fewer ceremonies.
        await ceremonies.victim.start()
        await trio.sleep(900)
        _, first, second, third = ceremonies.times.values()
        assert second - first >= 200
        assert third - second >= 400

        ceremonies.victim = None
        await trio.sleep(1500)
        assert len(ceremonies.times) == 5
        assert len(swarm.nodes[0].peer.seat.current.key.holders) == 4
