import pytest

from tallyring.ring.aggregation_schedule import Schedule, Shape
from tallyring.ring.binary_tree import BinaryTree
from tallyring.ring.chord import neighbours, next_hops

SIZES = [1, 2, 3, 6, 8, 13, 100]


@pytest.mark.parametrize("clusters", SIZES)
def test_links_are_mutual_and_few(clusters):
    for cluster in range(clusters):
        near = neighbours(cluster, clusters)
        assert cluster not in near
        assert len(near) <= 2 * clusters.bit_length()
        assert all(cluster in neighbours(other, clusters) for other in near)


@pytest.mark.parametrize("clusters", [*SIZES, 7634])
def test_routes_are_logarithmic(clusters):
    for to in range(clusters):
        here, hops = 0, 0
        while here != to:
            here, hops = next_hops(here, to, clusters)[0], hops + 1
        assert hops <= clusters.bit_length()


@pytest.mark.parametrize("shape", Shape)
@pytest.mark.parametrize("clusters", SIZES)
def test_a_schedule_reaches_each_cluster_once_over_chord_links(shape, clusters):
    schedule = Schedule(shape, clusters)

    def visit(cluster):
        below, children = [cluster], schedule.children(cluster)
        for child in children:
            assert child in neighbours(cluster, clusters)
            below += visit(child)
        assert below == list(schedule.subtree(cluster))
        assert schedule.height(cluster) == max(
            (schedule.height(c) + 1 for c in children), default=0
        )
        return below

    assert visit(0) == list(range(clusters))


def test_the_binary_tree_reaches_every_cluster_once_over_chord_links():
    for clusters in range(1, 70):
        tree = BinaryTree(clusters)
        links = [(parent, child) for parent in range(clusters) for child in tree.children(parent)]
        assert sorted(child for _, child in links) == list(range(1, clusters))
        for parent, child in links:
            assert len(tree.children(parent)) <= 2
            assert child in neighbours(parent, clusters)
            assert tree.depth(parent) + 1 == tree.depth(child) < clusters.bit_length()
            assert (tree.is_above(0, child), tree.is_above(child, parent)) == (True, False)
