"""Questions of several steps: on course, with other contributors, and with a false asker."""

from dataclasses import replace

import pytest
import trio

from tallyring.consensus.messages import Item
from tallyring.errors import Malformed, TallyringError
from tallyring.node.control_server import ControlServer
from tallyring.plugin import Schema, Slot
from tallyring.questions.open_questions import OpenQuestions
from tallyring.questions.plugin_calls import decode_result
from tallyring.questions.receipt_file import InvalidReceipt, verify_receipt, write_receipt
from tallyring.rounds.partial_total import PartialTotal
from tallyring.rounds.step import StepService
from tallyring.wire.codec import decode
from tallyring.wire.crypto import encode_schema
from tallyring.wire.frame import Frame
from tallyring.wire.statement import Kind
from tallyring_plugins.lottery import Lottery
from tallyring_plugins.quantile import Quantile
from tests.swarm import open_swarm, says

MEDIAN = Quantile(max=15, radix=4)
"""Two steps."""
BIT = encode_schema(Schema((Slot(0, 1),)))


def shares_for(swarm):
    return swarm.watch(lambda f: isinstance(f.body, Item) and f.topic.endswith("/shares"))


def questions_in(frames):
    return {frame.topic.partition("/")[0] for frame in frames}


async def paused(swarm, plugin=MEDIAN):
    """Ask, and hold the asker's second step back. Gives the question and that step."""
    await swarm.start()
    asker, held = swarm.nodes[-1], []
    question = await swarm.ask(plugin, closes_in=1)
    forwarder = asker.peer.seat.current.forwarder
    forwarder.submit = held.append
    with trio.fail_after(100):
        while not (held and all(n.peer.store.result(question.id) for n in swarm.nodes)):  # noqa: ASYNC110
            await trio.sleep(0.1)
    del forwarder.submit
    return question, held[0]


def propose(node, step):
    node.peer.seat.current.forwarder.submit(step)


def force(node, step, values):
    """Have a node cast these values in a step, whatever its plugin says."""

    async def cast(question):
        return values if question == step else None

    node.peer.steps._later_input = cast


def secrets_of(node):
    return [
        key
        for kind in ("answer/", "answer-in-use/", "standing/")
        for key in node.journal.keys(kind)
    ]


async def test_a_median_its_listing_and_its_receipt(autojump_clock):
    async with open_swarm(3, 2, asks_per_hour=1) as swarm:
        swarm.nodes[0].answer = swarm.nodes[1].answer = None
        await swarm.start()
        question, peer = await swarm.ask(MEDIAN, closes_in=20), swarm.nodes[0].peer
        await trio.sleep(2)
        peer.answer(question.id, "9")
        result, counted = await swarm.result(question)
        assert decode_result(result) == {"quantile": "5", "count": 5}
        assert counted == [swarm.nodes[0], *swarm.nodes[2:]]
        assert not any(map(secrets_of, swarm.nodes))
        [listed] = await ControlServer(peer, []).questions(1)
        assert (listed["question"], listed["state"]) == (question.id, "done")
        receipt = peer.receipt(question.id)

    assert verify_receipt(write_receipt(receipt).encode())[1] == result
    with pytest.raises(InvalidReceipt, match="last steps are missing"):
        write_receipt(replace(receipt, later=()))
    with pytest.raises(Malformed, match="out of order"):
        replace(receipt, later=receipt.later * 2).check()
    with pytest.raises(Malformed, match="first step is missing"):
        replace(receipt, proof=receipt.later[0], later=()).check()


@pytest.mark.parametrize("change", ["dropped", "added", "swapped"])
async def test_no_share_is_sent_for_other_contributors(autojump_clock, change):
    async with open_swarm(3, 2) as swarm:
        insider, outsider = swarm.nodes[1], swarm.nodes[3]
        outsider.answer = None
        shares = shares_for(swarm)
        question, step = await paused(swarm)
        if change != "added":
            force(insider, step, None)
        if change != "dropped":
            force(outsider, step, [1, 0, 0, 0])
        propose(swarm.nodes[-1], step)
        result, _ = await swarm.result(question)
        assert result.totals is None
        assert "not exactly those of the first step" in result.failure
        total = outsider.peer.store.results.proof(step.id).opened.total
        assert decode(PartialTotal, total.body).ciphertexts == b""
        await trio.sleep(60)
        assert questions_in(shares) == {question.id}
        assert not any(map(secrets_of, swarm.nodes))
        assert swarm.nodes[0].peer.epoch.number == 1, "the key is not to blame"


@pytest.mark.parametrize("field", ["schema", "contributor_set"])
async def test_nobody_contributes_to_a_step_of_the_askers_own(autojump_clock, field):
    async with open_swarm(4, 1) as swarm:
        question, step = await paused(swarm)
        wider = encode_schema(Schema((Slot(0, 1),) * 4))
        value = wider if field == "schema" else bytes(32)
        false = replace(step, step=replace(step.step, **{field: value}))
        shares, witness = shares_for(swarm), swarm.nodes[0].peer
        # As if the step began before a peer had noticed that it is not the one it expects.
        steps = swarm.nodes[1].peer.steps
        assert await steps._later_input(false) is None
        assert await steps._later_input(step) == [0, 0, 1, 0]
        propose(swarm.nodes[-1], false)
        result, _ = await swarm.result(question)
        assert "another step than the plugin" in result.failure
        await witness.until(lambda: witness.store.result(false.id))
        assert (witness.store.result(false.id).contributors, shares) == (0, [])


async def test_the_root_runs_a_step_once_and_in_its_turn(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        question, step = await paused(swarm, Lottery())
        asker, other = swarm.nodes[-1], swarm.nodes[0]
        ballots = swarm.watch(lambda frame: frame.topic.endswith("/ballots"))
        rival = replace(step.step, service=StepService.AGGREGATE, schema=BIT)
        propose(asker, replace(step, step=replace(rival, number=2)))
        propose(asker, replace(step, nonce=bytes(16)))
        propose(other, replace(step, step=rival))
        await trio.sleep(30)
        assert ballots == []
        propose(asker, step)
        assert (await swarm.result(question))[0].failure is None
        propose(asker, replace(step, step=rival))
        await trio.sleep(30)
        assert questions_in(ballots) == {step.id}

    with pytest.raises(Malformed, match="beyond its question's limit"):
        replace(step, step=replace(rival, number=3))
    open_questions = OpenQuestions().stepping(question, time=100, patience=50)
    assert [open_questions.is_next(step, time) for time in (150, 151)] == [True, False]
    assert open_questions.stepping(replace(question, later_steps=0), 151, 50).running == ()


async def test_a_peer_with_two_tickets_is_not_counted_and_keeps_out(autojump_clock):
    async with open_swarm(4, 1) as swarm:
        uncounted = swarm.nodes[0]

        async def spoiling(job, *arguments):
            return job(*arguments) if job.__name__ != "make_ballot" else spoiled(job(*arguments))

        def spoiled(ballot):
            key = swarm.key.key.public
            two = key.add([*ballot.ciphertexts, key.encrypt_with(1, 1)])
            return replace(ballot, ciphertexts=(two,))

        uncounted.compute = spoiling
        await swarm.start()
        result, counted = await swarm.result(await swarm.ask(Lottery()))
        assert counted == swarm.nodes[1:]
        assert sorted(decode_result(result)["entries"].values()) == ["2", "3", "4"]
        assert swarm.blamed() == {(uncounted.key, "invalid-ballot")}


async def test_the_question_fails_when_its_asker_goes_away(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        question, _ = await paused(swarm)
        assert all(map(secrets_of, swarm.nodes))
        swarm.nodes[-1].crash()
        result, _ = await swarm.result(question)
        assert "the asker's peer may have gone away" in result.failure
        assert not any(map(secrets_of, swarm.running))


async def test_restarts_between_steps(autojump_clock):
    async with open_swarm(4, 1) as swarm:
        question, _ = await paused(swarm)
        for node in swarm.nodes[0], swarm.nodes[-1]:
            node.crash()
            node.answer = None
            await trio.sleep(1)
            await node.start()
        result, _ = await swarm.result(question)
        assert decode_result(result) == {"quantile": "2", "count": 4}


async def test_a_change_of_epoch_between_steps(autojump_clock):
    async with open_swarm(4, 1) as swarm:
        question, _ = await paused(swarm)
        await swarm.change(joins=1)
        result, _ = await swarm.result(question, swarm.nodes[:4])
        assert (decode_result(result), result.epoch) == ({"quantile": "2", "count": 4}, 2)
        assert swarm.nodes[0].peer.receipt(question.id).check() == result
        newcomer = await swarm.nodes[-1].peer.result(question.id)
        assert replace(newcomer, counted=()) == result


async def test_a_standing_answer_serves_every_step_of_every_repeat(autojump_clock):
    async with open_swarm(3, 1) as swarm:
        owner = swarm.nodes[0]
        owner.answer = None
        await swarm.start()
        question = await swarm.ask(MEDIAN, closes_in=10, every=60, times=2)
        await trio.sleep(2)
        owner.peer.answer(question.id, "15", standing=True)
        for each in question, question.successor:
            assert decode_result((await swarm.result(each))[0]) == {"quantile": "3", "count": 3}
        assert secrets_of(owner) == []


async def test_a_third_of_the_peers_lack_the_plugin(autojump_clock, monkeypatch):
    async def without_it(plugin, job):
        with monkeypatch.context() as patch:
            patch.setattr(Quantile, "name", "another")
            return job()

    async with open_swarm(3, 2) as swarm:
        lacking = [swarm.nodes[0], swarm.nodes[3]]
        others = [node for node in swarm.nodes if node not in lacking]
        for node in lacking:
            node.runner = without_it
        await swarm.start()
        question = await swarm.ask(MEDIAN)
        result, counted = await swarm.result(question, others)
        assert (decode_result(result), counted) == ({"quantile": "3", "count": 4}, others)
        assert "the plugin quantile" in (await swarm.result(question, lacking))[0].failure


async def test_a_result_that_our_plugin_failed_to_read_is_there_after_a_restart(autojump_clock):
    async def overloaded(plugin, job):
        raise TallyringError("the plugin took too long")

    async with open_swarm(5, 1) as swarm:
        node = swarm.nodes[0]
        node.answer, working, node.runner = None, node.runner, overloaded
        await swarm.start()
        question = await swarm.ask(MEDIAN)
        result, _ = await swarm.result(question, swarm.nodes[1:])
        await trio.sleep(10)
        assert "too long" in (await node.peer.result(question.id)).failure
        node.crash()
        node.runner = working
        await node.start()
        assert decode_result(await node.peer.result(question.id)) == decode_result(result)


async def test_a_result_may_take_its_longest_way_while_the_next_step_is_quick(autojump_clock):
    """As long as it would to get past one dead cluster."""
    async with open_swarm(3, 4) as swarm:
        await swarm.start()
        far = {node.key for node in swarm.clusters[3]}
        question = await swarm.ask(MEDIAN, asker=swarm.nodes[0], closes_in=1)

        def meddle(sender, to, data):
            frame = Frame.decode(data)
            is_news = says(frame, Kind.RESULT) or frame.topic.startswith("recap")
            return None if to in far and is_news and trio.current_time() < 30 else 0

        swarm.network.meddle = meddle
        result = await swarm.nodes[0].peer.result(question.id)
        assert (result.failure, result.contributors) == (None, 12)
