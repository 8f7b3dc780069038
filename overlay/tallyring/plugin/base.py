"""The class that every plugin extends."""

import inspect
import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from random import Random
from typing import Any, ClassVar, Literal, Self, dataclass_transform

from tallyring.crypto.schema import Schema
from tallyring.errors import InputError
from tallyring.plugin.error_handling import contained
from tallyring.plugin.parameters import (
    Parameter,
    as_text,
    declared_parameters,
    option_name,
    parameter,
)
from tallyring.plugin.size_advice import with_size_advice
from tallyring.plugin.step_services import Swarm
from tallyring.plugin.text_charts import readable
from tallyring.rounds.step_limits import MAX_STEPS

MAX_PARAMETERS_LENGTH = 32_768
"""The most characters that a plugin's parameters may take as JSON."""

Result = dict[str, Any]
"""A JSON object in which decimals are strings and counts are integers."""


@dataclass(frozen=True)
class Sample:
    """What an input file shows of a question. It is empty when answers are drawn at random."""

    answers: tuple[str, ...] = ()
    """Not checked yet: some may be invalid."""
    choices: tuple[str, ...] = ()
    """The names to choose from, if the file declares them."""
    form: Literal["values", "rankings", "approvals"] = "values"
    fields: Mapping[str, "Sample"] = field(default_factory=dict, hash=False)
    """The same for each of a plugin's fields, by name."""


@dataclass(frozen=True)
class Suggestion:
    """A value, as text, for a parameter that the user left out, and the reason to show them."""

    name: str
    value: str
    reason: str


@dataclass_transform(kw_only_default=True, frozen_default=True, field_specifiers=(parameter,))
class Plugin(ABC):
    """Turns an answer into integers, and the swarm's totals of those into a result.

    A subclass is a frozen dataclass whose fields are its parameters, so an instance is the plugin
    as one question uses it. Every peer must get the same schema and result from equal instances.
    """

    name: ClassVar[str]
    version: ClassVar[str]
    """Changes whenever the same parameters would mean another schema, encoding or result."""
    reveals: ClassVar[str] = "the total of each slot of its schema that is not hidden"
    """What a round tells everyone, besides who took part: the totals, whatever ``decode`` shows."""
    numeric: ClassVar[bool] = False
    """Whether an answer is one number, so that a file's ``1.234,5`` may be read as ``1234.5``."""
    parameters: ClassVar[tuple[Parameter, ...]] = ()

    # What a plugin defines

    @abstractmethod
    def schema(self) -> Schema:
        """The valid inputs. Peers prove that theirs is one, so this is all that binds a cheater."""

    @abstractmethod
    def encode(self, answer: str) -> Sequence[int]:
        """One integer for each slot, or an InputError that does not quote the private answer."""

    @abstractmethod
    def decode(self, totals: Sequence[int], contributors: int) -> Result:
        """The result, from the sum over all contributors of each slot that is not hidden."""

    # What a plugin may define

    def check(self) -> None:  # noqa: B027
        """Raise InputError for parameters that make no sense. They may come from the network."""

    def max_steps(self) -> int:
        """The most steps that ``run`` takes. The first, by ``schema`` and ``encode``, is one."""
        return 1

    def one_step_advice(self) -> str:
        """Options that would ask the like in one step, so that light clients could answer."""
        return ""

    async def run(self, swarm: Swarm) -> Result:
        """The result, by way of any further steps. It may await nothing but ``swarm``.

        Every peer runs it many times, and it must do the same each time.
        """
        return self.decode(swarm.totals, swarm.contributors)

    def restate(self, answer: str) -> str:
        """A valid answer as ``encode`` has understood it, for its owner to check."""
        return answer.strip()

    def render(self, result: Result) -> list[str]:
        """The result as lines for a person to read."""
        return [f"{key}: {readable(value)}" for key, value in result.items()]

    @classmethod
    def suggest(cls, given: Mapping[str, str], sample: Sample) -> Iterable[Suggestion]:
        """Parameters that suit a testnet's answers. Those in ``given`` keep their values."""
        return ()

    @classmethod
    def expects_numbers(cls, given: Mapping[str, str]) -> bool | None:
        """``numeric``, for a plugin whose options decide it. None leaves it to a testnet's file."""
        return cls.numeric

    def random_answer(self, random: Random) -> str:
        """A valid answer, for a testnet that has no input file."""
        raise InputError(f"{self.name} defines no random_answer(); give it a file with --input")

    # What every plugin gets

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        dataclass(frozen=True, kw_only=True)(cls)
        if "schema" in vars(cls) and "reveals" not in vars(cls):
            cls.reveals = Plugin.reveals  # What a base class says is about another schema.
        cls.parameters = declared_parameters(cls)
        for name in (declared.name for declared in cls.parameters):
            if hasattr(Plugin, name) or name in Plugin.__annotations__:
                raise TypeError(f"{name} belongs to Plugin and cannot be a parameter")

    def __post_init__(self) -> None:
        for declared in self.parameters:
            object.__setattr__(self, declared.name, declared.read(getattr(self, declared.name)))
        self.check()
        # A question that is too large is refused here, before anyone is asked.
        if isinstance(schema := self.schema(), Schema):  # Or check_plugin says what it is.
            schema.require_totals()
        _check_length(self.parameters_json())
        if not 1 <= (steps := self.max_steps()) <= MAX_STEPS:
            raise InputError(f"the question needs {steps} steps, and may take 1 to {MAX_STEPS}")

    @classmethod
    def summary(cls) -> str:
        """The first line of the plugin's docstring."""
        return (inspect.getdoc(cls) or "").partition("\n")[0]

    @classmethod
    def from_options(cls, options: Mapping[str, str]) -> Self:
        """The plugin with its parameters read from text, by name."""
        if unknown := options.keys() - {declared.name for declared in cls.parameters}:
            raise InputError(f"{cls.name} has no option {option_name(min(unknown))[:40]!r}")
        for declared in cls.parameters:
            if declared.default is None and declared.name not in options:
                raise InputError(f"{cls.name} needs {declared.option}: {declared.help}")
        return cls(**options)

    @classmethod
    def from_sample(cls, given: Mapping[str, str], sample: Sample) -> tuple[Self, list[Suggestion]]:
        """The plugin with its own suggestions for missing options, and those that it took."""
        missing = {declared.name for declared in cls.parameters} - given.keys()
        taken: dict[str, Suggestion] = {}
        for suggestion in cls.suggest(given, sample):
            if suggestion.name in missing:
                taken.setdefault(suggestion.name, suggestion)
        suggested = {name: suggestion.value for name, suggestion in taken.items()}
        plugin = with_size_advice(cls.from_options, cls.parameters, {**given, **suggested})
        return plugin, list(taken.values())

    def options(self) -> dict[str, str]:
        """Every parameter as text, in the one spelling that its value has."""
        return {each.name: as_text(getattr(self, each.name)) for each in self.parameters}

    def parameters_json(self) -> str:
        """The parameters for the network. Equal plugins give equal text."""
        return json.dumps(self.options(), sort_keys=True, separators=(",", ":"), ensure_ascii=False)

    @classmethod
    def from_parameters_json(cls, text: str) -> Self:
        """The inverse of ``parameters_json``. Any other text is an InputError."""
        _check_length(text)
        try:
            options = json.loads(text)
        except (ValueError, RecursionError):
            options = None
        if not isinstance(options, dict) or not all(isinstance(v, str) for v in options.values()):
            raise InputError(f"the parameters of {cls.name} are not a JSON object of strings")
        try:
            plugin = cls.from_options(options)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"{cls.name} failed on its parameters: {error!r}") from error
        if plugin.parameters_json() != text:
            raise InputError(f"the parameters of {cls.name} are not in canonical form")
        return plugin


class MultiStepPlugin(Plugin):
    """A plugin whose result comes from ``run``, and never from the first totals alone."""

    @abstractmethod
    def max_steps(self) -> int: ...

    @abstractmethod
    async def run(self, swarm: Swarm) -> Result: ...

    def decode(self, totals: Sequence[int], contributors: int) -> Result:
        raise InputError(f"{self.name} takes several steps, and one set of totals is no result")


def or_in_one_step(plugin: Plugin) -> str:
    """Ends a sentence that tells an asker what several steps rule out."""
    with contained(plugin.name):
        advice = plugin.one_step_advice() if plugin.max_steps() > 1 else ""
    return f". For one step, {advice}" if advice else ""


def _check_length(parameters_json: str) -> None:
    if len(parameters_json) > MAX_PARAMETERS_LENGTH:
        raise InputError(f"the parameters take more than {MAX_PARAMETERS_LENGTH:,} characters")
