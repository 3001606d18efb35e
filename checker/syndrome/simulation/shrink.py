"""Makes a failing run short enough to read, by leaving steps out for as long as it still fails."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import combinations
from typing import Any

from syndrome.errors import EvaluationError
from syndrome.model.execute import DirectReader, after, holds, items, successors
from syndrome.model.interface import Model, State
from syndrome.model.judge import FailingRun, commits, joined
from syndrome.model.lasso import judge
from syndrome.model.memo import memoized
from syndrome.model.search import Move, Path
from syndrome.runtime.limits import ENDINGS, Limits
from syndrome.semantics.channels import Message

EFFORT = 120_000
"""The most steps that shrinking replays. Unlike a time, a count gives the same result everywhere."""
_LOOPS_TRIED = 4
_COST_OF_A_SEARCH = 8
"""Finding an enabled step costs about as much as replaying this many."""


class _Spent(Exception):
    """All of EFFORT has been used."""


def shrink(model: Model, failure: FailingRun, limits: Limits | None = None) -> FailingRun:
    """A run that fails in the same way and is no longer. A limit or Ctrl-C gives the best so far."""
    shrinker = _Shrinker(memoized(model), failure)
    with suppress(_Spent, *ENDINGS), (limits or Limits()).enforced():
        shrinker.run()
    return shrinker.best


class _Shrinker:
    """Tries shorter scripts of moves, and keeps in `best` the shortest that fails in the same way.

    A script need not apply exactly. A move that is no longer enabled is skipped or replaced by a like one.
    """

    def __init__(self, model: Model, failure: FailingRun) -> None:
        self._model, self._offence, self.best = model, failure.offence, failure
        self._effort = EFFORT
        index = failure.offence.property
        self._wanted = None if index is None else model.properties[index]
        kind = self._wanted and self._wanted.kind
        self._is_temporal = kind == "temporal" and not failure.offence.error
        self._needs_an_end = self._is_temporal or kind in ("deadlock", "quiescent")

    @property
    def _moves(self) -> tuple[Move, ...]:
        return self.best.path.moves

    def run(self) -> None:
        self._drop_cycles()
        self._drop_stretches()
        while self._drop_an_action() or self._postpone() or self._drop_a_pair():
            self._drop_stretches()

    def _drop_cycles(self) -> None:
        states = self.best.path.states
        last_visits = {state: step for step, state in enumerate(states)}
        moves, step = [], last_visits[states[0]]
        while step < len(self._moves):
            moves.append(self._moves[step])
            step = last_visits[states[step + 1]]
        self._attempt(0, moves)

    def _drop_stretches(self) -> None:
        size = max(1, len(self._moves) // 2)
        while size:
            before = end = len(self._moves)
            # Working from the end is cheaper, since the part that is replayed has already been shortened.
            while end > 0:
                start = max(0, end - size)
                self._attempt(start, self._moves[end:])
                end = min(start, len(self._moves))
            size = size // 2 or len(self._moves) < before

    def _drop_an_action(self) -> bool:
        """Try leaving out every turn of one action, such as a link's deliveries, from some step on."""
        return any(
            self._attempt(start, [move for move in self._moves[start:] if move.action != first.action])
            for start, first in enumerate(self._moves)
        )

    def _postpone(self) -> bool:
        """Two turns of one action can often be a single later turn, or one with a plainer outcome."""
        moves = self._moves
        for start, move in enumerate(moves):
            if move.outcome and self._attempt(start, [move._replace(outcome=0), *moves[start + 1 :]]):
                return True
            later = [step for step in range(start + 1, len(moves)) if moves[step].action == move.action]
            for end in range(start + 1, later[0]) if later else ():
                between = [*moves[start + 1 : end + 1], move, *moves[end + 1 : later[0]]]
                if self._attempt(start, [*between, *moves[later[0] + 1 :]]):
                    return True
        return False

    def _drop_a_pair(self) -> bool:
        moves = self._moves
        pairs = combinations(range(len(moves)), 2)
        return any(self._attempt(a, moves[a + 1 : b] + moves[b + 1 :]) for a, b in pairs)

    def _attempt(self, kept: int, script: Sequence[Move]) -> bool:
        """Keep the first steps, go on with those of the script that apply, and see if that is better."""
        states, moves = list(self.best.path.states[: kept + 1]), list(self._moves[:kept])
        try:
            found = self._follow(states, moves, script) or self._finish(states, moves)
            if found is None or len(found.path.moves) >= len(self._moves):
                return False
            self._evaluate_others(found.path)
        except EvaluationError:
            return False
        self.best = found
        return True

    def _follow(self, states: list[State], moves: list[Move], script: Sequence[Move]) -> FailingRun | None:
        self._spend(1 + len(script))
        for wanted in script:
            if step := self._nearest(states[-1], wanted):
                if not self._needs_an_end and (found := self._judge(states, moves)):
                    return found
                moves.append(step[0])
                states.append(step[1])
        return self._judge(states, moves)

    def _finish(self, states: list[State], moves: list[Move]) -> FailingRun | None:
        """If the failure needs a run at rest, take the steps that are still pending after the script."""
        while self._needs_an_end and len(moves) + 1 < len(self._moves):
            self._spend(_COST_OF_A_SEARCH)
            step = self._owed(states[-1])
            if step is None:
                return self._judge(states, moves)
            moves.append(step[0])
            states.append(step[1])
        return self._judge(states, moves) if self._needs_an_end else None

    def _owed(self, state: State) -> tuple[Move, State] | None:
        for move, outcome, target in successors(self._model, state):
            action = self._model.actions[move.action]
            owed = not action.fault and (action.fairness or not self._is_temporal)
            if owed and outcome.failure is None and target != state:
                return move, target
        return None

    def _nearest(self, state: State, wanted: Move) -> tuple[Move, State] | None:
        """The move, or one like it: with other steps gone, a message may carry other values."""
        action = self._model.actions[wanted.action]
        available = items(action, state)
        alike = (
            [wanted.item] if wanted.item in available else [i for i in available if _alike(i, wanted.item)]
        )
        outcomes = action.run(DirectReader(state), alike[0]) if alike else ()
        number = wanted.outcome if wanted.outcome < len(outcomes) else 0
        if not outcomes or outcomes[number].cut is not None or outcomes[number].failure is not None:
            return None
        target = after(state, outcomes[number])
        return None if target == state else (Move(wanted.action, alike[0], number), target)

    def _judge(self, states: list[State], moves: list[Move]) -> FailingRun | None:
        if not self._is_temporal:
            found = commits(self._model, self._offence, states[-1])
            return found and joined(Path(tuple(states), tuple(moves)), found)
        assert self._wanted
        visits = [step for step, state in enumerate(states) if state == states[-1]]
        if self._owed(states[-1]):
            visits.pop()
        for loop in dict.fromkeys(visits[-_LOOPS_TRIED:] + visits[:_LOOPS_TRIED]):
            self._spend(len(moves) + _COST_OF_A_SEARCH * (len(moves) - loop))
            lasso = Path(tuple(states), tuple(moves), loop)
            if judge(self._model, lasso, self._wanted.formula).is_counterexample:
                return FailingRun(self._offence, lasso)
        return None

    def _evaluate_others(self, path: Path) -> None:
        """A replay stops at any property that fails to evaluate, so a shorter run must meet none."""
        states = path.states[:-1] if self._offence.error else path.states
        for wanted in self._model.properties:
            for step, state in enumerate(states):
                if wanted.kind == "invariant":
                    holds(wanted.formula, state)
                elif wanted.kind == "step" and step and states[step - 1] != state:
                    holds(wanted.formula, states[step - 1] + state)

    def _spend(self, steps: int) -> None:
        self._effort -= steps
        if self._effort < 0:
            raise _Spent


def _alike(item: Any, wanted: Any) -> bool:
    return isinstance(item, Message) and (item.name, item.is_reply) == (wanted.name, wanted.is_reply)
