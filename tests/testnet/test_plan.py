import json
import math
import multiprocessing
import subprocess
import sys
from collections import Counter
from fractions import Fraction
from itertools import islice
from statistics import median

import pytest

from tallyring.cli.main import main
from tallyring.cli.swarm_commands import MAX_CLUSTER_SIZE
from tallyring.keys.ceremony.parameters import MAX_MEMBERS
from tallyring.ring.cuckoo_placement import (
    Draw,
    cluster_count,
    cluster_of,
    redraw_is_due,
    sizes_are_fine,
)
from tallyring_testnet.plan import capture_probability, parallel_trials
from tallyring_testnet.plan.rejoin_attack import HOSTILE, Attack, coin, epochs
from tallyring_testnet.plan.traffic_model import round_traffic


@pytest.fixture
def plan(capsys):
    def run(arguments):
        assert main(["plan", *arguments.split(), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def plain_epochs(attack, seed):
    """The same attack, asking the draw about every peer as live clusters do."""
    peers = attack.peers
    clusters = capture_probability.settled_count(peers, attack.cluster_size)
    draw = Draw(coin(seed, 0), peers, clusters, 0, (), redraw=True)
    ring = sorted((draw.stay(rank, 0), rank < attack.hostile) for rank in range(peers))
    epoch = joins = 0
    while True:
        sizes = Counter(cluster_of(position, clusters) for position, _ in ring)
        hostile = Counter(cluster_of(position, clusters) for position, bad in ring if bad)
        if any(2 * hostile[cluster] >= sizes[cluster] for cluster in range(clusters)):
            return
        yield ring.copy()
        weakest = min(hostile, key=lambda c: (Fraction(hostile[c], sizes[c]), c))
        ring.remove(next(p for p in ring if p[1] and cluster_of(p[0], clusters) == weakest))
        epoch, joins = epoch + 1, joins + 1
        fine = sizes_are_fine(
            min(sizes.values()), max(sizes.values()), attack.cluster_size, clusters
        )
        redraw = attack.redraws and (redraw_is_due(joins, peers) or not fine)
        draw = Draw(coin(seed, epoch), peers, clusters, 1, (weakest,), redraw)
        stayers = [(draw.stay(rank, position), bad) for rank, (position, bad) in enumerate(ring)]
        ring = sorted([*stayers, (draw.join(peers - 1, 0), True)])
        joins = 0 if redraw else joins


@pytest.mark.parametrize(
    ("attack", "seed"),
    [
        (Attack(130, 20, 32, redraws=True), 0),
        (Attack(260, 2, 7, redraws=True), 1),
        (Attack(130, 35, 32, redraws=False), 2),
        (Attack(9, 4, 8, redraws=True), 3),
    ],
)
def test_the_fast_attack_equals_placing_every_peer(attack, seed):
    fast = [
        [(position, side == HOSTILE) for position, side in zip(r.positions, r.sides, strict=True)]
        for r in islice(epochs(attack, seed), 40)
    ]
    assert len(fast) > 10
    assert fast == list(islice(plain_epochs(attack, seed), 40))


@pytest.mark.parametrize(("peers", "hostile"), [(9, 4), (40, 0), (40, 19), (1024, 307)])
def test_a_clusters_chance_is_the_exact_count(peers, hostile):
    for size in {1, 2, 7, 8, min(128, peers), peers - 1}:
        captures = range((size + 1) // 2, size + 1)
        ways = sum(math.comb(hostile, k) * math.comb(peers - hostile, size - k) for k in captures)
        exact = ways / math.comb(peers, size)
        assert capture_probability.cluster_chance(peers, hostile, size) == pytest.approx(
            exact, rel=1e-9, abs=0
        )


def test_real_draws_are_captured_as_often_as_calculated():
    attack, draws = Attack(50, 10, 12, redraws=True), 1000
    captured = sum(next(epochs(attack, seed), None) is None for seed in range(draws))
    expected = draws * capture_probability.draw_chance(50, 10, clusters=4)
    assert expected > 15
    assert abs(captured - expected) < 3 * math.sqrt(expected)


@pytest.mark.parametrize(("peers", "hostile"), [(1, 0), (30, 14), (500, 50), (1024, 307)])
def test_the_size_needed_is_the_one_from_which_all_sizes_do(peers, hostile):
    too_small = [
        size
        for size in range(1, peers + 1)
        if capture_probability.draw_chance(
            peers, hostile, capture_probability.settled_count(peers, size)
        )
        > 1e-6
    ]
    assert capture_probability.size_needed(peers, hostile, 1e-6) == max(too_small, default=0) + 1


def test_the_leanest_count_is_the_last_that_a_swarm_keeps():
    kept = [count for count in range(1, 1025) if cluster_count(1024, 64, count) == count]
    assert capture_probability.leanest_count(1024, 64) == max(kept) == 21


def test_a_million_peers_are_calculated(plan):
    figures = plan("--peers 1000000 --hostile 0.3")
    chance = figures["capture_chance"]
    assert figures["cluster_size"] == figures["cluster_size_needed"] == 227
    assert chance["per_draw"] < 1e-6 < chance["per_draw_after_shrinking"]
    assert chance["draws_of_a_million_joins"] == pytest.approx(33 * chance["per_draw"])
    assert "rejoins_survived" not in figures
    assert plan("--peers 1000000 --hostile 0.3 --risk 1e-9")["cluster_size"] > 227


@pytest.mark.parametrize(
    ("peers", "clusters", "mean", "busiest"),
    [(16, 1, 107_595, 127_408), (200, 2, 544_858, 1_055_839), (768, 32, 106_464, 326_555)],
)
def test_the_traffic_model_fits_the_simulator(peers, clusters, mean, busiest):
    traffic = round_traffic(peers, clusters)
    assert traffic.mean_bytes == pytest.approx(mean, rel=0.03)
    assert traffic.busiest_bytes == pytest.approx(busiest, rel=0.12)


def test_redraws_outlast_the_papers_rules(plan):
    arguments = "--peers 1024 --hostile 0.1 --cluster-size 32 --rejoins 1000"
    assert plan(arguments)["rejoins_survived"] == 1000
    paper = plan(f"{arguments} --rule paper")
    assert 0 < paper["rejoins_survived"] == median(paper["rejoins_survived_by_seed"]) < 1000
    assert paper["joins_per_redraw"] is None


def test_the_attack_at_its_extremes(plan):
    assert plan("--peers 64 --hostile 0 --rejoins 9")["rejoins_survived"] == 9
    assert plan("--peers 64 --hostile 0.4 --cluster-size 2 --rejoins 9")["rejoins_survived"] == 0


def test_processes_give_the_same_counts(monkeypatch):
    attack = Attack(128, 30, 32, redraws=False)
    counts = parallel_trials.survived_by_seed(attack, 200, 7, lambda done: None)
    monkeypatch.setattr(parallel_trials, "SHORT_RUN", 0)
    assert parallel_trials.survived_by_seed(attack, 200, 7, lambda done: None) == counts
    assert len(set(counts)) > 1


def test_an_interrupt_leaves_no_process_behind():
    def interrupt(done):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        parallel_trials.survived_by_seed(Attack(64, 1, 64, redraws=True), 10**9, 0, interrupt)
    assert multiprocessing.active_children() == []


def test_people_get_the_figures_and_progress_goes_elsewhere(capsys):
    arguments = "plan --peers 52 --hostile 0.2 --cluster-size 8 --rejoins 500"
    assert main(arguments.split()) == 0
    out, err = capsys.readouterr()
    for expected in ("6 of 8 or 9", "above that risk", "kB sent per peer", "survived only"):
        assert expected in out
    assert "Attacking" in err
    assert "Attacking" not in out


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("--peers 100", "--hostile"),
        ("--peers 0 --hostile 0.1", "whole number"),
        ("--peers 100 --hostile 0.5", "majority must be honest"),
        ("--peers 100 --hostile nan", "majority must be honest"),
        ("--peers 100 --hostile 30%", "not a number"),
        ("--peers 100 --hostile 0.1 --risk 0", "--risk"),
        ("--peers 100 --hostile 0.1 --cluster-size 0", "whole number"),
        ("--peers 2000000 --hostile 0.1 --rejoins 1", "leave out --rejoins"),
    ],
)
def test_bad_input_is_one_line(capsys, arguments, complaint):
    assert main(["plan", *arguments.split()]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert complaint in line


def test_help_imports_no_protocol():
    script = "import sys, tallyring_testnet.plan.command; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"tallyring.ring.cuckoo_placement", "multiprocessing", "trio"}.intersection(loaded)


@pytest.mark.parametrize(
    ("peers", "size", "expected"),
    [
        (5, 8, "A lone cluster of 5 withstands 2 cheaters"),
        (4, 2, "Clusters of 2 are too small"),
        (52, 8, "Clusters of 8 or 9 withstand 3 cheaters each, but under random placement only 3"),
        (1024, 128, "63 cheaters each, but under random placement only 301 in all 1,024 peers"),
    ],
)
def test_the_testnets_sentence(peers, size, expected):
    assert expected in capture_probability.withstands(peers, size)


def test_a_plan_says_what_founders_get_and_what_cannot_be_founded(capsys):
    def said(arguments):
        assert main(["plan", "--hostile", "0.3", *arguments.split()]) == 0
        return capsys.readouterr().out

    assert "1 if all are founders" in said("--peers 200 --cluster-size 106")
    assert "too large for `swarm create`" in said("--peers 1000000")
    assert "too large" not in said("--peers 10000")
    assert not any(word in said("--peers 1024 --cluster-size 128") for word in ("found", "create"))
    assert 2 * MAX_CLUSTER_SIZE == MAX_MEMBERS


def test_the_size_suggested_for_more_clusters_gives_more():
    assert capture_probability.oversize(200, 106).endswith(
        "they make 1 of 200. For 2: --cluster-size 100."
    )
    assert capture_probability.oversize(52, 8) is capture_probability.oversize(5, 8) is None


@pytest.mark.parametrize(
    ("size", "stored", "of_client"), [(3, 4137, 14_505), (8, 4343, 22_222), (16, 4611, 33_768)]
)
def test_the_load_of_light_clients_is_near_what_was_measured(plan, size, stored, of_client):
    figures = plan(f"--peers {2 * size} --hostile 0 --cluster-size {size} --voters 2000")
    assert figures["box"]["voters"] == 1000
    assert figures["box"]["bytes_stored_per_seat"] == pytest.approx(1000 * stored, rel=0.06)
    assert sum(figures["client"].values()) == pytest.approx(of_client, rel=0.06)


def test_people_are_told_the_load_of_the_boxes(capsys):
    assert main(["plan", "--peers", "5", "--hostile", "0.2", "--voters", "10000"]) == 0
    assert "a seat stores 44.1 MB" in capsys.readouterr().out


def test_a_plan_gives_the_ceremonys_cost_and_the_link_that_it_needs(plan, capsys):
    cost = plan("--peers 1024 --hostile 0.3 --cluster-size 128")["ceremony"]
    assert (cost["members"], cost["dealers"], cost["link_bytes_per_second"]) == (128, 37, 6_350_000)
    assert cost["bytes_sent_per_member"]["honest"] < 600e6 < cost["bytes_sent_per_member"]["worst"]
    assert cost["seconds"]["honest"] < cost["seconds"]["spoiled"] < cost["seconds"]["worst"]
    quicker = plan("--peers 1024 --hostile 0.3 --cluster-size 128 --delta 0.5s")["ceremony"]
    assert quicker["seconds"]["worst"] < cost["seconds"]["worst"]
    assert plan("--peers 1000 --hostile 0.49")["ceremony"] is None
    assert main(["plan", "--peers", "16", "--hostile", "0.49"]) == 0
    assert "among 16, each of which needs 6 Mbit/s" in capsys.readouterr().out
