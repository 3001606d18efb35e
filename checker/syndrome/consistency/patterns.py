"""The three causal models in polynomial time, once the source of each read is known.

The bad patterns are those of Bouajjani, Enea, Guerraoui and Hamza, "On Verifying Causal Consistency".
A rival of a read is another write to its key that it has seen. Only the last rival in each lane is
looked at, because the earlier ones are causally before that one.
"""

from collections.abc import Hashable, Iterable, Mapping
from functools import partial

from syndrome.consistency.causality import CausalGraph, CausalOrder, Clock, Cycle, joined, topological
from syndrome.consistency.steps import INITIAL, Conflict, Problem, Witness
from syndrome.runtime.limits import Limits

Rulings = dict[int, dict[int, int]]
"""For a write, the rivals that must be ordered before it, each with a read that shows so."""

_RULINGS_TOLD = 4


class _Found(Exception):
    def __init__(self, involved: Iterable[int], reason: str) -> None:
        self.involved, self.reason = sorted(set(involved)), reason


def check_patterns(
    problem: Problem, model: str, source_of: Mapping[int, int], limits: Limits
) -> Witness | Conflict:
    """Reads missing from `source_of` are ignored, and so is an optional write that nobody reads."""
    try:
        return _Patterns(problem, model, source_of, limits).witness()
    except _Found as found:
        return Conflict(problem.ids(found.involved), found.reason)


class _Patterns:
    """One check of a history whose reads have their sources. A bad pattern raises `_Found`.

    Suppose a read has seen the writes a and b to its key, and returned a. If b causally follows a, that
    breaks every causal model. Otherwise the read rules that b is ordered before a. `causal` needs one order
    that obeys all rulings, and `causal-memory` one for each process that obeys its own.
    """

    def __init__(self, problem: Problem, model: str, source_of: Mapping[int, int], limits: Limits) -> None:
        self.problem, self.model, self.source_of, self.limits = problem, model, source_of, limits
        self.graph = CausalGraph(problem, {r: (w,) for r, w in source_of.items() if w != INITIAL})
        self.writes = {i for i, step in enumerate(problem.steps) if step.sets and step.required}
        self.writes.update(source_of.values())
        self.writes.discard(INITIAL)
        try:
            self.causal = CausalOrder(problem, self.graph, self.writes, limits)
        except Cycle as cycle:
            raise self._circular(cycle.members) from None
        self.rank = {index: rank for rank, index in enumerate(self.causal.order)}

    def witness(self) -> Witness:
        rulings = self._weak_rulings()
        order = self._arranged(rulings) if self.model == "causal" else self.causal.order
        steps = self.problem.steps
        witness = Witness(
            [steps[index].id for index in order if index in self.writes or index in self.source_of],
            {steps[r].id: w if w == INITIAL else steps[w].id for r, w in self.source_of.items()},
        )
        if self.model == "causal-memory":
            reads: dict[Hashable, list[int]] = {}
            for read in sorted(self.source_of):
                reads.setdefault(steps[read].process, []).append(read)
            for own in reads.values():
                self._rearrangements(self._memory_rulings(own))
            witness.views = partial(self._views, reads)
        return witness

    def _key(self, read: int) -> Hashable:
        return self.problem.steps[read].needs[0][0]

    def _weak_rulings(self) -> Rulings:
        """Check the patterns of weak causality, and collect what convergence adds to them."""
        causal, clocks = self.causal, self.causal.clocks
        rulings: Rulings = {}
        for turn, (read, source) in enumerate(self.source_of.items()):
            if turn % 1024 == 0:
                self.limits.tick()
            known = {} if source == INITIAL else clocks[source]
            for rival in causal.latest_writes(self._key(read), clocks[read], known):
                if source == INITIAL:
                    raise self._missed(read, rival, {})
                if causal.includes(clocks[rival], source):
                    raise self._overwritten(read, source, rival)
                rulings.setdefault(source, {})[rival] = read
        return rulings

    def _memory_rulings(self, reads: list[int]) -> Rulings:
        """The fixed point for one process, in a single pass.

        A ruling enlarges the past only of the reads before the one that made it, so going backwards
        finds each read's past complete. A write's last read sees the most, so its others add nothing.
        """
        causal, clocks = self.causal, self.causal.clocks
        rulings: Rulings = {}
        pulled_in: dict[int, Clock] = {}
        settled = set()
        for read in reversed(reads):
            source = self.source_of[read]
            if source in settled:
                continue
            self.limits.tick()
            past, pulled_in = self._widened(clocks[read], pulled_in)
            known = {} if source == INITIAL else clocks[source]
            for rival in causal.latest_writes(self._key(read), past, known):
                if source == INITIAL:
                    raise self._missed(read, rival, rulings)
                rulings.setdefault(source, {})[rival] = read
                pulled_in[source] = joined(pulled_in.get(source, {}), clocks[rival])
            if source != INITIAL:
                settled.add(source)
        return rulings

    def _widened(self, past: Clock, pulled_in: dict[int, Clock]) -> tuple[Clock, dict[int, Clock]]:
        """The past closed under the rulings, and those that applied: no other applies to an earlier read."""
        applied: dict[int, Clock] = {}
        includes = self.causal.includes
        while due := [write for write in pulled_in if write not in applied and includes(past, write)]:
            for write in due:
                applied[write] = pulled_in[write]
                past = joined(past, pulled_in[write])
        return past, applied

    def _rearrangements(self, rulings: Rulings) -> list[tuple[int, list[int]]]:
        """The stretches of the causal order that the rulings change, each with its new order."""
        rank = self.rank
        spans = sorted(
            (rank[write], last)
            for write, rivals in rulings.items()
            if (last := max(map(rank.__getitem__, rivals))) > rank[write]
        )
        merged: list[list[int]] = []
        for low, high in spans:
            if merged and low <= merged[-1][1]:
                merged[-1][1] = max(merged[-1][1], high)
            else:
                merged.append([low, high])
        return [(low, self._rearranged(low, high, rulings)) for low, high in merged]

    def _rearranged(self, low: int, high: int, rulings: Rulings) -> list[int]:
        def predecessors(index: int) -> list[int]:
            earlier = (*self.graph.predecessors(index), *rulings.get(index, ()))
            return [other for other in earlier if self.rank[other] >= low]

        self.limits.tick()
        try:
            return topological(self.causal.order[low : high + 1], predecessors)
        except Cycle as cycle:
            raise self._disagreement(cycle.members, rulings) from None

    def _arranged(self, rulings: Rulings) -> list[int]:
        order = list(self.causal.order)
        for low, stretch in self._rearrangements(rulings):
            order[low : low + len(stretch)] = stretch
        return order

    def _views(self, reads: dict[Hashable, list[int]]) -> dict[Hashable, list[int]]:
        self.limits = Limits()
        return {process: self._view(own) for process, own in reads.items()}

    def _view(self, reads: list[int]) -> list[int]:
        """The process's reads in turn, each after just the writes that have to precede it."""
        rulings = self._memory_rulings(reads)
        order = topological(reads, lambda i: (*self.graph.predecessors(i), *rulings.get(i, ())))
        own = set(reads)
        return self.problem.ids([index for index in order if index in self.writes or index in own])

    def _support(self, start: int, end: int, rulings: Rulings) -> set[int]:
        """The steps that show why `start` precedes the read `end`, given the rulings of later reads."""
        involved: set[int] = set()
        claims, shown = [(start, end)], set()
        while claims:
            claim = first, read = claims.pop()
            if claim in shown:
                continue
            shown.add(claim)
            involved.update(claim)
            for earlier, later in self.graph.route(first, read, partial(_ruled_after, rulings, read)):
                involved.update((earlier, later))
                if later in self.writes:
                    claims.append((earlier, rulings[later][earlier]))
        return involved

    def _circular(self, members: list[int]) -> _Found:
        read = next(i for at, i in enumerate(members) if self.source_of.get(i) == members[at - 1])
        source, name, reader = self.source_of[read], self.problem.name, self.problem.reader(read)
        reason = f"{reader} returned the value of {name(source)}, which causally follows that read"
        return _Found(self._support(read, source, {}), reason)

    def _missed(self, read: int, write: int, rulings: Rulings) -> _Found:
        name, value = self.problem.name, self.problem.words.value(self.problem.initial)
        why = "causally precedes it"
        if not self.causal.includes(self.causal.clocks[read], write):
            why = f"has to precede it, given what the same {self.problem.words.process} read later"
        reason = f"{self.problem.reader(read)} returned the initial value {value}, but {name(write)} {why}"
        return _Found(self._support(write, read, rulings), reason)

    def _overwritten(self, read: int, source: int, rival: int) -> _Found:
        name = self.problem.name
        reason = (
            f"{self.problem.reader(read)} returned the value of {name(source)}, "
            f"but {name(rival)} causally follows that write and precedes the read"
        )
        return _Found(self._support(source, rival, {}) | self._support(rival, read, {}), reason)

    def _disagreement(self, members: list[int], rulings: Rulings) -> _Found:
        write, rival = next(
            (i, members[at - 1]) for at, i in enumerate(members) if members[at - 1] in rulings.get(i, ())
        )
        hops = [(rival, write), *self.graph.route(write, rival, lambda index: rulings.get(index, ()))]
        involved = {index for hop in hops for index in hop}
        name, clauses = self.problem.name, []
        for earlier, later in hops:
            if later in self.writes:
                read = rulings[later][earlier]
                involved |= self._support(earlier, read, rulings if self.model == "causal-memory" else {})
                clauses.append(f"{name(read)} puts {name(earlier)} before {name(later)}")
        if len(clauses) > _RULINGS_TOLD:
            clauses[_RULINGS_TOLD:] = ["and so on"]
        if any(
            later != following for (_, later), (following, _) in zip(hops, hops[1:] + hops[:1], strict=True)
        ):
            clauses.append("and causality closes the circle")
        words = self.problem.words
        whose = f"all {words.processes}" if self.model == "causal" else f"the reads of one {words.process}"
        return _Found(involved, f"no one order of the writes suits {whose}: " + "; ".join(clauses))


def _ruled_after(rulings: Rulings, read: int, write: int) -> list[int]:
    return [rival for rival, ruler in rulings.get(write, {}).items() if ruler > read]
