"""Markdown tables."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple


class Ratio(NamedTuple):
    name: str
    value: float


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(cells)} |" for cells in (heads, *rows)]
    return "\n".join([lines[0], "|---|" + "--:|" * (len(heads) - 1), *lines[1:]])


def ratios(*each: Ratio) -> str:
    return table(("Ratio", "Measured"), ((name, f"{value:,.2f}") for name, value in each))
