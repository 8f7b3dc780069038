"""What the overlay relies on in a plugin, tried on sample answers. No network is involved."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from random import Random

from tallyring.crypto.schema import Schema
from tallyring.errors import InputError, TallyringError
from tallyring.escaping import shortened
from tallyring.plugin.base import Plugin, Sample
from tallyring.plugin.discovery import check_declaration
from tallyring.plugin.step_replay import WHAT_A_RESULT_IS, DryRun, dry_run, flaw_in_result
from tallyring.plugin.step_services import AggregateRequest

EncodedAnswer = tuple[int, ...]

_RANDOM_ANSWERS = 100
_TALLIES = 12
_PRIVATE = "kq7 private 8203"
_ODD_ANSWERS = (
    *("", " ", ",", "\x00", "寿司", "NaN", "inf", "0", "0.5", "1,2", "A > B", "9" * 5000, _PRIVATE),
    *(f"{sign}{10**power}" for sign in "-+" for power in (0, 1, 2, 3, 6, 12, 29)),
)


class PluginError(TallyringError):
    """A plugin breaks a rule of the plugin API. The message says which, and on what input."""


def check_plugin(
    plugin: Plugin | type[Plugin],
    answers: Iterable[str] = (),
    *,
    contributors: int = 1_000_000,
    key_bits: int = 2048,
) -> list[str]:
    """Raise ``PluginError`` at the first fault, or else say what was checked, a line each.

    A class gets its default and suggested options. ``answers`` are valid ones, which are tried
    besides those of ``random_answer``.
    """
    plugin_class = plugin if isinstance(plugin, type) else type(plugin)
    with _blaming("the plugin's declaration"):
        check_declaration(plugin_class, plugin_class.__name__)
        if isinstance(plugin, type):
            plugin, _ = plugin.from_sample({}, Sample())
    with _blaming("making the plugin again from its parameters"):
        twin, schema = plugin.from_parameters_json(plugin.parameters_json()), plugin.schema()
        if not isinstance(schema, Schema):
            raise PluginError(f"schema() returns a {type(schema).__name__}, not a Schema")
        if twin.schema() != schema:
            raise PluginError("schema() differs between two plugins with the same parameters")
    valid = _valid_answers(plugin, answers)
    inputs = _inputs(plugin, schema, valid)
    if plugin.max_steps() == 1:
        tallies, steps = _tallies(schema, inputs, contributors), []
    else:
        tallies, schemas = _dry_runs(plugin, twin, valid)
        for each in schemas:
            _check_capacity(each, contributors, key_bits)
        taken = 1 + max(len(tally.later) for tally in tallies)
        steps = [f"run takes up to {taken} of its {plugin.max_steps()} steps, with valid inputs."]
    return [
        f"The schema admits what encode makes of {len(inputs)} valid answers.",
        _check_odd_answers(plugin, schema),
        _check_capacity(schema, contributors, key_bits),
        *steps,
        _check_decode(plugin, twin, tallies),
    ]


def _valid_answers(plugin: Plugin, given: Iterable[str]) -> list[str]:
    answers, random = list(given), Random(0)
    if type(plugin).random_answer is not Plugin.random_answer:
        with _blaming("random_answer"):
            answers += [plugin.random_answer(random) for _ in range(_RANDOM_ANSWERS)]
    if not answers:
        raise PluginError("there is no answer to try: define random_answer(), or give some")
    return answers


def _inputs(plugin: Plugin, schema: Schema, answers: Iterable[str]) -> list[EncodedAnswer]:
    inputs = []
    for answer in answers:
        if not isinstance(answer, str):
            raise PluginError(f"an answer is text, and {answer!r} is not")
        with _blaming(f"encode({_quote(answer)})"):
            inputs.append(_encode(plugin, schema, answer))
    return inputs


def _check_odd_answers(plugin: Plugin, schema: Schema) -> str:
    for answer in _ODD_ANSWERS:
        with _blaming(f"encode({_quote(answer)})", "; refuse a bad answer with InputError"):
            try:
                _encode(plugin, schema, answer)
            except InputError as refusal:
                if _PRIVATE in str(refusal).lower():
                    raise PluginError("encode quotes the private answer that it refuses") from None
    return f"Each of {len(_ODD_ANSWERS)} odd answers is refused or encoded within the schema."


def _encode(plugin: Plugin, schema: Schema, answer: str) -> EncodedAnswer:
    values = tuple(plugin.encode(answer))
    if flaw := schema.flaw_in(values):
        raise PluginError(f"the schema does not admit encode({_quote(answer)}): {flaw}")
    return values


def _check_capacity(schema: Schema, contributors: int, key_bits: int) -> str:
    # These load the big-number library, which a command that only reads options does without.
    from tallyring.crypto.packing import Packing
    from tallyring.crypto.paillier import PublicKey

    with _blaming(f"packing {contributors:,} inputs"):
        # Only the key's length matters to a packing.
        packing = Packing(schema, PublicKey((1 << key_bits) - 1), contributors)
    return (
        f"The totals of {contributors:,} contributors cannot overflow a {key_bits}-bit key."
        f" Ciphertexts in a ballot: {packing.ciphertexts}. Bits to prove: {schema.proof_bits}."
    )


def _tallies(schema: Schema, inputs: Sequence[EncodedAnswer], contributors: int) -> list[DryRun]:
    """Mixed swarms of growing size, and the largest swarm with everyone at one extreme."""
    tallies = [DryRun(schema.totals(inputs[:size]), size) for size in _sizes(len(inputs))]
    for extreme in (min(inputs), max(inputs)):
        totals = tuple(total * contributors for total in schema.totals([extreme]))
        tallies.append(DryRun(totals, contributors))
    return tallies


def _dry_runs(
    plugin: Plugin, twin: Plugin, answers: Sequence[str]
) -> tuple[list[DryRun], set[Schema]]:
    """Mixed swarms of growing size taken through every step, and the schemas that came up."""
    runs, schemas = [], set()
    for size in _sizes(len(answers)):
        with _blaming(f"run, for the answers {_quote(answers[:size])},"):
            (run, steps), (again, twin_steps) = (
                dry_run(each, answers[:size], seed=size) for each in (plugin, twin)
            )
        ours, theirs = (
            [step.schema for step in each if isinstance(step, AggregateRequest)]
            for each in (steps, twin_steps)
        )
        if (run, ours) != (again, theirs):
            raise PluginError("run takes different steps for the same answers")
        runs.append(run)
        schemas.update(ours)
    return runs, schemas


def _sizes(most: int) -> list[int]:
    return sorted({*range(1, min(most, _TALLIES)), most})


def _check_decode(plugin: Plugin, twin: Plugin, tallies: Sequence[DryRun]) -> str:
    from tallyring.plugin.determinism_check import HASH_SEEDS, CannotRunElsewhere, decode_elsewhere

    results = [_decode(plugin, tally) for tally in tallies]
    # In reverse, so that anything kept from one call to the next shows.
    if [_decode(twin, tally) for tally in reversed(tallies)] != results[::-1]:
        raise PluginError("decode gives different results for the same totals")
    passed = f"decode gives one result for each of {len(tallies)} sets of totals"
    with suppress(CannotRunElsewhere):
        if any(decode_elsewhere(plugin, tallies, seed) != results for seed in HASH_SEEDS):
            raise PluginError(
                "decode gives other results in another process; if it loops over a set, sort it"
            )
        return f"{passed}, in other processes too."
    return f"{passed}. Other processes were not tried: they could not run the plugin."


def _decode(plugin: Plugin, tally: DryRun) -> str:
    totals, contributors = tally.totals, tally.contributors
    with _blaming(f"decoding the totals {_quote(totals)} of {contributors:,} contributors"):
        result = tally.result(plugin)
        if flaw_in_result(result):
            raise PluginError(f"decode returns {_quote(result)}; {WHAT_A_RESULT_IS}")
        text, lines = json.dumps(result), plugin.render(result)
        if not (isinstance(lines, list) and all(isinstance(line, str) for line in lines)):
            raise PluginError("render must return a list of strings")
    return text


@contextmanager
def _blaming(action: str, remedy: str = "") -> Iterator[None]:
    try:
        yield
    except PluginError:
        raise
    except (Exception, SystemExit) as error:
        raise PluginError(f"{action} failed ({type(error).__name__}: {error}){remedy}") from error


def _quote(value: object) -> str:
    return shortened(repr(value), 80)
