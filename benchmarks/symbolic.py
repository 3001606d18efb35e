"""The symbolic engine beside the explicit one, and beside the C++ prototype that it was designed from.

Run by `python -m benchmarks`. Each function gives Markdown. Every figure is of a whole process on one thread.
"""

import json
import resource
import shutil
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.checker import CAUSALEC_SAFETY, SYNDROME, Case
from benchmarks.peers.process import BenchmarkError, run
from benchmarks.tables import Ratio, ratios, table

ROOT = Path(__file__).resolve().parents[1]
PROTOTYPE = ROOT.parent / "shared/prototypes/symbolic"
PROTOTYPE_COMMIT = "e8ceba2"
"""The prototype imports Syndrome as it was at this commit."""
SYMBOLIC = ("--engine", "symbolic")
_HEADS = ("States", "Processor seconds", "Peak MiB")


class ProcessorRun(NamedTuple):
    seconds: float
    """Of processor time, user and system."""
    memory: int
    result: dict[str, Any]

    @property
    def cells(self) -> tuple[str, ...]:
        return f"{self.result['states']:,}", f"{self.seconds:,.1f}", f"{self.memory / 2**20:,.0f}"


def _measure(command: Sequence[str], environment: Mapping[str, str] | None = None) -> ProcessorRun:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = run(command, environment=environment)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return ProcessorRun(seconds, done.memory, json.loads(done.output))


def _check(case: Case, *arguments: str) -> ProcessorRun:
    return _measure([*SYNDROME, "check", *case.arguments, "--json", *arguments])


def _median(runs: list[ProcessorRun]) -> ProcessorRun:
    return sorted(runs, key=lambda each: each.seconds)[len(runs) // 2]


def _prototype(case: Case, repeats: int) -> ProcessorRun | str:
    """Its run, or why there is none. Neither compiling it nor a first run that warms it up is timed."""
    if not PROTOTYPE.is_dir():
        return "its source is not in ../shared"
    if absent := [tool for tool in ("g++", "git", "tar") if shutil.which(tool) is None]:
        return f"it needs {' and '.join(absent)}"
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        try:
            parts = ("checker", "reference_impl", "specs")
            run(["git", "archive", f"--output={scratch / 'old.tar'}", PROTOTYPE_COMMIT, *parts], folder=ROOT)
        except BenchmarkError:
            return f"it needs commit {PROTOTYPE_COMMIT}, which this checkout lacks"
        run(["tar", "-xf", "old.tar"], folder=scratch)
        for file in PROTOTYPE.glob("*.*"):
            shutil.copyfile(file, scratch / file.name)
        flags = ("-O3", "-march=native", "-std=c++17", "-shared", "-fPIC")
        run(["g++", *flags, "kernel.cpp", "-o", "kernel.so"], folder=scratch)
        command = [sys.executable, str(scratch / "run.py"), str(scratch / "causalec_split.syn")]
        command += ["--property", ",".join(case.properties)]
        environment = {"PYTHONPATH": f"{scratch / 'checker'}:{scratch / 'reference_impl'}"}
        _measure([*command, "--set=workload=0:w0"], environment)
        command += [f"--set={name}={value}" for name, value in case.settings.items()]
        return _median([_measure(command, environment) for _ in range(repeats)])


def beside_others(quick: bool) -> str:
    settings = {"code": "five_code", "workload": "0:w0" if quick else "0:w0 1:w1"}
    case, repeats = Case("causalec", settings, CAUSALEC_SAFETY), 1 if quick else 3
    managers = 10 if quick else 40
    twophase = Case("twophase", {"N": managers}, ["agreement"])
    _check(Case("causalec", {"workload": "0:w0"}, CAUSALEC_SAFETY), *SYMBOLIC)  # compiles the kernel
    _check(Case("causalec", {"workload": "0:w0"}, CAUSALEC_SAFETY))
    runs = {"Symbolic": _median([_check(case, *SYMBOLIC) for _ in range(repeats)])}
    prototype = _prototype(case, repeats)
    if not isinstance(prototype, str):
        runs["The prototype, in C++"] = prototype
    runs["Explicit, 1 worker"] = explicit = _check(case, "--workers", "1")
    if len({(each.result["verdict"], each.result["states"]) for each in runs.values()}) > 1:
        raise BenchmarkError(
            f"the engines disagree on {case.title}: {[each.result for each in runs.values()]}"
        )
    wide = _check(twophase, *SYMBOLIC)
    if wide.result["states"] != 6**managers + 4**managers + 2**managers:
        raise BenchmarkError(f"{twophase.title} has {wide.result['states']} states")
    ours = runs["Symbolic"].seconds
    measured = [Ratio("The explicit engine's time to the symbolic engine's", explicit.seconds / ours)]
    if isinstance(prototype, str):
        skipped = f"\n\nThe prototype was not measured: {prototype}."
    else:
        measured.append(Ratio("The symbolic engine's time to the prototype's", ours / prototype.seconds))
        skipped = ""
    rows = [(name, *each.cells) for name, each in runs.items()]
    rows.append((f"Symbolic, on {twophase.title}", *wide.cells))
    return f"{table((case.title, *_HEADS), rows)}\n\n{ratios(*measured)}{skipped}"


def four_writes(quick: bool) -> str:
    """Every property, the temporal ones too."""
    case = Case("causalec", {"workload": "0:w0 1:w1" if quick else "0:w0,w0 1:w1,w1"}, [])
    found = _check(case, *SYMBOLIC, "--max-memory", "12G")
    row = (case.title, found.result["verdict"], f"{found.result['diagram_nodes']:,}", *found.cells)
    return table(("Spec", "Verdict", "Diagram nodes", *_HEADS), [row])
