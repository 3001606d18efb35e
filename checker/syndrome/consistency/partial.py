"""For a history that is not linearizable, the longest beginning of it that is, and an order for that."""

from bisect import bisect_left
from functools import cache

from syndrome.consistency.decide import Decider, Effort
from syndrome.consistency.orders import interleaved, split_by_key
from syndrome.consistency.steps import NEVER, Problem, Undecided, Witness
from syndrome.runtime.limits import Limits

_TRIAL = Effort(real_time=50_000)
"""The order is only an illustration, so a beginning that is harder than this counts as having none."""


def longest_order(problem: Problem, limits: Limits) -> list[int]:
    """The ids of steps in a valid order. Each key goes as far as it can, so a sound key is there whole."""
    decider = Decider("linearizable", "fast", limits, _TRIAL)
    return interleaved(problem, [_longest_for_key(part, decider) for part in split_by_key(problem)])


def _longest_for_key(problem: Problem, decider: Decider) -> list[int]:
    @cache
    def order_until(moment: float) -> list[int] | None:
        """A step still running at that moment may have taken effect or not, and has returned nothing."""
        steps = [
            step if step.completed <= moment else step._replace(completed=NEVER, required=False)
            for step in problem.steps
            if step.completed <= moment or (step.invoked < moment and step.sets)
        ]
        try:
            answer = decider.decide(problem.having(steps))
        except Undecided:
            return None
        return answer.order if isinstance(answer, Witness) else None

    if (whole := order_until(NEVER)) is not None:
        return whole
    ends = sorted(step.completed for step in problem.steps if step.completed != NEVER)
    first_bad = bisect_left(ends, True, key=lambda moment: order_until(moment) is None)
    return (order_until(ends[first_bad - 1]) or []) if first_bad else []
