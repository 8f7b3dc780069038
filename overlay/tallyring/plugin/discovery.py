"""Finding installed plugins. A plugin's code is imported only when it is asked for by name."""

import inspect
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from importlib.metadata import EntryPoint, entry_points

from tallyring.errors import InputError
from tallyring.plugin.base import Plugin
from tallyring.plugin.error_handling import time_limit

GROUP = "tallyring.plugins"

_provided: ContextVar[tuple[type[Plugin], ...]] = ContextVar("provided", default=())


@dataclass(frozen=True)
class Installed:
    """One distribution's claim to a name. ``problem`` says why it cannot be used, if so."""

    name: str
    origin: str
    plugin: type[Plugin] | None
    problem: str | None


def plugin_names() -> list[str]:
    return sorted(entry_points(group=GROUP).names)


def find_plugin(name: str) -> type[Plugin]:
    """The installed plugin of that name, or an InputError that says why there is none to use."""
    for plugin in _provided.get():
        if plugin.name == name:
            return plugin
    return _load(_sole_entry(name, _state_of_path()))


def installed_plugins() -> Iterator[Installed]:
    """Every plugin, usable or not, by name. This imports them all."""
    entries = sorted(entry_points(group=GROUP), key=lambda each: (each.name, _origin(each)))
    for entry in entries:
        try:
            plugin, problem = _load(entry), _clash(entry.name, entries)
        except InputError as error:
            plugin, problem = None, str(error)
        yield Installed(entry.name, _origin(entry), plugin, problem)


@contextmanager
def provided(plugin: type[Plugin]) -> Iterator[None]:
    """Have this context find a plugin that need not be installed, before any that is."""
    check_declaration(plugin, f"the plugin {plugin.__name__}")
    token = _provided.set((plugin, *_provided.get()))
    try:
        yield
    finally:
        _provided.reset(token)


def check_declaration(plugin: type[Plugin], culprit: str) -> None:
    if inspect.isabstract(plugin):
        raise InputError(f"{culprit} must define {', '.join(sorted(plugin.__abstractmethods__))}")
    for attribute in ("name", "version", "reveals"):
        if not isinstance(getattr(plugin, attribute, None), str):
            raise InputError(f"{culprit} must set {attribute} to a string")


@lru_cache(maxsize=64)
def _sole_entry(name: str, state_of_path: object) -> EntryPoint:
    """A search reads every distribution's metadata, so what it finds is kept. A miss is not."""
    entries = list(entry_points(group=GROUP, name=name))
    if not entries:
        installed = ", ".join(plugin_names()) or "none"
        raise InputError(f"there is no plugin named {name[:40]!r}; installed: {installed}")
    if clash := _clash(name, entries):
        raise InputError(clash)
    return entries[0]


def _state_of_path() -> object:
    """It changes when a distribution is installed or removed."""
    changed = {}
    for folder in sys.path:
        with suppress(OSError):
            changed[folder] = os.stat(folder or ".").st_mtime_ns
    return tuple(changed.items())


def _clash(name: str, entries: Iterable[EntryPoint]) -> str | None:
    rivals = [entry for entry in entries if entry.name == name]
    if len(rivals) < 2:
        return None
    origins = sorted(map(_origin, rivals))
    return f"{' and '.join(origins)} each provide a plugin named {name}; uninstall all but one"


def _load(entry: EntryPoint) -> type[Plugin]:
    culprit = f"the plugin {entry.name} from {_origin(entry)}"
    try:
        with time_limit():
            plugin = entry.load()
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{culprit} failed to import ({type(error).__name__}: {error}); repair or uninstall it"
        ) from error
    if not (isinstance(plugin, type) and issubclass(plugin, Plugin)):
        raise InputError(f"{culprit} is not a subclass of tallyring.plugin.Plugin")
    check_declaration(plugin, culprit)
    if plugin.name != entry.name:
        raise InputError(f'{culprit} must set name = "{entry.name}", as its entry point does')
    return plugin


def _origin(entry: EntryPoint) -> str:
    return f"{entry.dist.name} {entry.dist.version}" if entry.dist else entry.value
