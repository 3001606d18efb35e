"""The lines that say what to shrink when a search is too large."""

from collections.abc import Iterator

from syndrome.results.check import CheckResult
from syndrome.results.coverage import Coverage, MessageLoad
from syndrome.verdict import Verdict

LARGE_FROM = 10_000
"""States. A search that ends with fewer needs no advice on growth."""
_PARTS_SHOWN, _MESSAGES_SHOWN, _DEPTHS_SHOWN = 4, 4, 5


def shrinking_lines(result: CheckResult) -> Iterator[str]:
    coverage = result.coverage
    parts = list(coverage.distinct_values)[:_PARTS_SHOWN]
    loads = {
        part: [each for each in coverage.messages if each.channel == part][:_MESSAGES_SHOWN] for part in parts
    }
    is_large = result.verdict is Verdict.INCOMPLETE or result.states >= LARGE_FROM
    for part in parts:
        if len(loads[part]) > 1 or (loads[part] and is_large):
            yield f"  in {part}: {', '.join(map(_load_text, loads[part]))}"
    if is_large and parts and coverage.growth and result.depth > 1:
        rows = [(part, part) for part in parts]
        for part in reversed(parts):
            at = rows.index((part, part)) + 1
            rows[at:at] = [(f"  {each.message}", f"{part}: {each.message}") for each in loads[part]]
        yield from _growth_table(coverage, rows, result.depth, result.verdict is Verdict.INCOMPLETE)


def _load_text(load: MessageLoad) -> str:
    return f"{load.message} ({load.distinct_values:,}, up to {load.most_at_once} at once)"


def _growth_table(
    coverage: Coverage, rows: list[tuple[str, str]], last: int, is_cut_short: bool
) -> Iterator[str]:
    """`rows` has the title of each row and its name in `growth`."""
    depths = sorted({max(1, last * number // _DEPTHS_SHOWN) for number in range(1, _DEPTHS_SHOWN + 1)})
    table = [["growth by depth", *map(str, depths), ""]]
    for title, name in rows:
        curve = coverage.growth[name]
        remark = "still growing" if is_cut_short and curve[-1] > curve[max(0, last - 2)] else ""
        table.append([f"  {title}", *(f"{curve[depth]:,}" for depth in depths), remark])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for title, *counts, remark in table:
        cells = (count.rjust(width) for count, width in zip(counts, widths[1:], strict=False))
        yield "  ".join([title.ljust(widths[0]), *cells, remark]).rstrip()
