"""A home's latest header, in its invites and against other chains."""

from dataclasses import replace

import pytest
import trio
from trio.testing import MockClock

from tallyring.cli.verify_command import compare_with_home
from tallyring.errors import InputError
from tallyring.membership.header import Pin
from tallyring.membership.invite import Invite
from tallyring.node.home import Home
from tallyring.node.network_settings import Reach
from tallyring.questions.receipt_file import InvalidReceipt, write_receipt
from tallyring.wire.codec import encode
from tests.cli.support import LOOPBACK
from tests.peer.test_recovery import recovery_after
from tests.swarm import open_swarm


def test_a_home_pins_its_head_and_refuses_what_differs(cli, tmp_path):
    async def live():
        async with open_swarm(3, 1) as swarm:
            await swarm.start()
            await swarm.result(question := await swarm.ask())
            return swarm, swarm.nodes[0].peer.receipt(question.id)

    swarm, receipt = trio.run(live, clock=MockClock(autojump_threshold=0))
    home, file, key = Home(tmp_path / "home"), tmp_path / "receipt.json", tmp_path / "key"
    file.write_text(write_receipt(receipt))
    key.write_text(swarm.authority.seed.hex())
    trio.run(home.enrol, invite := swarm.invite([]), Reach((LOOPBACK,)))
    first, last = receipt.chain
    with home.journal() as journal:
        journal.put_all({"chain/0": encode(first), "chain/1": encode(last), "chain/length": b"2"})

    issued = cli("swarm", "invite", "--authority", key, "--home", home.path).out
    assert Invite.parse(issued).pin == last.header.pin
    with pytest.raises(InputError, match="different headers"):
        trio.run(home.enrol, replace(invite, pin=Pin(1, bytes(32))))
    assert cli("verify", file, "--home", home.path).status == 0
    with home.journal() as journal:
        journal.put("chain/1", encode(replace(last, header=replace(last.header, time=1))))
    assert cli("verify", file, "--home", home.path).refuses(1, "headers are not those")
    recovered = replace(receipt, chain=(recovery_after(swarm, last),))
    with pytest.raises(InvalidReceipt, match="has not taken their recovery"):
        compare_with_home(recovered, home.path)
