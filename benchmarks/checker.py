"""Syndrome beside Spin, TLC and an earlier commit of its own. Run by `python -m benchmarks`.

Each function gives Markdown. Every figure is of a whole process.
"""

import json
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.peers import earlier, spin, tlc
from benchmarks.peers.process import BenchmarkError, Run, run
from benchmarks.tables import Ratio, ratios, table

SYNDROME = (sys.executable, "-m", "syndrome")
PEERS = Path(__file__).with_name("peers")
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
        return f"{Path(self.spec).stem} {', '.join(f'`{each}`' for each in shown)}".rstrip()


class Timed(NamedTuple):
    run: Run
    states: int


def twophase(quick: bool) -> str:
    case = _twophase(quick)
    _require(spin.missing())
    one, two = (_unreduced(case, workers, quick) for workers in (1, WORKERS))
    with tempfile.TemporaryDirectory() as folder:
        pan = Timed(*spin.verify(case.settings["N"], one.states, Path(folder)))
    runs = {"Syndrome, 1 worker": one, "Syndrome, 2 workers": two, "Spin, 1 core": pan}
    return _compared(
        case,
        runs,
        Ratio("Spin's time to Syndrome's, core for core", pan.run.seconds / one.run.seconds),
        Ratio("Spin's time on one core to Syndrome's on two", pan.run.seconds / two.run.seconds),
        Ratio("Syndrome's memory, with two workers, to Spin's", two.run.memory / pan.run.memory),
        Ratio("One worker's time to two workers'", one.run.seconds / two.run.seconds),
    )


def twophase_tlc(quick: bool) -> str:
    case = _twophase(quick)
    return _beside_written(case, quick, "TwoPhaseCommit", {"N": case.settings["N"]}, "INVARIANT Agreement")


def _twophase(quick: bool) -> Case:
    return Case("twophase", {"N": 4 if quick else 9}, ["agreement"])


def exports(quick: bool) -> str:
    cases = [
        Case("causalec", {"workload": "0:w0"} if quick else {}, CAUSALEC_SAFETY),
        Case("casgc", {"N": 2, "k": 1, "f": 0, "workload": "w" if quick else "w,w,r"}, ["atomic"]),
        Case("radon_r", {"N": 3, "client_failures": 1, "workload": "w" if quick else "w,r"}, ["atomic"]),
    ]
    return table(_PAIR, (_beside_export(case, quick) for case in cases))


def paxos(quick: bool) -> str:
    """The bundled spec beside one with the same graph, whose set of messages was split up by its author."""
    tables = []
    for ballots in (1,) if quick else (3, 4):
        case = _paxos(ballots)
        bundled = _unreduced(case, WORKERS, quick)
        split = _unreduced(case._replace(spec=str(PEERS / "paxos_split.syn")), WORKERS, quick)
        runs = {"One set of messages, 2 workers": bundled, "The set split in the spec, 2 workers": split}
        ratio = Ratio("The time with one set to that with it split", bundled.run.seconds / split.run.seconds)
        tables.append(_compared(case, runs, ratio))
    return "\n\n".join(tables)


def paxos_tlc(quick: bool, ballots: int = 3) -> str:
    case = _paxos(1 if quick else ballots)
    return _beside_written(case, quick, "Paxos", {"Ballots": case.settings["ballots"]}, "INVARIANT Agreement")


def _paxos(ballots: int) -> Case:
    return Case("paxos", {"ballots": ballots}, ["agreement"])


def ring(quick: bool) -> str:
    sizes = {"N": 3, "M": 3} if quick else {"N": 6, "M": 6}
    case = Case(str(PEERS / "token_ring.syn"), sizes, ["stabilises"])
    return _beside_written(case, quick, "TokenRing", sizes, "PROPERTY Stabilises")


def casgc(quick: bool) -> str:
    return _beside_earlier(Case("casgc", {"N": 4, "k": 2, "workload": "w" if quick else "w,w,r"}, ["atomic"]))


def radon(quick: bool) -> str:
    settings = {"N": 6, "k": 2, "crashes": 1, "workload": "w" if quick else "w.w,r"}
    return _beside_earlier(Case("radon_c", settings, ["atomic"]))


def largest(quick: bool) -> str:
    causalec = Case("causalec", {"workload": "0:w0" if quick else "0:w0,w0 1:w1,w1"}, CAUSALEC_SAFETY)
    commit = Case("twophase", {"N": 5 if quick else 11}, ["agreement"])
    return table(_SEARCH, [_search(causalec, "--timeout=8m"), _search(commit, "--no-reduce", "--timeout=8m")])


_FIGURES = ("States", "Seconds", "Processor seconds", "Peak MiB", "States a second")
_PAIR = ("Spec", "States", "Syndrome, s", "TLC, s", "TLC / Syndrome", "Syndrome, MiB", "TLC, MiB")
_SEARCH = ("Spec", "Verdict", "Depth", *_FIGURES, "Bytes a state")


def _figures(timed: Timed) -> tuple[str, ...]:
    done, states = timed
    times = f"{done.seconds:,.2f}", f"{done.processor_seconds:,.2f}"
    return f"{states:,}", *times, f"{done.memory / 2**20:,.0f}", f"{states / done.seconds:,.0f}"


def _compared(case: Case, runs: Mapping[str, Timed], *measured: Ratio) -> str:
    _same_graph(case, runs)
    rows = table((case.title, *_FIGURES), ((name, *_figures(each)) for name, each in runs.items()))
    return f"{rows}\n\n{ratios(*measured)}" if measured else rows


def _times(peer: str, theirs: Timed, ours: Timed) -> tuple[Ratio, Ratio]:
    return (
        Ratio(f"{peer} time to Syndrome's, on two cores each", theirs.run.seconds / ours.run.seconds),
        Ratio("The same in processor time", theirs.run.processor_seconds / ours.run.processor_seconds),
    )


def _beside_written(case: Case, quick: bool, module: str, constants: Mapping[str, int], wanted: str) -> str:
    """Beside TLC on a module that was written for it, and not exported."""
    _require(tlc.missing())
    ours = _unreduced(case, WORKERS, quick)
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, f"{module}.cfg")
        lines = [*(f"CONSTANT {name} = {value}" for name, value in constants.items()), "SPECIFICATION Spec"]
        config.write_text("\n".join([*lines, wanted, ""]), encoding="utf-8")
        theirs = _tlc(PEERS / f"{module}.tla", config, Path(folder))
    runs = {"Syndrome, 2 workers": ours, f"TLC on `{module}.tla`, 2 workers": theirs}
    return _compared(case, runs, *_times("TLC's", theirs, ours))


def _beside_earlier(case: Case) -> str:
    """With reductions on, as a user would run it."""

    def timed(environment: Mapping[str, str] | None = None) -> Timed:
        _warm_up(case, environment=environment)
        done = _check(case, f"--workers={WORKERS}", environment=environment)
        return Timed(done, json.loads(done.output)["states"])

    runs = {"Syndrome, 2 workers": (ours := timed())}
    with tempfile.TemporaryDirectory() as folder:
        try:
            environment = earlier.unpack(Path(folder))
        except BenchmarkError as absence:
            return f"{_compared(case, runs)}\n\nCommit {earlier.COMMIT} was not measured: {absence}."
        runs[f"Commit {earlier.COMMIT}, 2 workers"] = theirs = timed(environment)
    memory = Ratio("Syndrome's memory to that commit's", ours.run.memory / theirs.run.memory)
    return _compared(case, runs, *_times("That commit's", theirs, ours), memory)


def _require(*reasons: str | None) -> None:
    if any(reasons):
        raise BenchmarkError("; ".join(filter(None, reasons)))


def _same_graph(case: Case, runs: Mapping[str, Timed]) -> None:
    if len({each.states for each in runs.values()}) > 1:
        counts = "; ".join(f"{name}: {each.states:,}" for name, each in runs.items())
        raise BenchmarkError(f"the checkers count different states on {case.title} ({counts})")


def _check(
    case: Case, *options: str, exit_codes: Sequence[int] = (0,), environment: Mapping[str, str] | None = None
) -> Run:
    command = [*SYNDROME, "check", *case.arguments, *options, "--json"]
    return run(command, exit_codes=exit_codes, environment=environment)


def _warm_up(case: Case, *options: str, environment: Mapping[str, str] | None = None) -> None:
    """So that no timed run compiles a kernel or reads a cold file."""
    _check(case, *options, "--max-depth=2", exit_codes=(0, 3), environment=environment)


def _unreduced(case: Case, workers: int, quick: bool) -> Timed:
    options = "--no-reduce", f"--workers={workers}"
    if not quick:
        _warm_up(case, *options)
    runs = sorted(_check(case, *options) for _ in range(1 if quick else REPEATS))
    median = runs[len(runs) // 2]
    return Timed(median, json.loads(median.output)["states"])


def _tlc(module: Path, config: Path, scratch: Path) -> Timed:
    done = run(tlc.command(module, config, scratch, workers=WORKERS, memory=TLC_HEAP), folder=module.parent)
    result = tlc.parse_output(done.output)
    if result.verdict != "holds":
        raise BenchmarkError(f"TLC did not finish {module.name}:\n{done.output[-1500:]}")
    return Timed(done, result.states)


def _beside_export(case: Case, quick: bool) -> tuple[str, ...]:
    _require(tlc.missing())
    ours = _unreduced(case, WORKERS, quick)
    with tempfile.TemporaryDirectory() as folder:
        exported = run([*SYNDROME, "export", *case.arguments, "--to=tla", f"--out={folder}", "--json"])
        (files,) = json.loads(exported.output)["runs"]
        theirs = _tlc(Path(folder, files["module"]), Path(folder, files["config"]), Path(folder))
    _same_graph(case, {"Syndrome": ours, "TLC": theirs})
    ratio = theirs.run.seconds / ours.run.seconds
    times = (f"{each.run.seconds:,.2f}" for each in (ours, theirs))
    memories = (f"{each.run.memory / 2**20:,.0f}" for each in (ours, theirs))
    return case.title, f"{ours.states:,}", *times, f"{ratio:,.1f}", *memories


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
