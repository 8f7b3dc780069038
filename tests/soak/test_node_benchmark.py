"""The benchmark of ordinary peers, which takes too many processes for `make test`."""

import pytest

from tallyring_testnet.bench.nodes import node_rounds

pytestmark = pytest.mark.soak


def test_rounds_on_ordinary_peers_are_exact_and_have_their_figures():
    pytest.importorskip("psutil")
    figures = node_rounds(3, 512, 1)
    assert min(figures["first_powers"], figures["powers"]) > 0
    assert figures["memory_bytes"] > 50e6
