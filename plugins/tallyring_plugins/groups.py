"""The ``groups`` plugin."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

from tallyring.plugin import (
    ChoiceField,
    Fields,
    InputError,
    NumberPlugin,
    Result,
    Sample,
    Schema,
    SchemaBuilder,
    Suggestion,
    Swarm,
    Values,
    bars,
    format_ranking,
    one_hot,
    parameter,
)
from tallyring_plugins.candidates import category_names

RANDOM_GROUPS = "Amber,Blue,Green"


class Groups(NumberPlugin):
    """Count, add up and average a number for each group, and keep small groups' numbers secret.

    The first step counts the groups' members. The second adds up the numbers of the groups that
    are large enough, so a small group's are never in any ciphertext.
    """

    name = "groups"
    version = "1"
    reveals = "how many are in each group, and the sum of each group of at least --min-group"
    numeric = False

    groups: tuple[str, ...] = parameter("the groups' names")
    min_group: int = parameter(
        "the fewest answers whose sum is decrypted; 1 hides nothing, and takes one step, so that"
        " light clients can answer",
        default=3,
    )

    def check(self) -> None:
        super().check()
        if self.min_group < 1:
            raise InputError("--min-group must be at least 1")
        # The second step is the larger, and must not turn out too large after the first.
        self._sums_schema(len(self._group_field.choices))

    @cached_property
    def _group_field(self) -> ChoiceField:
        return ChoiceField("group", self.groups, noun="group")

    def answer_fields(self) -> Fields:
        return [self._group_field, *super().answer_fields()]

    def max_steps(self) -> int:
        return 1 if self.min_group == 1 else 2

    def one_step_advice(self) -> str:
        return "give --min-group 1, which shows every group's sum, even that of a group of one"

    def schema(self) -> Schema:
        if self.min_group == 1:
            return self._sums_schema(len(self.groups))
        build = SchemaBuilder()
        build.one_hot(len(self.groups))
        return build.schema()

    def encode_fields(self, values: Values) -> Sequence[int]:
        if self.min_group == 1:
            return self._sums_input(range(len(self.groups)), values)
        return one_hot(values["group"], len(self.groups))

    def _sums_schema(self, size: int) -> Schema:
        """The hidden number, a bit for each group that is shown, and the number times each bit.

        The groups are counted again with their sums, since a cheater need not keep to one group
        from step to step, and could otherwise move an average out of its range.
        """
        build = SchemaBuilder()
        number = build.slot(self.slot, hidden=True)
        for member in build.multi_hot(size, at_least=int(size == len(self.groups)), at_most=1):
            build.product(member, number)
        return build.schema()

    def _sums_input(self, shown: Sequence[int], values: Values) -> list[int]:
        member = [int(values["group"] == group) for group in shown]
        return [values["number"], *member, *(bit * values["number"] for bit in member)]

    async def run(self, swarm: Swarm) -> Result:
        if self.min_group == 1:
            return self.decode(swarm.totals, swarm.contributors)
        shown = [group for group, count in enumerate(swarm.totals) if count >= self.min_group]

        def encode(answer: str) -> list[int]:
            return self._sums_input(shown, self.read_fields(answer))

        return self._result(shown, await swarm.aggregate(self._sums_schema(len(shown)), encode))

    def decode(self, totals: Sequence[int], contributors: int) -> Result:
        if self.min_group > 1:
            raise InputError("groups takes two steps here, and one set of totals is no result")
        return self._result(range(len(self.groups)), totals)

    def _result(self, shown: Sequence[int], totals: Sequence[int]) -> Result:
        counts, sums = totals[: len(shown)], totals[len(shown) :]
        groups = {
            self.groups[group]: {
                "count": count,
                "sum": self.scale.format(total),
                "average": self.mean(total, count),
            }
            for group, count, total in zip(shown, counts, sums, strict=True)
        }
        return {"groups": groups, "hidden": [name for name in self.groups if name not in groups]}

    def render(self, result: Result) -> list[str]:
        groups = result["groups"]
        counts = bars({name: each["count"] for name, each in groups.items()}, width=0)
        lines = [
            f"{line}  average {each['average'] or 'none'}, sum {each['sum']}"
            for line, each in zip(counts, groups.values(), strict=True)
        ]
        if hidden := result["hidden"]:
            few = f"fewer than {self.min_group} answers"
            lines.append(f"not decrypted, for {few}: {format_ranking([hidden])}")
        return lines

    @classmethod
    def suggest(cls, given: Mapping[str, str], sample: Sample) -> Iterator[Suggestion]:
        if (names := sample.fields.get("group")) and names.answers:
            yield Suggestion("groups", category_names(names.answers), "the names in the answers")
        else:
            yield Suggestion("groups", RANDOM_GROUPS, "the testnet's default")
        yield from super().suggest(given, sample.fields.get("number", Sample()))
