"""Syndrome beside Spin and TLC, and on searches too large for them. Run by `python -m benchmarks`.

Each function gives Markdown. Every figure is of a whole process.
"""

import json
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.peers import spin, tlc
from benchmarks.peers.process import BenchmarkError, Run, run
from benchmarks.tables import Target, table, targets

SYNDROME = (sys.executable, "-m", "syndrome")
WORKERS = 2
REPEATS = 3
"""Syndrome's runs beside a peer take seconds, so each is the median of this many."""
TLC_HEAP = "8g"
CAUSALEC_SAFETY = ("encoding", "error1", "error2", "causal")


class Case(NamedTuple):
    spec: str
    settings: Mapping[str, Any]
    properties: Sequence[str]
    config: str | None = None

    @property
    def arguments(self) -> list[str]:
        chosen = [f"--config={self.config}"] if self.config else []
        chosen += [f"--set={name}={value}" for name, value in self.settings.items()]
        return [self.spec, *chosen, *(f"--property={name}" for name in self.properties)]

    @property
    def title(self) -> str:
        shown = [self.config] if self.config else []
        shown += [f"{name}={value}" for name, value in self.settings.items()]
        return f"{self.spec} {', '.join(f'`{each}`' for each in shown)}".rstrip()


class Timed(NamedTuple):
    run: Run
    states: int


def twophase(quick: bool) -> str:
    n = 4 if quick else 9
    case = Case("twophase", {"N": n}, ["agreement"])
    _require(spin.missing(), tlc.missing())
    one, two = (_unreduced(case, workers, quick) for workers in (1, WORKERS))
    with tempfile.TemporaryDirectory() as folder:
        pan, config = Timed(*spin.verify(n, one.states, Path(folder))), Path(folder, "TwoPhaseCommit.cfg")
        config.write_text(f"CONSTANT N = {n}\nSPECIFICATION Spec\nINVARIANT Agreement\n", encoding="utf-8")
        java = _tlc(spin.MODEL.with_name("TwoPhaseCommit.tla"), config, Path(folder))
    runs = {"Syndrome, 1 worker": one, "Syndrome, 2 workers": two, "Spin": pan, "TLC, 2 workers": java}
    _same_graph(case, runs)
    rows = ((name, *_figures(each)) for name, each in runs.items())
    ratios = targets(
        Target("Spin's time to Syndrome's", pan.run.seconds / two.run.seconds, 5),
        Target("Spin's time to Syndrome's with one worker", pan.run.seconds / one.run.seconds, 2),
        Target("TLC's time to Syndrome's", java.run.seconds / two.run.seconds, 40),
        Target("Syndrome's memory to Spin's", two.run.memory / pan.run.memory, 0.6, at_most=True),
        Target("One worker's time to two workers'", one.run.seconds / two.run.seconds, 1.5),
    )
    return f"{table((f'Two-phase commit, N={n}', *_FIGURES), rows)}\n\n{ratios}"


def exports(quick: bool) -> str:
    cases = [
        Case("causalec", {"workload": "0:w0"} if quick else {}, CAUSALEC_SAFETY),
        Case("casgc", {"N": 2, "k": 1, "f": 0, "workload": "w" if quick else "w,w,r"}, ["atomic"]),
        Case("radon_r", {"N": 3, "client_failures": 1, "workload": "w" if quick else "w,r"}, ["atomic"]),
    ]
    rows, ratios = zip(*(_beside_tlc(case, quick) for case in cases), strict=True)
    return f"{table(_PAIR, rows)}\n\n" + targets(
        Target("TLC's time to Syndrome's on CausalEC", ratios[0], 50)
    )


def paxos(quick: bool) -> str:
    row, ratio = _beside_tlc(Case("paxos", {"ballots": 1 if quick else 3}, ["agreement"]), quick, repeats=1)
    return f"{table(_PAIR, [row])}\n\n" + targets(Target("TLC's time to Syndrome's on Paxos", ratio, 1))


def exhausted(quick: bool) -> str:
    casgc = {"N": 4, "k": 2, "workload": "w" if quick else "w,w,r"}
    radon = {"N": 6, "k": 2, "crashes": 1, "workload": "w" if quick else "w.w,r"}
    cases = [Case("casgc", casgc, ["atomic"]), Case("radon_c", radon, ["atomic"])]
    return table(_SEARCH, (_search(case) for case in cases))


def largest(quick: bool) -> str:
    causalec = Case("causalec", {"workload": "0:w0" if quick else "0:w0,w0 1:w1,w1"}, CAUSALEC_SAFETY)
    commit = Case("twophase", {"N": 5 if quick else 11}, ["agreement"])
    return table(_SEARCH, [_search(causalec, "--timeout=8m"), _search(commit, "--no-reduce", "--timeout=8m")])


_FIGURES = ("States", "Seconds", "Peak MiB", "States a second")
_PAIR = ("Spec", "States", "Syndrome, s", "TLC, s", "TLC / Syndrome", "Syndrome, MiB", "TLC, MiB")
_SEARCH = ("Spec", "Verdict", "Depth", *_FIGURES, "Bytes a state")


def _figures(timed: Timed) -> tuple[str, ...]:
    (seconds, memory, _), states = timed
    return f"{states:,}", f"{seconds:,.2f}", f"{memory / 2**20:,.0f}", f"{states / seconds:,.0f}"


def _require(*reasons: str | None) -> None:
    if any(reasons):
        raise BenchmarkError("; ".join(filter(None, reasons)))


def _same_graph(case: Case, runs: Mapping[str, Timed]) -> None:
    if len({each.states for each in runs.values()}) > 1:
        counts = "; ".join(f"{name}: {each.states:,}" for name, each in runs.items())
        raise BenchmarkError(f"the checkers count different states on {case.title} ({counts})")


def _check(case: Case, *options: str, exit_codes: Sequence[int] = (0,)) -> Run:
    return run([*SYNDROME, "check", *case.arguments, *options, "--json"], exit_codes=exit_codes)


def _warm_up(case: Case, *options: str) -> None:
    """So that no timed run compiles a kernel or reads a cold file."""
    _check(case, *options, "--max-states=1000", exit_codes=(0, 3))


def _unreduced(case: Case, workers: int, quick: bool, repeats: int = REPEATS) -> Timed:
    options = "--no-reduce", f"--workers={workers}"
    if not quick:
        _warm_up(case, *options)
    runs = sorted(_check(case, *options) for _ in range(1 if quick else repeats))
    median = runs[len(runs) // 2]
    return Timed(median, json.loads(median.output)["states"])


def _tlc(module: Path, config: Path, scratch: Path) -> Timed:
    done = run(tlc.command(module, config, scratch, workers=WORKERS, memory=TLC_HEAP), folder=module.parent)
    result = tlc.parse_output(done.output)
    if result.verdict != "holds":
        raise BenchmarkError(f"TLC did not finish {module.name}:\n{done.output[-1500:]}")
    return Timed(done, result.states)


def _beside_tlc(case: Case, quick: bool, repeats: int = REPEATS) -> tuple[tuple[str, ...], float]:
    """A row of the table, and TLC's time over Syndrome's."""
    _require(tlc.missing())
    ours = _unreduced(case, WORKERS, quick, repeats)
    with tempfile.TemporaryDirectory() as folder:
        exported = run([*SYNDROME, "export", *case.arguments, "--to=tla", f"--out={folder}", "--json"])
        (files,) = json.loads(exported.output)["runs"]
        theirs = _tlc(Path(folder, files["module"]), Path(folder, files["config"]), Path(folder))
    _same_graph(case, {"Syndrome": ours, "TLC": theirs})
    ratio = theirs.run.seconds / ours.run.seconds
    times = (f"{each.run.seconds:,.2f}" for each in (ours, theirs))
    memories = (f"{each.run.memory / 2**20:,.0f}" for each in (ours, theirs))
    return (case.title, f"{ours.states:,}", *times, f"{ratio:,.1f}", *memories), ratio


def _search(case: Case, *options: str) -> tuple[str, ...]:
    """A search that a limit ends is reported with how far it got."""
    _warm_up(case, *options)
    done = _check(case, *options, f"--workers={WORKERS}", exit_codes=(0, 3))
    result = json.loads(done.output)
    verdict = ": ".join(filter(None, (result["verdict"], result.get("stopped_by"))))
    title = case.title + (", `--no-reduce`" if "--no-reduce" in options else "")
    states = result["states"]
    return (
        title,
        verdict,
        str(result["depth"]),
        *_figures(Timed(done, states)),
        f"{done.memory / states:,.1f}",
    )
