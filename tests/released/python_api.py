"""Describes the Python API in terms that a caller can rely on.

Everything is reached by a public path or from a public call. No description holds an annotation,
the module that defines a thing, or the name of a private class, so those are free to change.
"""

import dataclasses
import enum
import inspect
from decimal import Decimal
from importlib import import_module
from importlib.metadata import distribution

import trio

LOOPBACK = "/ip4/127.0.0.1/tcp/0"

WITH_ALL = (
    "tallyring",
    "tallyring.plugin",
    "tallyring.transport.libp2p",
    "tallyring_testnet.behaviours",
    "tallyring_testnet.inputs",
    "tallyring_testnet.lives.checker",
)
DOCUMENTED = {
    "tallyring.transport.addresses": ("parse_contact", "to_multiaddrs"),
    "tallyring.transport.interface": ("Transport",),
    "tallyring_plugins.average": ("Average",),
    "tallyring_plugins.election": ("Election",),
    "tallyring_plugins.histogram": ("Histogram",),
    "tallyring_plugins.lottery": ("Lottery",),
    "tallyring_plugins.quantile": ("Quantile",),
    "tallyring_plugins.sum": ("Sum",),
    "tallyring_plugins.variance": ("Variance",),
    "tallyring_plugins.vector": ("Vector",),
    "tallyring_testnet.simnet": ("open_simnet",),
    "tallyring_testnet.testing": ("simulate",),
}
MODULES = (*WITH_ALL, *DOCUMENTED)

MADE_BY_THE_LIBRARY = {"Libp2pTransport", "Parameter", "Peer", "Transport"}
"""A caller is handed these, and their constructors are private."""

_OPERATORS = {f"__{name}__" for name in ("add", "radd", "sub", "rsub", "mul", "rmul", "neg")}


def offered(path):
    """A module's public objects, by name."""
    module = import_module(path)
    names = DOCUMENTED.get(path) or module.__all__
    return {name: getattr(module, name) for name in names if hasattr(module, name)}


def describe_module(path):
    public = {f"{each}.{name}": value for each in MODULES for name, value in offered(each).items()}
    return {
        name: describe(value, public, constructor=name not in MADE_BY_THE_LIBRARY)
        for name, value in offered(path).items()
    }


def describe(value, public=None, *, constructor=True):
    """`public` has the classes that may be named as bases, by their public paths."""
    if inspect.isclass(value):
        return _class(value, public or {}, constructor)
    if inspect.isroutine(value):
        return _function(value)
    if isinstance(value, str):
        return {"value": value}
    return {"keys": sorted(value)} if isinstance(value, dict) else {}


def describe_object(value, names):
    """These members of an object that a public call returns, whatever its class is called."""
    members = {name: getattr(value, name) for name in names.split() if hasattr(value, name)}
    return {
        name: _function(member) if inspect.isroutine(member) else "attribute"
        for name, member in members.items()
    }


def _class(cls, public, constructor):
    bases = [base.__name__ for base in cls.__mro__[:-1] if base.__module__ == "builtins"]
    bases += [path for path, value in public.items() if any(value is b for b in cls.__mro__)]
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    described = {
        "is a": sorted(bases),
        "required": sorted(getattr(cls, "__abstractmethods__", ())),
        "members": {each.name: "attribute" for each in fields if not each.name.startswith("_")},
    }
    for owner in reversed(cls.__mro__):
        if owner.__module__ not in ("builtins", "enum"):
            names = (n for n in vars(owner) if not n.startswith("_") or n in _OPERATORS)
            described["members"] |= {name: _member(cls, name) for name in names}
    if issubclass(cls, enum.Enum):
        described["values"] = {name: each.value for name, each in cls.__members__.items()}
    elif constructor and not issubclass(cls, Exception):
        described["constructor"] = _parameters(inspect.signature(cls).parameters.values())
    return described


def _member(cls, name):
    """A field, a property and a class's constant are read alike, so one may become another."""
    member = inspect.getattr_static(cls, name)
    if isinstance(member, classmethod | staticmethod):
        return _function(getattr(cls, name)) | {"on the class": True}
    return _function(member.__get__(object())) if inspect.isfunction(member) else "attribute"


def _function(function):
    inner = inspect.unwrap(function)
    if inspect.iscoroutinefunction(inner):
        use = "await"
    elif inspect.isasyncgenfunction(inner):
        use = "async for" if inspect.isasyncgenfunction(function) else "async with"
    elif inspect.isgeneratorfunction(inner) and not inspect.isgeneratorfunction(function):
        use = "with"
    else:
        use = "call"
    return {"use": use} | _parameters(inspect.signature(function).parameters.values())


def _parameters(parameters):
    described, required = {}, []
    for position, each in enumerate(parameters):
        facts = {}
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            described["*" if each.kind is each.VAR_POSITIONAL else "**"] = facts
            continue
        name = f"argument {position + 1}" if each.kind is each.POSITIONAL_ONLY else each.name
        if each.kind is not each.KEYWORD_ONLY:
            facts["position"] = position
        if each.default is each.empty:
            required.append(name)
        else:
            facts["default"] = spelled(each.default)
        described[name] = facts
    return {"parameters": described, "required": required}


def spelled(default):
    """A default as text. That of a function or another object would name private things."""
    match default:
        case enum.Enum():
            return default.name
        case float() if default.is_integer():
            return str(int(default))
        case None | str() | bytes() | int() | float() | Decimal():
            return repr(default)
        case tuple() | list():
            return f"({', '.join(map(spelled, default))})"
    return "an object"


def describe_entry_points():
    """The names in each group. The library's own may lead to any module."""
    entries = distribution("tallyring").entry_points
    return {group: sorted(entries.select(group=group).names) for group in sorted(entries.groups)}


def new_identity():
    """The one way to an identity that the docs show, in coin-toss.md."""
    from tallyring.crypto import identity

    return identity.Identity.generate()


def describe_objects(folder):
    """What public calls return without a swarm. `swarm_commands` has those that need one."""
    return trio.run(_describe_objects, folder)


async def _describe_objects(folder):
    import tallyring
    from tallyring.plugin import SchemaBuilder
    from tallyring.transport.libp2p import open_libp2p
    from tallyring_testnet.simnet import open_simnet

    home, identity = tallyring.Home(folder / "home"), new_identity()
    await home.found(
        lambda key: tallyring.Charter(key, 2, 8, 1000, 1, 512), tallyring.Reach((LOOPBACK,))
    )
    either = "send receive connect favour contact traffic links"
    counts = "frames_sent bytes_sent frames_received bytes_received frames_dropped"
    async with open_libp2p(identity, [LOOPBACK]) as transport, open_simnet(0) as network:
        objects = {
            "Home()": (home, "path state_path"),
            "Home.invite().permit": (home.invite().permit, "serial expires may_ask"),
            "SchemaBuilder.number()": (SchemaBuilder().number(0, 1), "index weights constant"),
            "open_libp2p()": (transport, either),
            "open_libp2p().contact": (transport.contact, "peer addresses"),
            "open_libp2p().traffic": (transport.traffic, counts),
            "open_simnet()": (network, "attach detach partition heal meddle links"),
            "open_simnet().attach()": (network.attach(identity), either),
        }
        return {label: describe_object(*each) for label, each in objects.items()}
