"""The one place that checks the limits and counts which a caller of the API can give."""

import operator
from numbers import Real
from typing import SupportsIndex

from syndrome.errors import problem

MAX_WORKERS = 256


def require_amount(name: str, amount: object, unit: str) -> None:
    """Refuse anything but None and a number that is 0 or more."""
    if amount is None:
        return
    if isinstance(amount, bool) or not isinstance(amount, Real) or amount < 0 or amount != amount:
        raise problem(f"`{name}` cannot be {amount!r}", hint=f"give a number of {unit}, 0 or more")


def require_count(name: str, count: object, least: int = 0, most: int | None = None) -> None:
    """Refuse anything but None and a whole number from `least` to `most`."""
    if count is None:
        return
    number = operator.index(count) if isinstance(count, SupportsIndex) else None
    if number is None or number < least or (most is not None and number > most):
        bounds = f"{least} or more" if most is None else f"from {least} to {most:,}"
        raise problem(f"`{name}` must be a whole number, {bounds}, not {count!r}")


def require_processes(workers: int | None, cluster: str | None) -> None:
    """For jobs that run either on so many processes here or on a cluster."""
    require_count("workers", workers, 1, MAX_WORKERS)
    if cluster is not None and workers is not None:
        raise problem("a cluster has its own workers, so give `workers` or `cluster`, not both")
