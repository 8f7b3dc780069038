"""A peer cheats in the epochs in which it is picked, and in no others."""

from types import SimpleNamespace

import pytest

from tallyring.cluster.liveness_probe import ProbeReply
from tallyring.membership.chain_server import PUBLIC_TOPIC
from tallyring.peer.silence import LATEST_TOPIC
from tallyring.transport.interface import Contact
from tallyring.wire.frame import Frame
from tallyring_testnet.behaviours.adversary import CorruptiblePeer
from tallyring_testnet.behaviours.non_colluding import Silent
from tallyring_testnet.behaviours.topics import VOTERS

NOW = 2


@pytest.mark.parametrize("topic", [VOTERS, f"{PUBLIC_TOPIC}/{LATEST_TOPIC}"])
@pytest.mark.parametrize("picked_in", [0, NOW])
def test_a_public_frame_names_epoch_0_and_is_of_the_present_one(topic, picked_in):
    sent, epoch = [], SimpleNamespace(number=NOW, header=SimpleNamespace(number=NOW, term=NOW))
    transport = SimpleNamespace(send=lambda to, frame: sent.append(frame))
    invite = SimpleNamespace(charter=SimpleNamespace(swarm=bytes(32)))
    peer = CorruptiblePeer(
        transport, None, invite, None, None, lambda: SimpleNamespace(epoch=epoch), None
    )
    peer.behaviour = {picked_in: Silent(None, None)}.get
    peer.send(Contact(bytes(32)), frame := Frame(0, topic, ProbeReply(1)).encode())
    assert sent == ([] if picked_in == NOW else [frame])
