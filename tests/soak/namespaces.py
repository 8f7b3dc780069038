"""A small internet of Linux network namespaces, with no way out of it.

    host ── veth ── bridge ── tap ── wirefilter ── tap ── backbone

Everything to the right of a host lies in one more namespace, so the machine's own network is not
touched. Delay and loss come from wirefilter, since not every kernel has netem. A packet crosses
two hosts' wires, and each does half of the harm.
"""

import ctypes
import math
import os
import secrets
import shutil
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from tests.soak.processes import running, wait_for

TOOLS = ("ip", "nft", "vde_switch", "wirefilter")

_CLONE_NEWNET = 0x40000000
_NAT = """
table ip nat {
    chain leaving { type nat hook postrouting priority 100; oifname "eth0" masquerade; }
    chain passing { type filter hook forward priority 0; iifname "eth0" ct state new drop; }
}
"""


def obstacle():
    """Why this machine cannot make such a network, if it cannot."""
    if missing := [tool for tool in TOOLS if not shutil.which(tool)]:
        return f"needs {', '.join(missing)} (iproute2, nftables, vde-switch, vde-wirefilter)"
    if os.geteuid() != 0 or not Path("/dev/net/tun").exists():
        return "needs root and /dev/net/tun"
    if subprocess.run(["unshare", "--net", "true"], capture_output=True, timeout=60).returncode:
        return "may not make network namespaces here"
    return None


@dataclass(frozen=True)
class Host:
    namespace: str
    ip: str = ""
    wire: int = 0

    @property
    def prefix(self):
        return ["ip", "netns", "exec", self.namespace]

    def configure(self, *lines):
        self.run("ip", "-batch", "-", stdin="\n".join(lines))

    def run(self, *command, stdin=None):
        return subprocess.check_output(
            [*self.prefix, *command], input=stdin, text=True, timeout=120
        )

    @contextmanager
    def entered(self):
        """This thread is on the host for the length of the block, and those it starts for good."""
        with open("/proc/thread-self/ns/net") as ours, open(f"/run/netns/{self.namespace}") as its:
            _enter(its)
            try:
                yield
            finally:
                _enter(ours)


class Internet:
    """What it makes is undone when `stack` closes."""

    def __init__(self, stack, folder, delay_ms, loss):
        self._stack = stack
        self._folder = folder
        self._harm = ["-d", str(delay_ms / 2), "-l", str(100 * (1 - math.sqrt(1 - loss)))]
        self._name = f"tallyring-{secrets.token_hex(3)}"
        self._wired = []
        self._core = Host(self._namespace("core"))
        self._core.configure(
            *(f"link add {name} up type bridge" for name in ("backbone", "island"))
        )

    def add_host(self):
        wire = len(self._wired) + 1
        host = Host(self._namespace(wire), f"10.77.0.{wire}", wire)
        self._core.configure(
            f"link add br{wire} up type bridge",
            f"link add veth{wire} type veth peer name eth0 netns {host.namespace}",
            f"tuntap add near{wire} mode tap",
            f"tuntap add far{wire} mode tap",
            f"link set veth{wire} master br{wire} up",
            f"link set near{wire} master br{wire} up",
            f"link set far{wire} master backbone up",
        )
        host.configure(f"link set eth0 address {_mac(host)} up", f"addr add {host.ip}/24 dev eth0")
        # Without ARP a partition is silent, as one that lies some routers away would be.
        for other in self._wired:
            host.configure(f"neigh add {other.ip} lladdr {_mac(other)} dev eth0")
            other.configure(f"neigh add {host.ip} lladdr {_mac(host)} dev eth0")
        self._wired.append(host)

        hub = self._folder / f"hub{wire}"
        self._spawn("vde_switch", "--hub", "--tap", f"near{wire}", "--sock", hub)
        wait_for("a hub", (hub / "ctl").exists, 20)
        self._spawn("wirefilter", "-v", f"{hub}:tap://far{wire}", *self._harm)
        return host

    def add_host_behind_nat(self):
        """A host that can call out, and that nobody can call."""
        router = self.add_host()
        host = Host(self._namespace(f"{router.wire}-inside"), "192.168.77.2", router.wire)
        router.configure(
            f"link add lan type veth peer name eth0 netns {host.namespace}",
            "addr add 192.168.77.1/24 dev lan",
            "link set lan up",
        )
        router.run("tee", "/proc/sys/net/ipv4/ip_forward", stdin="1")
        router.run("nft", "-f", "-", stdin=_NAT)
        host.configure(
            f"addr add {host.ip}/24 dev eth0",
            "link set eth0 up",
            "route add default via 192.168.77.1",
        )
        return host

    def cut_off(self, hosts):
        """These hosts still reach each other, and nobody else."""
        self._core.configure(*(f"link set far{host.wire} master island" for host in hosts))

    def heal(self):
        self._core.configure(*(f"link set far{host.wire} master backbone" for host in self._wired))

    def _namespace(self, suffix):
        name = f"{self._name}-{suffix}"
        subprocess.run(["ip", "netns", "add", name], check=True, timeout=60)
        self._stack.callback(subprocess.run, ["ip", "netns", "delete", name], timeout=60)
        Host(name).configure("link set lo up")
        return name

    def _spawn(self, *command):
        # Both tools stop at the end of their input, so they do not outlive a test that is killed.
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = running([*self._core.prefix, *command], stdin=subprocess.PIPE, **quiet)
        self._stack.enter_context(process)


def _mac(host):
    return f"02:00:00:00:00:{host.wire:02x}"


def _enter(namespace):
    """`os.setns` comes with Python 3.12."""
    if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), _CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), f"cannot enter {namespace.name}")
