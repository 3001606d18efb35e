"""Chooses among the fast paths and z3, and splits a history by key where the model allows it."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from syndrome.consistency.encoding import Encoding
from syndrome.consistency.patterns import check_patterns
from syndrome.consistency.search import Search
from syndrome.consistency.steps import (
    INITIAL,
    Conflict,
    Deadline,
    Problem,
    Step,
    Undecided,
    Witness,
    appended,
)
from syndrome.consistency.stretches import solve_in_stretches
from syndrome.consistency.zones import check_zones

Answer = Witness | Conflict

_SLICE = 2_000
"""Work that a search does between looks at the clock and at the other keys."""


@dataclass(frozen=True)
class Budget:
    """Work allowed to the searches beyond a few passes over the history, and to z3 (0 for no limit)."""

    shortcut: int = 20_000
    program_order: int = 100_000
    real_time: int = 2_000_000
    z3: int = 0


FAST_ONLY = Budget(program_order=5_000_000, real_time=5_000_000)
"""With no z3 to fall back on, the searches go on until they hold some gigabytes."""


@dataclass
class Decider:
    model: str
    engine: str = "auto"
    deadline: Deadline = field(default_factory=Deadline)
    budget: Budget = Budget()
    wants_core: bool = True
    used_z3: bool = False

    def decide(self, problem: Problem) -> Answer:
        """Raises Undecided rather than guess."""
        if not problem.steps:
            return Witness([])
        self.deadline.check()
        if self.engine != "z3" and (conflict := unwritten_value(problem)):
            return conflict
        if self.model == "linearizable":
            return self._linearizable(problem)
        if self.engine == "z3":
            return self._solve(problem)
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
                answer = solve_in_stretches(part, self._solve)
            except Undecided as error:
                undecided = error
                continue
            if isinstance(answer, Conflict):
                return answer
            orders.append(answer.order)
        if undecided:
            raise undecided
        order = _interleaved(problem, orders)
        if parts:
            replay(problem, order)
        return Witness(order)

    def _search_parts(self, parts: list[Problem], budget: int) -> tuple[list[Answer], list[Problem]]:
        """The answers for linearizability, up to the first conflict, and the parts left undecided."""
        answers: list[Answer] = []
        running = []
        for part in parts:
            self.deadline.check()
            if isinstance(answer := check_zones(part), Conflict):
                return [answer], []
            if answer:
                answers.append(answer)
            else:
                running.append((part, Search(part, real_time=True)))
        while running and sum(search.work - 8 * len(part.steps) for part, search in running) < budget:
            waiting, running = running, []
            for part, search in waiting:
                self.deadline.check()
                if isinstance(answer := search.run(_SLICE), Conflict):
                    return [answer], []
                if answer:
                    answers.append(answer)
                else:
                    running.append((part, search))
        return answers, [part for part, _ in running]

    def _real_time_order(self, problem: Problem) -> list[int] | None:
        """A linearizable history meets every model, and real time makes that the easiest thing to find."""
        answers, left = self._search_parts(split_by_key(problem), self.budget.shortcut)
        orders = [answer.order for answer in answers if isinstance(answer, Witness)]
        return None if left or len(orders) < len(answers) else _interleaved(problem, orders)

    def _sequential(self, problem: Problem) -> Answer | None:
        if (order := self._real_time_order(problem)) is not None:
            return Witness(order)
        if problem.is_plain:
            certain, _ = _sources(problem)
            for weaker in ("causal", "causal-memory"):
                if isinstance(answer := check_patterns(problem, weaker, certain, self.deadline), Conflict):
                    return answer
        search = Search(problem, real_time=False)
        while search.work < self.budget.program_order + 8 * len(problem.steps):
            self.deadline.check()
            if found := search.run(_SLICE):
                return found
        return None

    def _causal(self, problem: Problem) -> Answer | None:
        certain, choices = _sources(problem)
        answer = check_patterns(problem, self.model, certain, self.deadline)
        if not choices or isinstance(answer, Conflict):
            return answer
        if (order := self._real_time_order(problem)) is not None:
            return self._confirmed(problem, replay(problem, order))
        return self._try_sources(problem, certain, choices)

    def _try_sources(
        self, problem: Problem, chosen: dict[int, int], choices: dict[int, list[int]]
    ) -> Answer | None:
        """Backtrack over the reads with several sources. A pattern stays when more reads get theirs."""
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
            if isinstance(answer := check_patterns(problem, self.model, chosen, self.deadline), Witness):
                if len(stack) == len(reads):
                    return answer
                deepest = max(deepest, len(stack))
                stack.append(likeliest_first(reads[len(stack)]))
        return None

    def _solve(self, problem: Problem) -> Answer:
        if self.engine == "fast":
            raise Undecided("engine", "the fast paths cannot decide this history; z3 may")
        self.used_z3 = True
        encoding = Encoding(problem, self.model, self.deadline)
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
        answer = check_patterns(problem, self.model, source_of, self.deadline)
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
                found = f"{problem.name(index)} found {words.value(value)} in {words.key(key)}"
                reason = f"{found}, a value that nothing put there"
                return Conflict([step.id], reason)
    return None


def split_by_key(problem: Problem) -> list[Problem]:
    """Linearizability holds if it does for each key. Keys that share a transaction stay together."""
    group_of: dict[Hashable, list[Hashable]] = {}
    for step in problem.steps:
        first, *others = [group_of.setdefault(key, [key]) for key, _ in step.needs + step.sets]
        for other in others:
            small, large = sorted((group_of[first[0]], group_of[other[0]]), key=len)
            if small is not large:
                large += small
                group_of.update(dict.fromkeys(small, large))
    parts: dict[Hashable, list[Step]] = {}
    for step in problem.steps:
        parts.setdefault(group_of[(step.needs or step.sets)[0][0]][0], []).append(step)
    return [problem] if len(parts) == 1 else [problem.having(steps) for steps in parts.values()]


def _interleaved(problem: Problem, orders: Sequence[list[int]]) -> list[int]:
    """One order from those of the keys: a step takes effect as soon as it and those before it have begun."""
    invoked = {step.id: step.invoked for step in problem.steps}
    moments: dict[int, float] = {}
    for order in orders:
        moment = 0.0
        for identity in order:
            moment = moments[identity] = max(moment, invoked[identity])
    return sorted(moments, key=moments.__getitem__)


def replay(problem: Problem, order: list[int]) -> dict[int, int]:
    """The source of each read when the steps run in this order, which must give each what it needs."""
    index_of = {step.id: index for index, step in enumerate(problem.steps)}
    store: dict[Hashable, tuple[Hashable, int]] = {}
    source_of = {}
    untouched = (problem.initial, INITIAL)
    for index in map(index_of.__getitem__, order):
        step = problem.steps[index]
        for key, needed in step.needs:
            value, source_of[index] = store.get(key, untouched)
            if value != needed:
                raise AssertionError(f"the order found does not suit {problem.name(index)}")
        for key, value in step.sets:
            store[key] = (appended(store.get(key, untouched)[0], value) if step.appends else value), index
    return source_of
