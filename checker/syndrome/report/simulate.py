"""How the result of a simulation is printed."""

from typing import Any

from syndrome.report.machine import result_json
from syndrome.report.terminal import result_text
from syndrome.report.wording import counted
from syndrome.results.simulation import SimulationResult
from syndrome.text import one_line
from syndrome.verdict import Verdict


def simulation_json(result: SimulationResult) -> dict[str, Any]:
    names = (
        "seed",
        "runs",
        "steps",
        "depth",
        "properties",
        "unchecked",
        "reached",
        "never_fired",
        "shrunk_from",
        "stopped_by",
    )
    fields = {name: getattr(result, name) for name in names if getattr(result, name) is not None}
    return result_json(result) | fields | {"seconds": round(result.seconds, 3)}


def simulation_figures(result: SimulationResult) -> str:
    counts = f"{counted(result.runs, 'run')}, {counted(result.steps, 'step')}, seed {result.seed}"
    shrunk = result.shrunk_from != result.trace_length and result.shrunk_from
    return f"{counts}, {result.seconds:.1f} s" + (f"; shrunk from {shrunk:,} steps" if shrunk else "")


def simulation_text(result: SimulationResult, view: str = "steps") -> str:
    if result.verdict is not Verdict.INCOMPLETE:
        return f"{result_text(result, view)}\n{simulation_figures(result)}"
    lines = [f"note: {note}" for note in result.notes]
    lines += [f"note: stopped early: {result.stopped_by}"] if result.stopped_by else []
    lines += [f"reached: {', '.join(result.reached)}"] if result.reached else []
    lines += [f"not checked: {', '.join(result.unchecked)}"] if result.unchecked else []
    tried = f"no run violated {', '.join(result.properties)}" if result.properties else "nothing was checked"
    lines += [
        f"nothing found: {tried}",
        "  random runs are not a proof; `syndrome check` tries them all",
        simulation_figures(result),
    ]
    lines += [f"warning: never fired: {', '.join(result.never_fired)}"] if result.never_fired else []
    return "\n".join(map(one_line, lines))
