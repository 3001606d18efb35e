"""The result of `mutate` as text and as JSON."""

import math
import os
import textwrap
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from syndrome.report.diagnostics import diagnostic_json
from syndrome.report.wording import counted
from syndrome.results.mutation import Mutant, MutationResult
from syndrome.text import one_line
from syndrome.verdict import Verdict

_WHY_IT_SURVIVED = {
    "never_ran": "the line never ran",
    "no_difference": "the change made no difference to the state graph",
    "unnoticed": "the state graph changed, but no property noticed",
}


def mutation_text(result: MutationResult) -> str:
    """The excused survivors come first and the score last, so that what matters most stays on the screen."""
    alive = [each for each in result.details if each.fate != "killed"]
    ordered = sorted(alive, key=lambda each: (each.excuse is None, each.fate == "survived"))
    # After an interrupt there may be hundreds that were never tried, with nothing to say of each.
    shown = [each for each in ordered if each.fate == "survived" or each.detail != result.stopped_by]
    lines = [line for each in shown for line in (*_mutant_lines(each), "")]
    lines += [f"note: {note}" for note in result.notes]
    return "\n".join(map(one_line, [*lines, f"{result.verdict}: {headline(result)}", *figures(result)]))


def _mutant_lines(mutant: Mutant) -> Iterator[str]:
    yield f"{standing(mutant)}: {_short_path(mutant.file)}:{mutant.line}: {mutant.description}"
    yield from (f"  {sign} {line}" for sign, line in diff_lines(mutant))
    yield f"  {explanation(mutant)}"
    if mutant.excuse:
        yield f"  excuse: {mutant.excuse}"


def standing(mutant: Mutant) -> str:
    return "excused" if mutant.excuse else mutant.fate


def diff_lines(mutant: Mutant) -> list[tuple[str, str]]:
    """The old lines and then the new, each with its sign, and without the indentation that they share."""
    both = [line.expandtabs(4) for line in (*mutant.before, *mutant.after)]
    signs = "-" * len(mutant.before) + "+" * len(mutant.after)
    return list(zip(signs, textwrap.dedent("\n".join(both)).split("\n"), strict=True))


def explanation(mutant: Mutant) -> str:
    where = f"on {mutant.setting}, " if mutant.setting else ""
    if mutant.fate == "survived":
        return _WHY_IT_SURVIVED[mutant.cause]
    if mutant.fate == "undecided":
        return f"{where}{mutant.detail}"
    return f"{where}it {'violates' if mutant.cause == 'violation' else 'fails to evaluate:'} {mutant.detail}"


def headline(result: MutationResult) -> str:
    """What follows the verdict."""
    text = f"score {percent(result.score)}"
    if result.min_score is not None:
        relation = "below" if result.score < result.min_score else "which meets"
        text += f", {relation} the minimum of {100 * result.min_score:g}%"
    if result.verdict is Verdict.INCOMPLETE:
        text += f"; {result.stopped_by or 'the undecided mutants could make up the difference'}"
    return text


def figures(result: MutationResult) -> Iterator[str]:
    survived = f"{result.survived:,} survived" + (f" ({result.excused:,} excused)" if result.excused else "")
    counts = f"{result.killed:,} killed, {survived}, {result.undecided:,} undecided"
    yield f"{counted(result.mutants, 'mutant')}: {counts}, {result.seconds:.1f} s"
    if result.excused:
        yield f"the score leaves out the excused; with them it is {percent(result.killed / result.mutants)}"
    if result.killed_by_error:
        yield f"{result.killed_by_error:,} of the killed failed to evaluate before any property was violated"
    if result.not_compiled:
        yield f"not counted: {counted(result.not_compiled, 'change')} that did not compile"
    if result.settings:
        yield "killed by setting: " + ", ".join(f"{each.name} ({each.killed:,})" for each in result.settings)


def percent(share: float) -> str:
    """Rounded down, so that a score never looks as if it met a minimum that it misses."""
    return f"{math.floor(1000 * share + 1e-9) / 10:g}%"


def _short_path(file: str) -> str:
    return file.removeprefix(os.path.join(os.getcwd(), ""))


def mutation_json(result: MutationResult) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "verdict": result.verdict,
        "spec": result.spec,
        "mutants": result.mutants,
        "killed": result.killed,
        "survived": result.survived,
        "undecided": result.undecided,
        "excused": result.excused,
        "killed_by_error": result.killed_by_error,
        "not_compiled": result.not_compiled,
        "score": result.score,
        "min_score": result.min_score,
        "seconds": round(result.seconds, 3),
        "settings": list(map(asdict, result.settings)),
        "survivors": list(map(asdict, result.survivors)),
        "details": list(map(asdict, result.details)),
        "notes": result.notes,
    }
    fields |= {"stopped_by": result.stopped_by} if result.stopped_by else {}
    return fields | ({"errors": list(map(diagnostic_json, result.errors))} if result.errors else {})
