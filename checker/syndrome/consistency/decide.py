"""Chooses among the fast paths and z3, and splits a history by key where the model allows it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from syndrome.consistency.causality import Cycle
from syndrome.consistency.deductions import forced_order, shortage
from syndrome.consistency.encoding import Encoding
from syndrome.consistency.orders import interleaved, replay, split_by_key
from syndrome.consistency.patterns import check_patterns
from syndrome.consistency.search import Search
from syndrome.consistency.steps import (
    Conflict,
    Problem,
    Undecided,
    Witness,
)
from syndrome.consistency.stretches import solve_in_stretches
from syndrome.consistency.zones import check_zones
from syndrome.runtime.limits import Limits

Answer = Witness | Conflict

SLICE = 2_000
"""Work that a search does between looks at the clock and at the other keys."""


@dataclass(frozen=True)
class Effort:
    """Work allowed to the searches beyond a few passes over the history, and to z3 (0 for no limit)."""

    shortcut: int = 20_000
    program_order: int = 100_000
    real_time: int = 2_000_000
    z3: int = 0


FAST_ONLY = Effort(program_order=5_000_000, real_time=5_000_000)
"""The effort for `--engine fast`. With no z3 to fall back on, a search may use some gigabytes."""


@dataclass
class Decider:
    """Answers problems under one model, by the cheapest algorithm that can.

    The polynomial tests come first, then a search with a limited amount of work, and z3 takes what they
    leave. Every one of them is exact. An order that z3 finds is checked again before it counts.
    """

    model: str
    engine: str = "auto"
    limits: Limits = field(default_factory=Limits)
    budget: Effort = Effort()
    wants_core: bool = True
    used_z3: bool = False

    def decide(self, problem: Problem) -> Answer:
        """Raises Undecided rather than guess."""
        if not problem.steps:
            return Witness([])
        self.limits.tick()
        if self.engine != "z3" and (conflict := unwritten_value(problem)):
            return conflict
        if self.model == "linearizable":
            return self._linearizable(problem)
        if self.engine == "z3":
            return self._counted(problem) or self._solve(problem)
        answer = self._sequential(problem) if self.model == "sequential" else self._causal(problem)
        return answer or self._solve(problem)

    def _linearizable(self, problem: Problem) -> Answer:
        parts = split_by_key(problem)
        orders = []
        if self.engine != "z3":
            answers, parts = self._search_parts(parts, self.budget.real_time)
            for answer in answers:
                if isinstance(answer, Conflict):
                    return answer
                orders.append(answer.order)
        undecided = None
        for part in sorted(parts, key=lambda part: len(part.steps)):
            try:
                answer = self._counted(part) or solve_in_stretches(part, self._solve)
            except Undecided as error:
                undecided = error
                continue
            if isinstance(answer, Conflict):
                return answer
            orders.append(answer.order)
        if undecided:
            raise undecided
        order = interleaved(problem, orders)
        if parts:
            replay(problem, order)
        return Witness(order)

    def _search_parts(
        self, parts: list[Problem], budget: int, *, real_time: bool = True
    ) -> tuple[list[Answer], list[Problem]]:
        """The answers, up to the first conflict, and the parts left undecided."""
        answers: list[Answer] = []
        running = []
        for part in parts:
            started = (check_zones(part) if real_time else None) or self._search(part, real_time)
            if isinstance(started, Conflict):
                return [started], []
            if isinstance(started, Witness):
                answers.append(started)
            else:
                running.append((part, started))
        budget += 8 * sum(len(part.steps) for part, _ in running)
        while running and sum(search.work for _, search in running) < budget:
            waiting, running = running, []
            for part, search in waiting:
                self.limits.tick()
                if isinstance(answer := search.run(SLICE), Conflict):
                    return [answer], []
                if answer:
                    answers.append(answer)
                else:
                    running.append((part, search))
        return answers, [part for part, _ in running]

    def _search(self, problem: Problem, real_time: bool) -> Search | Conflict:
        self.limits.tick()
        if real_time:
            return Search(problem, real_time=True)
        try:
            return Search(problem, real_time=False, earlier=forced_order(problem, self.limits).graph.sources)
        except Cycle as cycle:
            return Conflict(problem.ids(cycle.members))

    def _real_time_order(self, problem: Problem) -> list[int] | None:
        """A linearizable history meets every model, and real time makes that the easiest thing to find."""
        answers, left = self._search_parts(split_by_key(problem), self.budget.shortcut)
        orders = [answer.order for answer in answers if isinstance(answer, Witness)]
        return None if left or len(orders) < len(answers) else interleaved(problem, orders)

    def _sequential(self, problem: Problem) -> Answer | None:
        if (order := self._real_time_order(problem)) is not None:
            return Witness(order)
        if problem.is_plain:
            certain, _ = _sources(problem)
            for weaker in ("causal", "causal-memory"):
                if isinstance(answer := check_patterns(problem, weaker, certain, self.limits), Conflict):
                    return answer
        # Each key alone must have an order too, and there a violation is far cheaper to find.
        parts = split_by_key(problem)
        answers = (
            self._search_parts(parts, self.budget.shortcut, real_time=False)[0] if len(parts) > 1 else []
        )
        if answers and isinstance(answers[0], Conflict):
            return answers[0]
        answers, _ = self._search_parts([problem], self.budget.program_order, real_time=False)
        return answers[0] if answers else self._counted(problem)

    def _counted(self, problem: Problem) -> Conflict | None:
        found = shortage(problem, real_time=self.model == "linearizable")
        return Conflict(problem.ids(found.takers[-1:])) if found else None

    def _causal(self, problem: Problem) -> Answer | None:
        certain, choices = _sources(problem)
        answer = check_patterns(problem, self.model, certain, self.limits)
        if not choices or isinstance(answer, Conflict):
            return answer
        if (order := self._real_time_order(problem)) is not None:
            return self._confirmed(problem, replay(problem, order))
        return self._try_sources(problem, certain, choices)

    def _try_sources(
        self, problem: Problem, chosen: dict[int, int], choices: dict[int, list[int]]
    ) -> Answer | None:
        """Backtrack over the reads with several possible sources, choosing for one read at a time.

        A bad pattern cannot vanish when more reads are given a source, so a partial choice that has one
        is abandoned. None means that the work allowed has run out.
        """
        reads = list(choices)

        def likeliest_first(read: int) -> Iterator[int]:
            return iter(sorted(choices[read], key=lambda write: (write > read, abs(write - read))))

        stack, deepest = [likeliest_first(reads[0])], 0
        for _ in range(self.budget.program_order // (len(problem.steps) + 8)):
            while stack and (source := next(stack[-1], None)) is None:
                stack.pop()
                del chosen[reads[len(stack)]]
            if not stack or source is None:
                return Conflict(problem.ids([reads[deepest]]))
            chosen[reads[len(stack) - 1]] = source
            if isinstance(answer := check_patterns(problem, self.model, chosen, self.limits), Witness):
                if len(stack) == len(reads):
                    return answer
                deepest = max(deepest, len(stack))
                stack.append(likeliest_first(reads[len(stack)]))
        return None

    def _solve(self, problem: Problem) -> Answer:
        if self.engine == "fast":
            raise Undecided("engine", "the fast paths cannot decide this history; z3 may")
        self.used_z3 = True
        encoding = Encoding(problem, self.model, self.limits)
        solution = encoding.formula.solve(effort=self.budget.z3)
        if solution is None:
            with suppress(Undecided):
                if self.wants_core:
                    return Conflict(encoding.formula.core())
            return Conflict([step.id for step in problem.steps])
        if self.model in ("linearizable", "sequential"):
            order = problem.ids(encoding.order(solution))
            replay(problem, order)
            return Witness(order)
        return self._confirmed(problem, encoding.source_of(solution))

    def _confirmed(self, problem: Problem, source_of: dict[int, int]) -> Witness:
        answer = check_patterns(problem, self.model, source_of, self.limits)
        if isinstance(answer, Conflict):
            raise AssertionError(f"the sources found for the reads are wrong: {answer.reason}")
        return answer


def _sources(problem: Problem) -> tuple[dict[int, int], dict[int, list[int]]]:
    """The reads with one possible source, and those with several."""
    certain, choices = {}, {}
    for index, step in enumerate(problem.steps):
        if step.needs:
            sources = problem.sources(step.needs[0])
            if len(sources) == 1:
                certain[index] = sources[0]
            else:
                choices[index] = sources
    return certain, choices


def unwritten_value(problem: Problem) -> Conflict | None:
    for index, step in enumerate(problem.steps):
        for key, value in step.needs if step.required else ():
            if (key, value) not in problem.writers and not problem.sources((key, value)):
                words = problem.words
                found = f"{problem.reader(index)} found {words.value(value)} in {words.key(key)}"
                reason = f"{found}, a value that nothing put there"
                return Conflict([step.id], reason)
    return None
