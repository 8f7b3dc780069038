"""The public plugin API: everything that a plugin, built in or not, may import."""

from tallyring.crypto.schema import Constraint, Product, Schema, Slot
from tallyring.errors import InputError
from tallyring.plugin.base import MultiStepPlugin, Plugin, Result, Sample, Suggestion
from tallyring.plugin.conformance import PluginError, check_plugin
from tallyring.plugin.decimals import FixedPoint, decimal_places, format_decimal, parse_decimal
from tallyring.plugin.lists_and_rankings import (
    BLANK,
    Ranking,
    format_list,
    format_ranking,
    name_key,
    parse_list,
    parse_ranking,
    tidy_name,
)
from tallyring.plugin.numeric import NumberPlugin
from tallyring.plugin.parameters import Parameter, parameter
from tallyring.plugin.schema_builder import Linear, SchemaBuilder, Variable, multi_hot, one_hot
from tallyring.plugin.step_services import Message, Swarm
from tallyring.plugin.text_charts import bars

__all__ = [
    "BLANK",
    "Constraint",
    "FixedPoint",
    "InputError",
    "Linear",
    "Message",
    "MultiStepPlugin",
    "NumberPlugin",
    "Parameter",
    "Plugin",
    "PluginError",
    "Product",
    "Ranking",
    "Result",
    "Sample",
    "Schema",
    "SchemaBuilder",
    "Slot",
    "Suggestion",
    "Swarm",
    "Variable",
    "bars",
    "check_plugin",
    "decimal_places",
    "format_decimal",
    "format_list",
    "format_ranking",
    "multi_hot",
    "name_key",
    "one_hot",
    "parameter",
    "parse_decimal",
    "parse_list",
    "parse_ranking",
    "tidy_name",
]
