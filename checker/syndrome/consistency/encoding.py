"""Each consistency model as a formula for z3.

All five share reads-from: a Boolean for each write that a read may have returned. Orders are integer
positions, and visibility is a vector clock of integers. A required step is a premise, so an unsat core
is a set of operations.
"""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import cache

from syndrome.consistency.causality import Cycle
from syndrome.consistency.deductions import forced_order
from syndrome.consistency.solver import FALSE, TRUE, Formula, Number, Solution, at_most, before
from syndrome.consistency.steps import INITIAL, NEVER, Cell, Problem
from syndrome.consistency.windows import CausalWindows, RealTimeWindows
from syndrome.runtime.limits import Limits

Window = Callable[[int, Hashable, int | None], list[int]]
Positions = Callable[[int], Number]

_SPACING = 16
"""The gap between guessed positions. With a gap, z3 can move one step without moving all later ones."""


@dataclass
class Reading:
    """If `active`, the reader finds its value in one of the `choices`, with no rival in between."""

    reader: int
    active: str
    choices: dict[int, str]
    rivals: list[int]


class Encoding:
    """The formula for one problem under one model, and the way back from a solution to an order."""

    def __init__(self, problem: Problem, model: str, limits: Limits) -> None:
        self.problem, self.steps, self.limits = problem, problem.steps, limits
        self.formula = Formula(limits)
        self.happens = [
            self.formula.premise(step.id) if step.required else self.formula.boolean() for step in self.steps
        ]
        self.readings: list[Reading] = []
        self.position: Positions
        if model == "linearizable":
            self._linearizable()
        elif model == "sequential":
            self._sequential()
        elif model == "causal-memory":
            self._causal_memory()
        else:
            self._visibility(converges=model == "causal")

    def order(self, solution: Solution) -> list[int]:
        happened = [
            index
            for index, step in enumerate(self.steps)
            if step.required or solution.is_true(self.happens[index])
        ]
        return sorted(happened, key=lambda index: solution.value(self.position(index)))

    def source_of(self, solution: Solution) -> dict[int, int]:
        """Writes chosen for the same read share a position, so any fixed way to break the tie will do."""
        return {
            reading.reader: max(
                write
                for write, chosen in reading.choices.items()
                if chosen == reading.active or solution.is_true(chosen)
            )
            for reading in self.readings
        }

    def _positions(self, likely_order: list[int]) -> Positions:
        rank = {index: rank for rank, index in enumerate(likely_order)}
        formula = self.formula
        return cache(lambda index: formula.integer(rank[index] * _SPACING))

    def _linearizable(self) -> None:
        """One order, in which each step lies between its invocation and its completion."""
        times = sorted({time for step in self.steps for time in (step.invoked, step.completed)})
        # Each gap between two events has room for every step.
        scaled = {time: Number(rank * (len(self.steps) + 1)) for rank, time in enumerate(times)}
        middles = [(scaled[step.invoked].guess + scaled[step.completed].guess) // 2 for step in self.steps]
        self.position = list(map(self.formula.integer, middles)).__getitem__
        for index, step in enumerate(self.steps):
            self.formula.require((), before(scaled[step.invoked], self.position(index)))
            if step.completed != NEVER:
                self.formula.require((), before(self.position(index), scaled[step.completed]))
        self._reads_from(RealTimeWindows(self.problem).window)
        self._follow_sources(self.position)
        for reading in self.readings:
            self._returns_last_write(reading, self.position)

    def _sequential(self) -> None:
        """One order that extends program order."""
        windows = CausalWindows(self.problem, self.limits)
        try:
            likely = forced_order(self.problem, self.limits).order
        except Cycle:
            likely = windows.known.order
        self.position = self._positions(likely)
        self._reads_from(windows.window)
        self._follow_causality(self.position)
        for reading in self.readings:
            self._returns_last_write(reading, self.position)

    def _causal_memory(self) -> None:
        """For each process, an order that extends the causal order and suits its own reads."""
        windows = CausalWindows(self.problem, self.limits)
        self._reads_from(windows.window)
        own: dict[Hashable, list[Reading]] = {}
        for reading in self.readings:
            own.setdefault(self.steps[reading.reader].process, []).append(reading)
        # Only a choice of sources ties one process's order to another's.
        independent = all(len(reading.choices) == 1 for reading in self.readings)
        for process, readings in own.items():
            if independent:
                self.formula.begin_part()
            view = self._positions(windows.likely_view(process))
            self._follow_causality(view)
            for reading in readings:
                self._returns_last_write(reading, view)

    def _visibility(self, *, converges: bool) -> None:
        """A read returns a visible write that no other visible one follows: in arbitration, or causally."""
        windows = CausalWindows(self.problem, self.limits)
        self.position = self._positions(windows.known.order)
        clocks = _Clocks(self.problem, self.formula, windows)
        self._reads_from(lambda r, key, source: windows.window(r, key, source, past_only=clocks.is_fixed(r)))
        self._follow_causality(self.position)
        for reading in self.readings:
            clocks.merge_sources(reading)
            visible = {rival: clocks.sees(reading.reader, rival) for rival in reading.rivals}
            if converges:
                for rival, conditions, earlier in self._rivals(reading, self.position):
                    self.formula.require([*conditions, visible[rival]], *earlier)
                continue
            for source, chosen in reading.choices.items():
                for rival in reading.rivals:
                    if rival != source:
                        overwrites = TRUE if source == INITIAL else clocks.sees(rival, source)
                        self.formula.require([chosen, self.happens[rival], visible[rival], overwrites])

    def _reads_from(self, window: Window) -> None:
        demands = [(i, cell, self.happens[i]) for i, step in enumerate(self.steps) for cell in step.needs]
        found_before: dict[tuple[int, Cell], str] = {}
        while demands:
            reading = self._reading(*(demand := demands.pop()), window)
            self.readings.append(reading)
            key, value = demand[1]
            for source, chosen in reading.choices.items():
                if source != INITIAL and self.steps[source].appends:
                    # An append gives this value only if it found the rest of it.
                    rest = str(value).removesuffix(self.problem.suffix(source))
                    cells: list[Cell] = [(key, rest)] if rest else [(key, ""), (key, None)]
                    for cell in cells:
                        if (source, cell) not in found_before:
                            found_before[source, cell] = self.formula.boolean()
                            demands.append((source, cell, found_before[source, cell]))
                    self.formula.require([chosen], *(found_before[source, cell] for cell in cells))

    def _reading(self, reader: int, cell: Cell, active: str, window: Window) -> Reading:
        self.limits.tick()
        sources = self.problem.sources(cell)
        only = sources[0] if len(sources) == 1 else None
        rivals = [write for write in window(reader, cell[0], only) if write != reader] if sources else []
        possible = {INITIAL, only, *rivals} - {reader}
        sources = [source for source in sources if source in possible]
        choices = {source: active if len(sources) == 1 else self.formula.boolean() for source in sources}
        if len(sources) != 1:
            self.formula.require([active], *choices.values())
        for source, chosen in choices.items():
            if source != INITIAL and not self.steps[source].required:
                self.formula.require([chosen], self.happens[source])
        return Reading(reader, active, choices, rivals)

    def _follow_causality(self, position: Positions) -> None:
        for index, previous in enumerate(self.problem.program_order()):
            if previous >= 0:
                self.formula.require((), before(position(previous), position(index)))
        self._follow_sources(position)

    def _follow_sources(self, position: Positions) -> None:
        for reading in self.readings:
            for source, chosen in reading.choices.items():
                if source != INITIAL:
                    self.formula.require([chosen], before(position(source), position(reading.reader)))

    def _returns_last_write(self, reading: Reading, position: Positions) -> None:
        for rival, conditions, earlier in self._rivals(reading, position):
            self.formula.require(conditions, *earlier, before(position(reading.reader), position(rival)))

    def _rivals(self, reading: Reading, position: Positions) -> Iterator[tuple[int, list[str], list[str]]]:
        """Each rival, when it counts, and the ways for it to be harmless: as the source, or before that."""
        writes = {source: chosen for source, chosen in reading.choices.items() if source != INITIAL}
        if len(reading.choices) == 1:
            origin = position(next(iter(writes))) if writes else None
        else:
            # Naming the source's position costs a clause for each choice and each rival, not each pair.
            origin = self.formula.integer(position(reading.reader).guess - 1)
            for source, chosen in writes.items():
                self.formula.require([chosen], at_most(origin, position(source)))
                self.formula.require([chosen], at_most(position(source), origin))
        for rival in reading.rivals:
            conditions = [reading.active, self.happens[rival]]
            if len(reading.choices) == 1 and rival in writes:
                continue
            if INITIAL in reading.choices:
                yield rival, [reading.choices[INITIAL], self.happens[rival]], []
            if origin and writes:
                yield (
                    rival,
                    conditions,
                    [
                        reading.choices.get(INITIAL, FALSE),
                        writes.get(rival, FALSE),
                        before(position(rival), origin),
                    ],
                )


class _Clocks:
    """Which writes each step sees, as vector clocks.

    A clock is known numbers, unless a read with a choice of sources lies in its past. Only then does it
    become variables of the formula.
    """

    def __init__(self, problem: Problem, formula: Formula, windows: CausalWindows) -> None:
        self._formula, self._known = formula, windows.known
        lanes = sorted({lane for lane, _ in self._known.places.values()})
        self._open: dict[int, dict[int, Number]] = {}
        for index in self._known.order:
            step, previous = problem.steps[index], self._known.graph.previous[index]
            if not step.needs:
                if previous in self._open:
                    self._open[index] = self._open[previous]
                continue
            has_choice = index not in windows.certain and problem.sources(step.needs[0]) != [INITIAL]
            if has_choice or any(other in self._open for other in self._known.graph.predecessors(index)):
                self._open[index] = {
                    lane: formula.integer(self._known.clocks[index].get(lane, 0)) for lane in lanes
                }
                for lane, count in self._open[index].items():
                    formula.require((), at_most(Number(count.guess), count))
                    if previous in self._open:
                        formula.require((), at_most(self._open[previous][lane], count))

    def is_fixed(self, index: int) -> bool:
        return index not in self._open

    def merge_sources(self, reading: Reading) -> None:
        for source, chosen in reading.choices.items():
            if source != INITIAL and reading.reader in self._open:
                own = self._open[reading.reader]
                for lane, count in self._known.clocks[source].items():
                    if count > self._known.clocks[reading.reader].get(lane, 0):
                        self._formula.require([chosen], at_most(Number(count), own[lane]))
                for lane, name in self._open.get(source, {}).items():
                    self._formula.require([chosen], at_most(name, own[lane]))

    def sees(self, index: int, write: int) -> str:
        if self._known.includes(self._known.clocks[index], write):
            return TRUE
        lane, count = self._known.places[write]
        return at_most(Number(count), self._open[index][lane]) if index in self._open else FALSE
