"""Shrinks a violation to a few operations and puts it into words.

Deleting operations would not do: without its write, any read is a violation. So an operation outside the
core is weakened instead. What it read is not checked, and what it wrote may take effect or not. The core
is then at fault whatever those others did.
"""

from bisect import bisect_left
from collections.abc import Collection, Sequence
from dataclasses import replace

from syndrome.consistency.decide import Budget, Decider, unwritten_value
from syndrome.consistency.steps import INITIAL, Cell, Conflict, Problem, Undecided, appended

_TRIAL = Budget(shortcut=2_000, program_order=20_000, real_time=50_000, z3=5_000_000)
_MAX_UNDECIDED_TRIALS = 8
_NAMES_TOLD = 6
_SOURCES_SHOWN = 3

_DEMANDS = {
    "linearizable": "no order that respects real time",
    "sequential": "no order that respects each process's own order",
    "causal": "no causal order with one agreed order of the writes",
    "causal-memory": "no causal order with an order of the writes for each process",
    "causal-weak": "no causal order",
}


def explain(problem: Problem, conflict: Conflict, decider: Decider) -> Conflict:
    """The offending operations by id, and the reason. Running out of time only leaves more of them."""
    shrinker = _Shrinker(problem, decider)
    core = shrinker.shrink(shrinker.locate(conflict))
    try:
        told = Decider(decider.model, "fast", decider.deadline, _TRIAL).decide(shrinker.weakened(core))
    except Undecided:
        told = conflict
    if not (isinstance(told, Conflict) and told.reason):
        told = conflict if conflict.reason else _in_general_words(problem, decider.model, sorted(core))
    return Conflict(sorted(set(told.suspects)), told.reason)


class _Shrinker:
    def __init__(self, problem: Problem, decider: Decider) -> None:
        self._problem = problem
        self._decider = replace(decider, budget=_TRIAL, wants_core=False)
        self._undecided = 0

    def weakened(self, core: Collection[int]) -> Problem:
        problem, steps = self._problem, self._problem.steps
        kept = {index: steps[index] for index in core}
        for cell in {cell for index in core for cell in steps[index].needs}:
            for index in _contributors(problem, cell):
                if index not in kept:
                    kept[index] = steps[index]._replace(needs=(), required=False)
        return problem.having([kept[index] for index in sorted(kept)])

    def _violates(self, core: Collection[int]) -> bool:
        if self._undecided >= _MAX_UNDECIDED_TRIALS:
            return False
        try:
            return isinstance(self._decider.decide(self.weakened(core)), Conflict)
        except Undecided:
            self._undecided += 1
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
        while run > 1 and self._undecided < _MAX_UNDECIDED_TRIALS:
            run = (run + 1) // 2
            for end in range(len(core), 0, -run):
                rest = core[: max(0, end - run)] + core[end:]
                if rest and self._violates(rest):
                    core = rest
        return core


def _contributors(problem: Problem, cell: Cell) -> list[int]:
    """The steps that could have a part in giving a key this value."""
    key, value = cell
    if key not in problem.appenders or not isinstance(value, str):
        return problem.writers.get(cell, [])
    found = [index for index in problem.appenders[key] if problem.suffix(index) in value]
    for (other, start), writers in problem.writers.items():
        if other == key and value.startswith(appended(start, "")):
            found += writers
    return found


def _in_general_words(problem: Problem, model: str, core: list[int]) -> Conflict:
    steps = problem.steps
    if conflict := unwritten_value(problem.having(steps)):
        return conflict
    shown = set(core)
    for index in core:
        for cell in steps[index].needs:
            shown.update(_telling_sources(problem, model, index, cell))
    reason = _missing_change(problem, model, core)
    if not reason:
        reason = f"{_DEMANDS[model]} can account for {_listed(problem, core)}"
        if len(core) < len(steps):
            reason += ", whatever the other operations did"
    return Conflict(problem.ids(sorted(shown)), reason)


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
    found = f"{name(core[-1])} found {words.key(key)} to be {words.value(value)}"
    if len(core) == 1:
        return f"{found}, but it starts as {words.value(problem.initial)}, and nothing that can come first makes it so"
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


def _listed(problem: Problem, core: Sequence[int]) -> str:
    names = [problem.name(index) for index in core[:_NAMES_TOLD]]
    if len(core) > _NAMES_TOLD:
        names.append(f"{len(core) - _NAMES_TOLD:,} more")
    return (
        " together with ".join([names[0], ", ".join(names[1:-1]) + " and " * (len(names) > 2) + names[-1]])
        if len(names) > 1
        else names[0]
    )
