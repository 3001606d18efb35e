"""Markdown tables, and targets with whether they are met."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Target(NamedTuple):
    name: str
    ratio: float
    bound: float
    at_most: bool = False

    @property
    def row(self) -> tuple[str, ...]:
        met = self.ratio <= self.bound if self.at_most else self.ratio >= self.bound
        wanted = f"{'at most' if self.at_most else 'at least'} {self.bound:g}"
        return self.name, wanted, f"{self.ratio:,.2f}", "met" if met else "**missed**"


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(cells)} |" for cells in (heads, *rows)]
    return "\n".join([lines[0], "|---|" + "--:|" * (len(heads) - 1), *lines[1:]])


def targets(*each: Target) -> str:
    return table(("Ratio", "Target", "Measured", "Result"), (target.row for target in each))
