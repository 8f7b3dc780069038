"""What a testnet is asked, and what each of its peers answers."""

import shlex
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from random import Random

from tallyring.errors import InputError
from tallyring.escaping import shortened
from tallyring.plugin import Plugin, Result, Sample, fields_of
from tallyring.plugin.error_handling import contained, time_limit
from tallyring.plugin.step_replay import dry_run
from tallyring.rounds.question import MAX_TITLE_CHARS
from tallyring_testnet.inputs import MAX_ROWS, Entry, InputFile, Wanted, bad_entry, read_input
from tallyring_testnet.inputs.numbers import looks_numeric, read_number
from tallyring_testnet.inputs.types import ReadOptions
from tallyring_testnet.inputs.wanted_fields import check_options, wanted_fields

_NO_OPTIONS = ReadOptions()


@dataclass(frozen=True)
class Workload:
    plugin: Plugin
    answers: tuple[str | None, ...]
    """One for each peer, in file order: valid, or None for a peer that abstains."""
    title: str
    notices: tuple[str, ...] = ()
    file: InputFile = field(default=InputFile(()), compare=False, repr=False)
    """What the answers were read from."""


def load_workload(
    plugin_class: type[Plugin],
    options: Mapping[str, str],
    path: Path,
    column: str | Sequence[str] | None,
    reading: ReadOptions = _NO_OPTIONS,
) -> Workload:
    """One peer for each row or ballot of a file, which also supplies the missing options."""
    # A mistyped option is not the file's fault, so it is reported without the file's name.
    for parameter in plugin_class.parameters:
        if parameter.name in options:
            parameter.read(options[parameter.name])
    fields = wanted_fields(plugin_class, options)
    wanted = Wanted(column, False, _recogniser(plugin_class, options), fields, reading)
    try:
        file = read_input(path, wanted) if fields else _read_numbers_or_text(path, wanted)
        plugin, suggested = _configure(plugin_class, options, _sample(file, file.entries))
        _check_answers(plugin, file)
    except InputError as error:
        check_options(plugin_class, options)  # Without its fields, the file was misread.
        raise InputError(f"{path}: {error}") from None

    notices = [*file.notices, *(f"Taken from the file: {each}." for each in suggested)]
    notices += _abstentions(file.entries)
    answers = tuple(None if entry.missing else entry.text for entry in file.entries)
    title = f"{file.title} ({path.name})" if file.title else path.name
    return Workload(plugin, answers, shortened(title, MAX_TITLE_CHARS), tuple(notices), file)


def random_workload(
    plugin_class: type[Plugin], options: Mapping[str, str], peers: int, seed: int
) -> Workload:
    """Peers with random answers, which the seed fixes."""
    if not 1 <= peers <= MAX_ROWS:
        raise InputError(f"--peers must be from 1 to {MAX_ROWS:,}")
    plugin, suggested = _configure(plugin_class, options, Sample())
    random = Random(seed)
    with contained(plugin.name):
        answers = tuple(plugin.random_answer(random) for _ in range(peers))
    if flaw := next(filter(None, map(_flaw_finder(plugin), answers)), None):
        raise InputError(f"{plugin.name} refuses its own random answer: {flaw}")
    notices = tuple(f"Using {each}." for each in suggested)
    return Workload(plugin, answers, f"Random answers (seed {seed})", notices)


def listed_workload(plugin: Plugin, answers: Iterable[str | None]) -> Workload:
    """One peer for each answer. None abstains."""
    listed, flaw_in = tuple(answers), _flaw_finder(plugin)
    if not 1 <= len(listed) <= MAX_ROWS:
        raise InputError(f"a testnet takes 1 to {MAX_ROWS:,} answers, not {len(listed):,}")
    for row, answer in enumerate(listed):
        if answer is not None and (flaw := flaw_in(answer)):
            raise InputError(f"answer {row}, {shortened(answer, 40)!r}: {flaw}")
    return Workload(plugin, listed, "Listed answers")


def plain_tally(workload: Workload, rows: Iterable[int]) -> Result:
    """The result that the peers of those rows should reach, computed in the clear.

    Coins and senders are made up, so whatever depends on them differs from a swarm's result.
    """
    plugin = workload.plugin
    answers = (workload.answers[row] for row in rows)
    record, _ = dry_run(plugin, [answer for answer in answers if answer is not None])
    return record.result(plugin)


def _abstentions(entries: Sequence[Entry]) -> list[str]:
    lines: dict[str, list[int]] = {}
    for entry in entries:
        if entry.missing:
            cause = f"since {entry.lacks} is missing" if entry.lacks else "for an empty or NA cell"
            lines.setdefault(cause, []).append(entry.line)
    return [
        f"Abstaining, {cause}: {len(each):,} of {len(entries):,} peers,"
        f" the first on line {each[0]}."
        for cause, each in lines.items()
    ]


def _read_numbers_or_text(path: Path, wanted: Wanted) -> InputFile:
    """For a plugin that takes either, a file is text only if it has no number."""
    with suppress(InputError):  # A list of numbers with no header does not read as text.
        if not _has_number(file := read_input(path, wanted)):
            return file
    file = read_input(path, replace(wanted, numeric=True))
    return file if _has_number(file) else read_input(path, wanted)


def _has_number(file: InputFile) -> bool:
    """Among names, ``50%`` is one more."""
    cells = {cell for entry in file.entries if not entry.missing for cell in entry.cells}
    numbers = [read_number(cell) for cell in cells if looks_numeric(cell)]
    return len(numbers) == len(cells) or any(number.unit != "%" for number in numbers)


def _sample(file: InputFile, rows: Sequence[Entry]) -> Sample:
    pairs = zip(file.entries, rows, strict=True)
    answers = tuple(entry.text for entry, row in pairs if not entry.missing and not row.missing)
    fields = {name: _sample(part, rows) for name, part in file.fields.items() if name}
    return Sample(answers, file.choices, file.form, fields)


def _check_answers(plugin: Plugin, file: InputFile) -> None:
    """The reader's doubts come first, since advice on another answer would apply to those too."""
    flaw_in = _flaw_finder(plugin)
    refused = {
        entry.text: row
        for row, entry in reversed(list(enumerate(file.entries)))
        if not entry.missing and flaw_in(entry.text)
    }
    blamed = [
        (_part_to_blame(plugin, file, row), flaw_in(text) or "")
        for text, row in sorted(refused.items(), key=lambda pair: pair[1])
    ]
    if blamed:
        entry, flaw = next((pair for pair in blamed if pair[0].doubt), blamed[0])
        if entry.doubt and len(entry.cells) == 1:
            entry = replace(entry, text=entry.cells[0])
        raise bad_entry(entry, entry.doubt or flaw)


def _part_to_blame(plugin: Plugin, file: InputFile, row: int) -> Entry:
    for each in fields_of(plugin) if len(file.fields) > 1 else ():
        if (part := file.fields.get(each.name)) and not part.entries[row].missing:
            try:
                with contained(plugin.name):
                    each.read(part.entries[row].text)
            except InputError:
                return part.entries[row]
    return file.entries[row]


def _configure(
    plugin_class: type[Plugin], given: Mapping[str, str], sample: Sample
) -> tuple[Plugin, list[str]]:
    """The plugin with its own suggestions for missing options, and each of those in words."""
    with contained(plugin_class.name):
        plugin, taken = plugin_class.from_sample(given, sample)
    flags = {parameter.name: parameter.option for parameter in plugin_class.parameters}
    shown = (f"{flags[s.name]} {shlex.quote(shortened(s.value, 200))} ({s.reason})" for s in taken)
    return plugin, list(shown)


def _recogniser(plugin_class: type[Plugin], options: Mapping[str, str]) -> Callable[[str], bool]:
    """A test for valid answers, which knows none if the options alone do not make a plugin."""
    try:
        with contained(plugin_class.name):
            flaw_in = _flaw_finder(plugin_class.from_options(options))
    except InputError:
        return lambda text: False
    return lambda text: flaw_in(text) is None


def _flaw_finder(plugin: Plugin) -> Callable[[str], str | None]:
    """A function that says why an answer is invalid, or gives None for a valid one."""
    schema = plugin.schema()

    @cache
    def flaw_in(answer: str) -> str | None:
        try:
            with time_limit():
                flaw = schema.flaw_in(plugin.encode(answer))
        except InputError as error:
            return str(error) or "not a valid answer"
        except (Exception, SystemExit) as error:
            hint = "`tallyring plugin check` may tell why"
            return f"{plugin.name} failed on it ({type(error).__name__}); {hint}"
        return flaw and f"{plugin.name} encodes it as values outside its schema: {flaw}"

    return flaw_in
