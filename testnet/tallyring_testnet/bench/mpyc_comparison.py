"""Where we lose: MPyC's sum, which trusts every party to follow the protocol."""

import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from importlib.util import find_spec

from tallyring.errors import TallyringError
from tallyring_testnet.bench import mpyc_party
from tallyring_testnet.bench.libp2p_peers import libp2p_round
from tallyring_testnet.bench.measurements import Figures, Measurements, NotMeasured, TableRow
from tallyring_testnet.bench.support import KEY_BITS

_PARTIES = 64
_PATIENCE_SECONDS = 600


def mpyc_sum(parties: int) -> Figures:
    """Party i puts in i. As in our own round, the connections are open before the clock starts."""
    if find_spec("mpyc") is None:  # Importing it would read our command line.
        raise NotMeasured("mpyc is missing: install the `bench` extra")
    with ExitStack() as stack:
        address = mpyc_party.LOOPBACK, 0
        sockets = [stack.enter_context(socket.create_server(address)) for _ in range(parties)]
        addresses = [f"-P{mpyc_party.LOOPBACK}:{each.getsockname()[1]}" for each in sockets]
    command = [sys.executable, "-m", mpyc_party.__name__, "--no-log", "--no-prss", *addresses]
    with ExitStack() as stack:
        processes = []
        for party in range(parties):
            process = subprocess.Popen([*command, f"-I{party}"], stdout=subprocess.PIPE)
            processes.append(stack.enter_context(process))
            stack.callback(process.kill)
        replies = [each.communicate(timeout=_PATIENCE_SECONDS)[0].split() for each in processes]
    if any(reply[1:] != [b"%d" % sum(range(parties))] for reply in replies):
        raise TallyringError("MPyC's parties did not reach their sum")
    return {"cpu_seconds": sum(float(seconds) for seconds, _ in replies)}


def mpyc(measurements: Measurements) -> Iterator[TableRow]:
    theirs = measurements.figures(mpyc_sum, _PARTIES)["cpu_seconds"]
    ours = measurements.figures(libp2p_round, _PARTIES, KEY_BITS)["cpu_seconds"]
    measured = f"{theirs:.2f} CPU s: our round of {_PARTIES} costs {ours / theirs:.0f} times that"
    yield TableRow(f"MPyC's passive sum of {_PARTIES} parties", measured)
