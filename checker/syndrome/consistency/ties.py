"""Linearizability when several processes each complete one call and invoke the next at the same time.

With a coarse clock, process A may complete A1 and invoke A2 at time 20 while B completes B1 and invokes
B2. Then A1 precedes A2 and B1 precedes B2, but A1 overlaps B2 and B1 overlaps A2. No intervals on a line
have just that order, and every fast path works on intervals. So the question is put in up to three ways:

1. The history's own places, which add some order. If that holds, the history does.
2. With all calls of that time overlapping, which drops some order. If that is violated, the history is.
3. The second again, by a search that is also told each process's own order. That is exact, but slower.
"""

from collections.abc import Hashable, Sequence

from syndrome.consistency.chronology import Tie
from syndrome.consistency.decide import FAST_ONLY, SLICE, Answer, Decider
from syndrome.consistency.search import Search
from syndrome.consistency.steps import Conflict, Problem, Undecided


def loosened(problem: Problem, ties: Sequence[Tie]) -> Problem:
    """The problem in which every call that begins or ends within a tie overlaps all the others that do."""
    tie_at: dict[float, Tie] = {place: tie for tie in ties for place in range(tie.first, tie.last + 1)}
    return problem.having(
        [
            step._replace(
                invoked=tie_at[step.invoked].first - 0.25 if step.invoked in tie_at else step.invoked,
                completed=tie_at[step.completed].last + 0.25 if step.completed in tie_at else step.completed,
            )
            for step in problem.steps
        ]
    )


def decide_in_process_order(loose: Problem, decider: Decider) -> Answer:
    """Linearizability of a loosened problem, in which each process's calls also keep their order."""
    steps = loose.steps
    earlier = {
        index: [previous]
        for index, previous in enumerate(loose.program_order())
        if previous >= 0 and steps[previous].completed > steps[index].invoked
    }
    search = Search(loose, real_time=True, earlier=earlier)
    while (answer := search.run(SLICE)) is None:
        decider.limits.tick()
        if search.work > FAST_ONLY.real_time + 8 * len(steps):
            message = (
                "the order of calls with equal times decides this history, and there are too many of them"
            )
            raise Undecided("engine", message)
    if not isinstance(answer, Conflict):
        return answer
    stuck = next(step for step in steps if step.id == answer.suspects[0])
    keys: set[Hashable] = {key for key, _ in stuck.needs + stuck.sets}
    neighbours = [
        step.id
        for step in steps
        if step.invoked < stuck.completed
        and stuck.invoked < step.completed
        and keys.intersection(key for key, _ in step.needs + step.sets)
    ]
    reason = (
        "no order that respects the times, and each process's own order where times are equal, "
        f"gets past {loose.words.operation(stuck.id)}"
    )
    return Conflict(neighbours, reason)
