"""A voter casts a ballot and walks away, and it counts."""

from dataclasses import replace

import pytest
import trio

from tallyring import InputError, TallyringError, verify_receipt, write_receipt
from tallyring.boxes.entry import MAX_COUNTER
from tallyring.boxes.member_view import MemberView
from tallyring.boxes.requests import CastRequest
from tallyring.boxes.voter import BoxRefusal
from tallyring.light.client import Unreachable
from tallyring.membership.admission import Revocation
from tallyring.membership.joining import Refused
from tallyring_plugins.quantile import Quantile
from tests.boxes.support import Client, light_invite, open_boxes, outcome, vote
from tests.swarm import SUM, open_swarm


async def test_ballots_count_although_their_voters_are_gone(autojump_clock):
    async with open_boxes(3, 4) as swarm:
        question = await swarm.ask(closes_in=100)
        clients = await vote(swarm, question, range(1, 13))
        assert await outcome(swarm, question) == ((78,), 12, True)

        result, is_counted = await clients[0].result(question)
        assert (result.totals, is_counted) == ((78,), True)
        async with Client(swarm).dial() as bystander:
            assert await bystander.find(question.id[:4]) == [question.id]
            receipt = await bystander.fetch_receipt(question.id)
            assert bystander.counted_me(result) is False
        assert verify_receipt(write_receipt(receipt).encode(), swarm.charter.swarm)[1] == result


async def test_a_client_needs_one_connection_and_little_traffic(autojump_clock):
    async with open_boxes(16, 1) as swarm:
        question, client = await swarm.ask(closes_in=100), Client(swarm)
        async with client.dial() as light:
            await light.answer(question.id, "5")
            traffic = client.transport.traffic
            assert client.transport.links == 1
            assert traffic.bytes_sent + traffic.bytes_received < 50_000


async def test_the_last_answer_counts_and_a_withdrawn_one_does_not(autojump_clock):
    async with open_boxes(3, 1) as swarm:
        question = await swarm.ask(closes_in=100)
        changing, withdrawing, *_ = await vote(swarm, question, [1, 2, 4, 8])
        cast = await changing.answer(question, "32")
        assert (cast.counter, cast.is_withdrawal) == (2, False)
        assert (await withdrawing.answer(question, None)).is_withdrawal
        assert await outcome(swarm, question) == ((44,), 3, True)
        assert (await withdrawing.result(question))[1] is False


async def test_changes_are_bounded_and_a_withdrawal_is_still_allowed(autojump_clock):
    async with open_boxes(3, 1, minimum=1) as swarm:
        question = await swarm.ask(closes_in=200)
        await vote(swarm, question, [7])
        async with Client(swarm).dial() as client:
            for _ in range(MAX_COUNTER):
                await client.cast(question, [1])
            with pytest.raises(BoxRefusal, match="only withdrawn"):
                await client.answer(question.id, "2")
            assert await client.answer(question.id, None)
            assert await client.answer(question.id, None)
        assert await outcome(swarm, question) == ((7,), 1, True)


async def test_a_client_that_has_forgotten_its_counter_still_replaces_its_ballot(autojump_clock):
    async with open_boxes(3, 1, minimum=1) as swarm:
        question = await swarm.ask(closes_in=100)
        [client] = await vote(swarm, question, [1])
        await client.answer(question, "2")
        client.journal.erase("voter/acknowledged/")
        assert (await client.answer(question, "9")).counter == 3
        assert await outcome(swarm, question) == ((9,), 1, True)


async def test_a_ballot_that_comes_too_late_is_refused_and_its_owner_is_told(autojump_clock):
    async with open_boxes(3, 1) as swarm:
        question = await swarm.ask(closes_in=50)
        await vote(swarm, question, [1, 2, 4])
        async with Client(swarm).dial() as client:
            still_open = await client.open_question(question.id)
            assert await outcome(swarm, question) == ((7,), 3, True)
            with pytest.raises(BoxRefusal, match="too late"):
                await client.cast(still_open, [8])
            assert client.acknowledged(question.id) is None
            with pytest.raises(TallyringError, match="has closed"):
                await client.answer(question.id, "8")


def unlist(monkeypatch):
    """From now on, too few members state the questions. Returns what undoes that."""
    listed = MemberView._listed
    monkeypatch.setattr(MemberView, "_listed", lambda view, manifest: ())
    return lambda: monkeypatch.setattr(MemberView, "_listed", listed)


async def test_a_ballot_that_the_box_could_still_take_is_not_called_refused(
    autojump_clock, monkeypatch
):
    async with open_boxes(3, 1, minimum=1) as swarm:
        question, client = await swarm.ask(closes_in=100), Client(swarm)
        sent = swarm.watch(lambda frame: isinstance(frame.body, CastRequest))
        async with client.dial() as light:
            await light.open_question(question.id)
            relist, light.dialler.patience = unlist(monkeypatch), 20
            with pytest.raises(Unreachable, match="not acknowledged, so give it again"):
                await light.cast(question, [5])
        relist()
        # As a member could, in its own submission.
        swarm.nodes[0].peer.boxes.intake._on_request(client.identity.peer, sent[-1].body)
        assert await outcome(swarm, question) == ((5,), 1, True)
        assert (await client.result(question))[1] is None


async def test_a_ballot_waits_for_its_box_to_list_the_question_unless_that_has_ended(
    autojump_clock, monkeypatch
):
    async def relist_soon():
        await trio.sleep(5)
        relist()

    async with open_boxes(3, 1, minimum=1) as swarm:
        question = await swarm.ask(closes_in=100)
        async with Client(swarm).dial() as light:
            relist = unlist(monkeypatch)
            swarm.nursery.start_soon(relist_soon)
            assert (await light.cast(question, [5])).counter == 1
            await swarm.running[-1].peer.call_off(question.id)
            with pytest.raises(TallyringError, match="was called off by its asker"):
                await light.cast(question, [6])


async def test_an_invite_serves_the_first_key_alone_even_after_it_has_expired(autojump_clock):
    async with open_boxes(3, 1, minimum=1) as swarm:
        first, idle = Client(swarm, expires=50), Client(swarm, expires=50)
        await first.enrol()
        with pytest.raises(BoxRefusal, match="used by someone else"):
            await Client(swarm, first.invite).enrol()
        with pytest.raises(BoxRefusal, match="used by someone else"):
            await Client(
                swarm, replace(swarm.nodes[0].invite, contacts=first.invite.contacts)
            ).enrol()
        await trio.sleep(100)
        with pytest.raises(BoxRefusal, match="expired"):
            await idle.enrol()
        question = await swarm.ask(closes_in=50)
        await first.answer(question, "3")
        assert await outcome(swarm, question) == ((3,), 1, True)


async def test_no_seat_goes_to_a_light_invite_or_to_one_that_another_key_has_enrolled(
    autojump_clock,
):
    async with open_boxes(3, 1) as swarm:
        enrolled = swarm.invite(swarm.nodes[:1])
        await Client(swarm, enrolled).enrol()
        for invite, cause in (light_invite(swarm), "gives no seat"), (enrolled, "used by another"):
            with pytest.raises(Refused, match=cause):
                await (await swarm.add(invite)).peer.ready()


async def test_a_revoked_ballot_is_left_out_and_the_result_counts_it(autojump_clock):
    async with open_boxes(3, 2) as swarm:
        question = await swarm.ask(closes_in=200)
        revoked, *_ = await vote(swarm, question, [32, 1, 2, 4])
        await swarm.nodes[0].peer.revoke(
            Revocation.issue(swarm.charter, swarm.authority, revoked.serial)
        )
        await vote(swarm, question, [8])
        with pytest.raises(TallyringError, match="revoked"):
            await revoked.answer(question, "16")
        result, _ = await swarm.result(question)
        assert (result.totals, result.contributors, result.revoked) == ((15,), 4, 1)


async def test_a_question_is_live_where_it_cannot_be_cast_and_a_client_is_told_why(autojump_clock):
    async with open_boxes(3, 1) as swarm:
        median = Quantile(min="0", max="1000000", q="0.5")
        asked = {
            "several steps": await swarm.ask(median, closes_in=100),
            "repeats": await swarm.ask(closes_in=100, every=100, times=2),
            "asked as a live one": await swarm.ask(closes_in=100, cast=False),
        }
        async with Client(swarm).dial() as client:
            assert {each.question for each in await client.questions()} == set(asked.values())
            for why, question in asked.items():
                with pytest.raises(TallyringError, match=why):
                    await client.answer(question.id, "1")
        assert not (await swarm.ask()).is_cast
        assert not (await swarm.ask(closes_in=swarm.charter.key_seconds + 1)).is_cast
        with pytest.raises(InputError, match="cannot close at once"):
            await swarm.ask(SUM, cast=True)


async def test_a_client_outlives_its_contacts_and_gives_up_on_a_swarm_that_is_gone(autojump_clock):
    async with open_boxes(5, 1, minimum=1) as swarm:
        question, client = await swarm.ask(closes_in=300), Client(swarm)
        await client.enrol()
        for contact in swarm.nodes[:2]:
            contact.crash()
        await client.answer(question, "5")
        for node in swarm.running:
            node.crash()
        began = trio.current_time()
        with pytest.raises(Unreachable, match="cannot be reached"):
            await client.answer(question, "6")
        assert trio.current_time() - began < 20
        await swarm.start()
        assert await outcome(swarm, question) == ((5,), 1, True)


async def test_a_client_learns_that_a_question_was_called_off(autojump_clock):
    async with open_boxes(3, 1) as swarm:
        question = await swarm.ask(closes_in=100)
        [client] = await vote(swarm, question, [1])
        await swarm.running[-1].peer.call_off(question.id)
        result, is_counted = await client.result(question)
        assert (result.failure, is_counted) == ("it was called off by its asker", False)


async def test_a_box_whose_clocks_are_ahead_of_the_roots_stays_open_for_the_whole_time(
    autojump_clock,
):
    async with open_swarm(3, 2, casts_by_default=True, minimum=1) as swarm:
        for node in swarm.nodes:
            node.answer = None
        for node in swarm.clusters[1]:
            node.clock = lambda: trio.current_time() + 3000
        await swarm.start()
        question = await swarm.ask(closes_in=50)
        await vote(swarm, question, [5], cluster=1)
        assert await outcome(swarm, question) == ((5,), 1, True)
