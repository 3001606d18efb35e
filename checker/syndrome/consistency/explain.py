"""Shrinks a violation to a core of a few operations, by `Problem.weakened`, and puts it into words."""

from bisect import bisect_left
from collections.abc import Collection
from dataclasses import replace

from syndrome.consistency.decide import Decider, Effort, unwritten_value
from syndrome.consistency.deductions import shortage
from syndrome.consistency.steps import INITIAL, Cell, Conflict, Problem, Undecided
from syndrome.runtime.limits import ENDINGS

_TRIAL = Effort(shortcut=2_000, program_order=20_000, real_time=50_000, z3=5_000_000)
_MAX_UNDECIDED_TRIALS = 8
_MAX_RUNS = 20
"""A core that still falls into more runs than this is large by nature, and shrinking it is a waste."""
_CORE_SHOWN = 8
_SOURCES_SHOWN = 3

_DEMANDS = {
    "linearizable": "no order that respects real time",
    "sequential": "no order that respects each {process}'s own order",
    "causal": "no causal order with one agreed order of the writes",
    "causal-memory": "no causal order with an order of the writes for each {process}",
    "causal-weak": "no causal order",
}


def explain(problem: Problem, conflict: Conflict, decider: Decider) -> Conflict:
    """The offending operations by id, and the reason. Running out of time only leaves more of them."""
    shrinker = _Shrinker(problem, decider)
    core = shrinker.shrink(shrinker.locate(conflict))
    try:
        told = Decider(decider.model, "fast", decider.limits, _TRIAL).decide(shrinker.weakened(core))
    except (Undecided, *ENDINGS):
        told = conflict
    if not (isinstance(told, Conflict) and told.reason):
        told = conflict if conflict.reason else _in_general_words(problem, decider.model, sorted(core))
    return Conflict(sorted(set(told.suspects)), told.reason)


class _Shrinker:
    """Finds a small set of steps that is still a violation, by trying sets with a limited effort each."""

    def __init__(self, problem: Problem, decider: Decider) -> None:
        self._problem = problem
        # A violation that is found by counting would take z3 exponential time, so then z3 gets no trials.
        without_z3 = decider.engine == "fast" or shortage(problem, real_time=decider.model == "linearizable")
        self._decider = replace(
            decider, engine="fast" if without_z3 else "auto", budget=_TRIAL, wants_core=False
        )
        self._undecided = 0

    def weakened(self, core: Collection[int]) -> Problem:
        return self._problem.weakened(core, real_time=self._decider.model == "linearizable")

    def _violates(self, core: Collection[int]) -> bool:
        if self._undecided >= _MAX_UNDECIDED_TRIALS:
            return False
        try:
            return isinstance(self._decider.decide(self.weakened(core)), Conflict)
        except Undecided:
            self._undecided += 1
        except ENDINGS:
            self._undecided = _MAX_UNDECIDED_TRIALS
        return False

    def locate(self, conflict: Conflict) -> list[int]:
        """Steps that are enough for a violation: the suspects, then ever more of their neighbours."""
        steps, wanted = self._problem.steps, set(conflict.suspects)
        suspects = [index for index, step in enumerate(steps) if step.id in wanted]
        if conflict.reason:
            return suspects

        def distance(index: int) -> int:
            at = bisect_left(suspects, index)
            return min((abs(index - other) for other in suspects[max(0, at - 1) : at + 1]), default=0)

        ranked = sorted(range(len(steps)), key=distance)
        size = max(1, len(suspects))
        while size < len(ranked) and not self._violates(ranked[:size]):
            size *= 2
        return ranked[:size]

    def shrink(self, core: list[int]) -> list[int]:
        """Drop runs of steps, the least suspect first, halving the run until no single step can go."""
        run = len(core)
        while run > 1 and len(core) <= _MAX_RUNS * run and self._undecided < _MAX_UNDECIDED_TRIALS:
            run = (run + 1) // 2
            for end in range(len(core), 0, -run):
                rest = core[: max(0, end - run)] + core[end:]
                if rest and self._violates(rest):
                    core = rest
        return core


def _in_general_words(problem: Problem, model: str, core: list[int]) -> Conflict:
    if conflict := unwritten_value(problem):
        return conflict
    steps = problem.steps
    if len(core) > _CORE_SHOWN and (counted := _in_numbers(problem, model)):
        return counted
    named, demand = core[-_CORE_SHOWN:], _DEMANDS[model].format(process=problem.words.process)
    shown = set(named)
    for index in named:
        for cell in steps[index].needs:
            shown.update(_telling_sources(problem, model, index, cell))
    if len(core) > len(named):
        reason = (
            f"{demand} can account for {len(core):,} operations taken together, "
            f"from {problem.name(core[0])} to {problem.name(core[-1])}; these are the last of them"
        )
    elif not (reason := _missing_change(problem, model, core)):
        *others, last = map(problem.name, core)
        listed = f"{', '.join(others)} and {last} together" if others else last
        reason = f"{demand} can account for {listed}"
        reason += ", whatever the other operations did" if len(core) < len(steps) else ""
    return Conflict(problem.ids(sorted(shown)), reason)


def _in_numbers(problem: Problem, model: str) -> Conflict | None:
    found = shortage(problem, real_time=model == "linearizable")
    if not found:
        return None
    (key, value), words, last = found.cell, problem.words, found.takers[-1]
    when = f"by the end of {problem.name(last)}" if model == "linearizable" else "in all"
    reason = (
        f"{when}, {len(found.takers):,} operations found {words.key(key)} to be {words.value(value)} and "
        f"changed it, but it starts as {words.value(problem.initial)} and at most {found.givers:,} can have "
        f"made it {words.value(value)}; these are the last of them"
    )
    return Conflict(problem.ids(found.takers[-_SOURCES_SHOWN:]), reason)


def _telling_sources(problem: Problem, model: str, reader: int, cell: Cell) -> list[int]:
    """The writes that a person would look for first, on seeing the value."""
    steps = problem.steps
    sources = [source for source in problem.sources(cell) if source not in (INITIAL, reader)]
    if model == "linearizable" and len(sources) > 1:
        return sorted(i for i in sources if steps[i].invoked < steps[reader].completed)[-1:]
    return sources if len(sources) <= _SOURCES_SHOWN else []


def _missing_change(problem: Problem, model: str, core: list[int]) -> str:
    """The commonest cores: a step finds a value that cannot follow the start, or one earlier step."""
    steps, words, name = problem.steps, problem.words, problem.name
    last = steps[core[-1]]
    if model not in ("linearizable", "sequential") or len(core) > 2 or len(last.needs) != 1:
        return ""
    key, value = last.needs[0]
    found = f"{problem.reader(core[-1])} found {words.key(key)} to be {words.value(value)}"
    if len(core) == 1:
        initial = words.value(problem.initial)
        return f"{found}, but it starts as {initial}, and nothing that can come first makes it so"
    first = steps[core[0]]
    left = dict(first.needs + first.sets)
    ordered = first.completed < last.invoked and (model == "linearizable" or first.process == last.process)
    if not ordered or key not in left or left[key] == value:
        return ""
    did = "appended" if first.appends else "left it" if key in dict(first.sets) else "found it to be"
    return (
        f"{found}, but {name(core[0])} {did} {words.value(left[key])} and finished before it began, "
        "and nothing that can come between them accounts for the change"
    )
