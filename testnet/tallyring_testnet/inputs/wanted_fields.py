"""What a file must supply for a plugin, worked out before the file has completed its options."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tallyring.errors import InputError
from tallyring.plugin import (
    ChoiceField,
    Field,
    FieldPlugin,
    Fields,
    MultiChoiceField,
    NumberField,
    Plugin,
    RankingField,
    Sample,
    fields_of,
    name_key,
    parse_decimal,
)
from tallyring.plugin.error_handling import contained
from tallyring_plugins.vector import Vector
from tallyring_testnet.inputs.types import Kind, WantedField

_TRIAL_NAME = "A name from the file"


def wanted_fields(plugin_class: type[Plugin], given: Mapping[str, str]) -> tuple[WantedField, ...]:
    """One for a plugin that takes one text, and none if the file says whether it is a number."""
    with contained(plugin_class.name):
        fields, _ = _provisional_fields(plugin_class, given)
        numeric = plugin_class.expects_numbers(given)
        if len(fields) <= 1 and numeric is None:
            return ()
        if not fields and issubclass(plugin_class, Vector):
            length = int(parse_decimal(given["length"])) if "length" in given else None
            return (WantedField("numbers", length=length),)
        if not fields:
            return (WantedField("number" if numeric else "text"),)
        options = _options_from_file(plugin_class, given, fields)
    refuses = name_key(given.get("overvotes", "")) == "refuse"
    return tuple(replace(_wanted(field, options), refuses_overvotes=refuses) for field in fields)


def check_options(plugin_class: type[Plugin], given: Mapping[str, str]) -> None:
    """Refuse options that leave a plugin's fields unknown, whatever a file holds."""
    with contained(plugin_class.name):
        _, refusals = _provisional_fields(plugin_class, given)
    if issubclass(plugin_class, FieldPlugin) and len(refusals) == 1:
        raise InputError(refusals.pop())


def _provisional_fields(
    plugin_class: type[Plugin], given: Mapping[str, str]
) -> tuple[Fields, set[str]]:
    """The fields under the options that a made-up file suggests, or else the reasons for none."""
    refusals = set()
    for sample in Sample(), Sample(("1",)):
        try:
            return fields_of(plugin_class.from_sample(given, sample)[0]), set()
        except InputError as error:
            refusals.add(str(error))
    return (), refusals


def _options_from_file(
    plugin_class: type[Plugin], given: Mapping[str, str], fields: Fields
) -> dict[str, str]:
    """For each field whose choices would be taken from a file, the option that lists them."""
    trials = {
        field.name: Sample(("0" if isinstance(field, NumberField) else f"{_TRIAL_NAME} {at}.",))
        for at, field in enumerate(fields)
    }
    sample = replace(trials[fields[0].name], fields=trials)
    suggested = {each.name: each.value for each in plugin_class.suggest(given, sample)}
    missing = [each for each in plugin_class.parameters if each.name not in given]
    if fields[1:] and any(each.default is None and each.name not in suggested for each in missing):
        plugin_class.from_options({**suggested, **given})  # It names what no file can supply.
    return {
        name: parameter.option
        for name, trial in trials.items()
        for parameter in missing
        if trial.answers[0] in suggested.get(parameter.name, "")
    }


def _wanted(field: Field[Any], options: Mapping[str, str]) -> WantedField:
    wanted = WantedField(_kind(field), field.name, field.label, field.optional)
    if not isinstance(field, ChoiceField | MultiChoiceField | RankingField):
        return wanted
    if field.name in options:
        return replace(wanted, choices_option=options[field.name])
    return replace(wanted, choices=tuple(field.choices))


def _kind(field: Field[Any]) -> Kind:
    match field:
        case NumberField():
            return "number"
        case ChoiceField():
            return "vote" if field.takes_rankings or field.overvotes == "blank" else "name"
        case MultiChoiceField():
            return "choices"
        case RankingField():
            return "ranking"
    return "text"
