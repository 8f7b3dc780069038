"""The surface of release 0d6513a, and the rule by which a later one is compared with it."""

import json
from functools import cache
from pathlib import Path

DATA = Path(__file__).parent / "data"


@cache
def released_surface():
    return json.loads((DATA / "surface.json").read_text("utf-8"))


def example(name):
    return (DATA / "examples" / f"{name}.txt").read_text("utf-8")


def breaks(released, current, where=""):
    """One line for each thing that a caller could rely on, and no longer can.

    A dictionary may gain keys and a list may gain items. The exception is a list under the key
    `required`, which the caller must supply, so it may only lose items. All else must be equal.
    """
    if isinstance(released, dict) and isinstance(current, dict):
        lines = []
        for key, old in released.items():
            place = f"{where} > {key}" if where else key
            if key not in current:
                lines.append(f"{place} is gone")
            elif key == "required" and isinstance(old, list):
                lines += [f"{where} now requires {new}" for new in current[key] if new not in old]
            else:
                lines += breaks(old, current[key], place)
        return lines
    if isinstance(released, list) and isinstance(current, list):
        return [f"{where} has lost {item}" for item in released if item not in current]
    return [] if released == current else [f"{where} was {released!r}, and is {current!r}"]


def assert_kept(released, current):
    assert released, "nothing was recorded to compare with"
    lines = breaks(released, current)
    assert not lines, "\n".join(["The released surface is broken:", *lines])
