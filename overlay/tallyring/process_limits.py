"""What a process that holds a peer's secrets and connections asks of the system."""

import ctypes
import logging
import os
import resource
import sys
from contextlib import suppress

logger = logging.getLogger(__name__)

NEEDED_FILES = 2048
"""The transport's pools of inbound connections, and room for its dials."""

_WANTED_FILES = 65_536, 10_240, NEEDED_FILES
"""In turn, since macOS reports no hard limit and yet refuses a high one."""

_PR_SET_DUMPABLE = 4


def raise_file_limit() -> None:
    """systemd gives a service 1,024, and leaves it to take more."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return
    for wanted in _WANTED_FILES:
        allowed = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
        if allowed > soft:
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
                soft = allowed
    if soft < NEEDED_FILES:
        logger.warning(
            "this peer may open only %d files, and a crowd of callers can take %d: raise the hard "
            "limit with `ulimit -n`, or with LimitNOFILE under systemd",
            soft,
            NEEDED_FILES,
        )


def forbid_core_dumps() -> None:
    """A dump would put keys, shares and answers where no erasing reaches them."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    if sys.platform == "linux":
        # Linux ignores that limit when it pipes dumps to a program.
        ctypes.CDLL(None).prctl(_PR_SET_DUMPABLE, *[ctypes.c_ulong(0)] * 4)


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
