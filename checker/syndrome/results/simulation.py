"""What `simulate` gives back."""

from dataclasses import dataclass

from syndrome.results.check import SpecResult


@dataclass(frozen=True, kw_only=True)
class SimulationResult(SpecResult):
    """The verdict is `incomplete` if nothing was found, and never `holds`."""

    seed: int
    runs: int
    steps: int
    depth: int
    """Steps in the longest run."""
    seconds: float
    properties: tuple[str, ...]
    """Those that the runs could have refuted."""
    unchecked: tuple[str, ...] = ()
    """Those that they could not; `notes` says why."""
    reached: tuple[str, ...] = ()
    """The `reachable` properties that some run showed to hold."""
    never_fired: tuple[str, ...] = ()
    """If nothing was found: the actions, handlers, operations and faults that no run could take."""
    shrunk_from: int | None = None
    """Steps in the failing run as it was found."""
    stopped_by: str | None = None
    """What ended the simulation before its runs were done."""
    finished: bool = True
    """False if that was not its time limit: an interrupt, a lack of memory, or the loss of a worker."""
