"""A batch of runs that advance together, on the engine's learned cache and compiled kernel.

What a batch does depends on the seed and its number alone, never on what the cache holds, so any
process can run any batch.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from syndrome.engine.cache.expander import Expander, Expansion
from syndrome.engine.cache.thread_buffers import Successors
from syndrome.engine.compiled.abi import NOTHING
from syndrome.engine.states.store import widen
from syndrome.model.execute import DirectReader, after
from syndrome.model.interface import Model
from syndrome.model.judge import FailingRun, Offence, joined, offences
from syndrome.model.lasso import judge
from syndrome.model.memo import memoized
from syndrome.model.search import Move, Path
from syndrome.runtime.limits import Limits
from syndrome.runtime.threads import ThreadPool
from syndrome.simulation.endings import Endings, Tape
from syndrome.simulation.portable import PortableRun, report_of
from syndrome.simulation.schedule import Candidates, Cast, Factors, Scheduler

_MOST_VALUES = 300_000
"""A Walker that has met more distinct values of slots than this is replaced, to free its memory."""
_CYCLES_TRIED, _CYCLES_WITHIN = 24, 150
_NO_RUNS = np.zeros(0, np.intp)


class Batch(NamedTuple):
    seed: int
    number: int
    runs: int
    max_depth: int


@dataclass
class WalkTally:
    runs: int = 0
    steps: int = 0
    longest: int = 0
    unfinished: int = 0
    """Runs that met the depth limit."""
    rested: int = 0
    """Runs with a state where fairness lets them stay."""
    cycles: int = 0
    """Cycles on which temporal properties were judged."""
    reached: set[str] = field(default_factory=set)
    cuts: set[str] = field(default_factory=set)
    labels: set[str] = field(default_factory=set)
    """The labels of the steps that were enabled in some state of some run."""
    report: PortableRun | None = None

    def add(self, other: "WalkTally") -> None:
        for count in ("runs", "steps", "unfinished", "rested", "cycles"):
            setattr(self, count, getattr(self, count) + getattr(other, count))
        self.longest = max(self.longest, other.longest)
        self.reached |= other.reached
        self.cuts |= other.cuts
        self.labels |= other.labels
        self.report = other.report


class _Moment(NamedTuple):
    """The runs that are still going after some number of steps."""

    runs: np.ndarray
    rows: np.ndarray
    units: np.ndarray
    """The unit of the step that each run took to get here."""


class Walker:
    """Takes batches of runs through a Model, and keeps what its cache learns from one batch to the next.

    At each step it expands the packed states of all runs that are still going, lets the Scheduler pick one
    successor for each, and records a `_Moment`. Only a failing run is decoded to real states.
    """

    def __init__(self, model: Model, cast: Cast, limits: Limits) -> None:
        # A run cannot refute `reachable`, so it is only noted, as a premise is.
        noted = (
            replace(each, kind="premise") if each.kind == "reachable" else each for each in model.properties
        )
        self._model = replace(model, symmetry=None, properties=tuple(noted))
        self._reachable = [index for index, each in enumerate(model.properties) if each.kind == "reachable"]
        self._cast, self._limits, self._endings = cast, limits, Endings(model)
        self._expander = Expander(self._model, ThreadPool(1), limits)
        checked = [index for index, each in enumerate(model.properties) if each.kind != "premise"]
        self._expander.checks.observe(self._endings.parts, checked)
        self._first_part = sum(model.properties[index].kind not in ("step", "temporal") for index in checked)
        self._starts = self._expander.values.encode(list(model.initial()))
        self._faults = np.array([each.fault for each in model.actions], bool)
        self._fair = np.array([bool(each.fairness) and not each.fault for each in model.actions], bool)
        self._factors = Factors(cast)
        self._node_masks, self._masked_bits = np.zeros((0, 0), np.int64), -1
        self._moments: list[_Moment] = []

    @property
    def is_bloated(self) -> bool:
        return len(self._expander.values.journal) > _MOST_VALUES

    def run(self, batch: Batch, tally: WalkTally) -> None:
        """Run a batch. The counts go to `tally` as they come, so it is of use even if a limit is reached.

        The cache reports a broken assertion only once, so a Walker must not be used after it finds a failure.
        """
        random = np.random.default_rng([batch.seed, batch.number])
        scheduler = Scheduler(self._factors, batch.runs, random)
        runs = np.arange(batch.runs)
        self._moments = [
            _Moment(runs, self._starts[random.integers(len(self._starts), size=len(runs))], runs)
        ]
        self._expander.reached.fill(0)
        tally.runs, tally.labels = batch.runs, self._expander.cache.labels
        seen: list[tuple[np.ndarray, np.ndarray]] = []
        failure, unfinished = None, _NO_RUNS
        while len(runs) and not failure:
            self._limits.tick()
            truths = np.zeros((len(runs), self._first_part + len(self._endings.parts)), bool)
            expansion = self._expander.expand(self._moments[-1].rows, _copied, truths)
            found = self._gathered(expansion.products)
            # If the time ran out while a failure was being traced, the result would be that none was found.
            with self._limits.lifted():
                failure = self._failure(expansion, found, truths)
            if self._endings.properties:
                seen.append((truths[:, self._first_part :], self._rests(found, len(runs))))
            moment = self._advance(scheduler, self._moments[-1], found)
            if tally.longest == batch.max_depth:
                unfinished, runs = moment.runs, _NO_RUNS
            elif len(runs := moment.runs) and not failure:
                self._moments.append(moment)
                tally.steps, tally.longest = tally.steps + len(runs), tally.longest + 1
        if seen and not failure:
            failure = self._stays(seen, random, tally) or self._cycles(unfinished, random, tally)
        tally.unfinished, tally.cuts = len(unfinished), set(self._expander.cache.cuts)
        tally.reached = {self._model.properties[i].name for i in self._reachable if self._expander.reached[i]}
        tally.report = failure and report_of(self._model, failure.offence, failure.path)

    def _gathered(self, products: list[Successors]) -> Successors:
        """The successors in the order of their sources, which must not depend on what the cache missed."""
        self._factors.extend(self._expander.cache.units)
        if len(products) == 1:
            return products[0]
        width = max(each.rows.shape[1] for each in products)
        rows = np.concatenate([widen(each.rows, width) for each in products])
        sources, units = (np.concatenate([each[part] for each in products]) for part in (1, 2))
        order = np.argsort(sources, kind="stable")
        return Successors(rows[order], sources[order], units[order])

    def _advance(self, scheduler: Scheduler, now: _Moment, found: Successors) -> _Moment:
        possible = np.flatnonzero(found.units >= 0)
        units, runs = found.units[possible].astype(np.intp), now.runs[found.sources[possible]]
        faults = self._faults[self._factors.actions[units]]
        chosen = scheduler.choose(Candidates(runs, units, faults)) if len(units) else _NO_RUNS
        then = _Moment(runs[chosen], found.rows[possible[chosen]], units[chosen])
        changes = then.rows ^ widen(now.rows, then.rows.shape[1])[found.sources[possible[chosen]]]
        changes &= self._bits_of_nodes()[self._factors.actors[then.units]]
        scheduler.note_taken(then.runs, then.units, changes.any(axis=1))
        return then

    def _bits_of_nodes(self) -> np.ndarray:
        layout = self._expander.values.layout
        if self._masked_bits != layout.bits:
            masks = [layout.mask(()), *(layout.mask([slot]) for slot in self._cast.node_slots)]
            self._node_masks, self._masked_bits = np.stack(masks), layout.bits
        return self._node_masks

    def _rests(self, found: Successors, count: int) -> np.ndarray:
        # A step that a bound cuts off is still enabled, and fairness still calls for it.
        fair = self._fair[self._factors.actions[np.maximum(found.units, ~found.units)]]
        return np.bincount(found.sources[fair], minlength=count) == 0

    def _failure(
        self, expansion: Expansion[Successors], found: Successors, truths: np.ndarray
    ) -> FailingRun | None:
        if (
            not expansion.action_failures
            and min(expansion.state_failure, expansion.step_failure)[0] == NOTHING
        ):
            return None
        depth, plain = len(self._moments) - 1, memoized(self._model)
        runs, rows, _ = self._moments[-1]
        for source in self._suspects(expansion, found, truths):
            for failure in offences(plain, self._decode(rows[source])):
                return joined(self._path(runs[source], depth), failure)
        raise RuntimeError("a finding did not repeat: the Model is not a pure function of its state")

    def _suspects(self, expansion: Expansion[Successors], found: Successors, truths: np.ndarray) -> list[int]:
        rows = self._moments[-1].rows
        if any(name is None for name, _ in expansion.action_failures):
            return list(range(len(rows)))
        # The kernel names the first state that it finds at fault, which after a miss need not be the first.
        while expansion.deferrals:
            expansion = self._expander.expand(rows, len, truths)  # type: ignore[arg-type]
        named = [
            source for code, source in (expansion.state_failure, expansion.step_failure) if code != NOTHING
        ]
        return named + np.unique(found.sources[found.units < 0]).tolist()

    def _stays(
        self, seen: list[tuple[np.ndarray, np.ndarray]], random: np.random.Generator, tally: WalkTally
    ) -> FailingRun | None:
        shape = len(seen), tally.runs
        tape = Tape(
            np.zeros((*shape, len(self._endings.parts)), bool), np.full(shape, -1), np.zeros(shape, bool)
        )
        for step, (moment, (truths, rests)) in enumerate(zip(self._moments, seen, strict=True)):
            tape.truths[step, moment.runs], tape.rests[step, moment.runs] = truths, rests
            if step:
                tape.actions[step - 1, moment.runs] = self._factors.actions[moment.units]
        tally.rested = int(tape.rests.any(axis=0).sum())
        if found := self._endings.first_violation(tape, random):
            index, run, end = found
            return FailingRun(Offence(index), replace(self._path(run, end), loop=end))
        return None

    def _cycles(
        self, unfinished: np.ndarray, random: np.random.Generator, tally: WalkTally
    ) -> FailingRun | None:
        """A run that comes back to a state could go round for ever. A few such cycles are judged."""
        plain = memoized(self._model)
        for run in unfinished[:_CYCLES_TRIED]:
            self._limits.tick()
            first_visits: dict[bytes, int] = {}
            visits: dict[int, list[int]] = {}
            for step, (row, _) in enumerate(self._history(run, _CYCLES_WITHIN)):
                visits.setdefault(first_visits.setdefault(row.tobytes().rstrip(b"\0"), step), []).append(step)
            if repeated := [steps for steps in visits.values() if len(steps) > 1]:
                steps = repeated[random.integers(len(repeated))]
                first = random.integers(len(steps) - 1)
                # Short cycles are seldom fair and long ones seldom violate anything, so try all lengths.
                last = first + int((len(steps) - first) ** random.random())
                lasso = replace(self._path(run, steps[last]), loop=steps[first])
                tally.cycles += 1
                for index in self._endings.properties:
                    if judge(plain, lasso, plain.properties[index].formula).is_counterexample:
                        return FailingRun(Offence(index), lasso)
        return None

    def _history(self, run: int, end: int) -> Iterator[tuple[np.ndarray, int]]:
        for moment in self._moments[: end + 1]:
            place = np.searchsorted(moment.runs, run)
            yield moment.rows[place], moment.units[place]

    def _decode(self, row: np.ndarray) -> tuple[object, ...]:
        values = self._expander.values
        return values.decode(widen(row[None], values.layout.width)[0])

    def _path(self, run: int, end: int) -> Path:
        history = list(self._history(run, end))
        states, moves = [self._decode(row) for row, _ in history], []
        for state, target, (_, unit) in zip(states, states[1:], history[1:], strict=False):
            action, item = self._expander.cache.units[unit]
            outcomes = self._model.actions[action].run(DirectReader(state), item)
            fits = [not (each.cut or each.failure) and after(state, each) == target for each in outcomes]
            moves.append(Move(action, item, fits.index(True)))
        return Path(tuple(states), tuple(moves))


def _copied(successors: Successors) -> Successors:
    return Successors(*(each.copy() for each in successors))
