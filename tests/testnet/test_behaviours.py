"""Each colluding behaviour, by just under half of every cluster, through `testnet run`."""

import json
import re
from functools import partial

import pytest

from tallyring.cli.main import main
from tallyring.consensus import views
from tallyring.epochs import membership_requests
from tallyring.epochs.census import CensusReport
from tallyring.errors import Malformed
from tallyring.membership.epoch import Epoch
from tallyring.messaging.bounded_buffer import BoundedBuffer
from tallyring.messaging.budgets import Budgets
from tallyring.questions.open_questions import OpenQuestions
from tallyring.questions.quotas import Quotas
from tallyring.wire.codec import decode
from tallyring_testnet.behaviours import COLLUDING_BEHAVIOURS, supermajorities
from tallyring_testnet.behaviours.requests import ABUSIVE
from tallyring_testnet.runner import worker_pool
from tallyring_testnet.simnet import open_simnet
from tests.soak_cases import keeping

NEED_A_CHANGE = {"withhold-coin", "double-join", "false-crash", "lying-contact"}
LOCAL = {"censor", "stall", "late-equivocate", "copy-ballot", "second-total", "rejoin", "flood"}
NEED_TWO_VIEWS = {"rival-lock", "false-no-commit"}
LOCAL |= NEED_TWO_VIEWS
LOCAL |= {each.name for each in ABUSIVE}
COSTLY = {"feigned-leave", "many-steps", "fresh-keys"}
SLOW = {"mixed", "restless", "slow-rounds", "greedy-asker"}
"""For the soak. tests/root_log has a quicker case of each abuse."""
NO_BUDGET = "a stranger has no budget"
OUTRANKED = "a proposal's lock is outranked by another of the same view"
SIGNS = {
    "censor": ["refused: a union|refused: a signature is not"],
    "stall": [r"held back: Item\b", "held back: Proposal", "held back: Commit"],
    "late-equivocate": ["held back: Proposal", "fault: equivocate"],
    "rival-lock": [OUTRANKED, "fault: equivocate"],
    "false-no-commit": ["held back: Proposal", "refused: a no-commit has too few signers"],
    "selective": [r"held back: Item\b", "held back: Vote", "held back: Attest"],
    "copy-ballot": ["fault: invalid-ballot"],
    "replay-ballot": ["fault: invalid-ballot", "refused: an item is not its sender's"],
    "forged-certificate": ["refused: a signature is not", "refused: a certificate is cut short"],
    "minority-certificate": ["refused: a certificate lacks a majority"],
    "stale-certificate": ["for another instance", "from another epoch", "a signature is not"],
    "decrypt-one": ["fault: wrong-total", "refused: a certificate lacks a majority"],
    "second-total": ["fault: equivocate", "refused: a statement is not the root's total"],
    "withhold-coin": ["held back: Note"],
    "double-join": ["objection: USED", "objection: SEATED"],
    "rejoin": ["census: gone", "epoch: 3"],
    "false-crash": ["census: gone"],
    "lying-contact": ["changed: ChainHead", "refused: a certificate lacks a majority"],
    "flood": ["pushed out", "refused: a view is too far ahead", "are not a Frame"],
    "mixed": ["held back|changed|refused"],
    "restless": ["epoch: [4-9]"],
    "greedy-asker": ["quota: a member's open questions may take"],
    "early-close": ["refused: only the root opens a repeat"],
    "slow-rounds": [r"held back: Item\b"],
    "feigned-leave": ["census: gone", "epoch: [3-9]"],
    "many-steps": ["step: 1 in turn", "step: 2 in turn", "step: 127 out of turn"],
    "fresh-keys": [NO_BUDGET, "objection: USED|objection: SEATED"],
}
"""What shows that a behaviour has acted, and has met the check that it is meant for."""


@pytest.fixture
def seen(monkeypatch, behaviour):
    seen = set()

    def spy(owner, name, describe):
        original = getattr(owner, name)

        def call(*args):
            result = original(*args)
            seen.add(describe(result, *args))
            return result

        monkeypatch.setattr(owner, name, call)

    def rewritten(body, behaviour, to, frame):
        verb = "held back" if body is None else "changed"
        return body is not frame.body and f"{verb}: {type(frame.body).__name__}"

    def listed(census_result, epoch, agreed, time):
        reports = (decode(CensusReport, item.body) for item in agreed.items.values())
        return any(each.gone for each in reports) and "census: gone"

    def turn(is_next, state, step, time):
        return f"step: {step.number} {'in' if is_next else 'out of'} turn"

    def outranked(_, known, sender, proposal):
        ours, theirs, view = known.lock, proposal.lock, proposal.signed.statement.view
        if ours and theirs and known.decision is None and view == known.current.number:
            is_rival = ours.statement.slot == theirs.statement.slot
            is_rival &= ours.statement.digest != theirs.statement.digest
            return is_rival and known.rank > views.rank(theirs, known._roster) and OUTRANKED
        return None

    spy(views.Views, "_on_proposal", outranked)
    spy(Malformed, "__init__", lambda _, error, complaint: f"refused: {complaint}")
    spy(Epoch, "objection", lambda reason, *_: reason and f"objection: {reason.name}")
    spy(Quotas, "objection", lambda objection, *_: objection and f"quota: {objection}")
    spy(OpenQuestions, "is_next", turn)
    spy(Budgets, "of_stranger", lambda its, _, peer, now: not its.may_send(now) and NO_BUDGET)
    spy(BoundedBuffer, "put", lambda lost, *_: lost and "pushed out")
    spy(membership_requests, "count_census", listed)
    for name in "rewrite", "rewrite_lobby":
        spy(COLLUDING_BEHAVIOURS[behaviour], name, rewritten)
    return seen


@pytest.fixture
def opportunity(monkeypatch, behaviour):
    """Cheaters lead the first two views, and no vote overtakes the proposal that it follows."""
    if behaviour in NEED_TWO_VIEWS:
        for module in views, supermajorities:
            monkeypatch.setattr(module, "first_leader", lambda topic: 0)
        monkeypatch.setattr(worker_pool, "open_simnet", partial(open_simnet, delay=(0.03, 0.05)))


def check_exact(tmp_path, capfd, behaviour, peers, *options):
    """Row i holds i."""
    path = tmp_path / "numbers.csv"
    path.write_text("value\n" + "".join(f"{row}\n" for row in range(peers)))
    swarm = f"--dealer --key-bits 512 --cluster-size 5 --byzantine 0.49 --behaviour {behaviour}"
    status = main(["testnet", "run", "sum", f"--input={path}", "--json", *swarm.split(), *options])
    report = json.loads(capfd.readouterr().out)
    assert status == 0, report
    counted, cheaters = (set(report["rows"][name]) for name in ("counted", "byzantine"))
    assert cheaters
    assert counted | cheaters == set(range(peers))
    assert (report["result"], report["complete"]) == ({"sum": str(sum(counted))}, True)
    assert report["agreeing_peers"] == peers - len(cheaters)
    assert {fault["row"] for fault in report["faults"]} <= cheaters
    return report


@pytest.mark.usefixtures("shared_work", "opportunity")
@pytest.mark.parametrize(
    "behaviour", keeping(set(COLLUDING_BEHAVIOURS) - SLOW, COLLUDING_BEHAVIOURS)
)
def test_cheaters_act_and_yet_every_honest_row_counts_exactly(tmp_path, capfd, seen, behaviour):
    peers, joins = (6, 1) if behaviour in NEED_A_CHANGE else (5 if behaviour in LOCAL else 10, 0)
    peers = 3 if behaviour in COSTLY else peers
    report = check_exact(tmp_path, capfd, behaviour, peers, "--transport=sim", f"--joins={joins}")
    faults = (f"fault: {fault['kind']}" for fault in report["faults"])
    events = "\n".join([*filter(None, seen), *faults, f"epoch: {report['epoch']}"])
    assert [sign for sign in SIGNS[behaviour] if not re.search(sign, events)] == [], events


def test_fresh_keys_are_refused_on_libp2p(capfd):
    cheaters = "--byzantine 0.49 --behaviour fresh-keys"
    assert main(f"testnet run sum --peers 5 {cheaters}".split()) != 0
    assert "add --transport sim" in capfd.readouterr().err
