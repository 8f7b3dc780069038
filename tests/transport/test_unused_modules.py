"""The other tests leave these modules out too, and so show that the transport needs none."""

import subprocess
import sys
from importlib.metadata import distribution

import pytest

from tallyring.transport.unused_modules import UNUSED_MODULES


@pytest.mark.parametrize("name", UNUSED_MODULES)
def test_a_module_that_is_left_out_exists(name):
    path = distribution(name.partition(".")[0]).locate_file(name.replace(".", "/"))
    assert path.is_dir() or path.with_suffix(".py").is_file()


def test_a_command_loads_libp2p_without_the_libraries_of_its_other_transports(tmp_path):
    program = (
        "import sys; from tallyring.cli.main import main; main();"
        "import tallyring.transport.libp2p; print(*sys.modules)"
    )
    command = [sys.executable, "-c", program, "status", "--home", tmp_path]
    loaded = subprocess.check_output(command, timeout=120)
    heavy = {"aioquic", "dns", "httpx", "requests", "trio_websocket", "zeroconf"}
    assert {"libp2p", *heavy}.intersection(loaded.decode().split()) == {"libp2p"}
