"""Runs the benchmarks and rewrites the marked tables of docs/performance.md.

Run as `python -m benchmarks` from the root of a checkout, on a machine that is doing nothing else.
"""

import argparse
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks import checker, symbolic
from benchmarks.peers import spin, tlc
from benchmarks.peers.process import BenchmarkError, run

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "performance.md"


class Section(NamedTuple):
    summary: str
    measure: Callable[[bool], str]
    """Given whether to use tiny sizes, the Markdown."""
    by_default: bool = True
    has_quick: bool = True


def _module(name: str, summary: str, *, by_default: bool = True) -> Section:
    """A module of this package that prints its own tables."""

    def measure(_: bool) -> str:
        return run([sys.executable, "-m", f"benchmarks.{name}"], folder=ROOT).output.strip()

    return Section(summary, measure, by_default, has_quick=False)


SECTIONS = {
    "twophase": Section("Two-phase commit beside Spin", checker.twophase),
    "twophase_tlc": Section("Two-phase commit beside TLC", checker.twophase_tlc),
    "exports": Section("CausalEC, CASGC and RADON_R beside TLC on their exports", checker.exports),
    "paxos": Section("Paxos with one message set, beside the same with that set split", checker.paxos),
    "paxos_tlc": Section("Paxos with three ballots beside TLC", checker.paxos_tlc),
    "paxos_tlc_4": Section(
        "Paxos with four ballots beside TLC", partial(checker.paxos_tlc, ballots=4), by_default=False
    ),
    "ring": Section("A token ring from every initial state, beside TLC", checker.ring),
    "scaling": _module("scaling", "Start-up, growth with states and workers, and the plain search's rate"),
    "casgc": Section("CASGC (4,2) under symmetry, beside an earlier commit", checker.casgc),
    "radon": Section("RADON_C (6,2) under symmetry, beside an earlier commit", checker.radon),
    "symbolic": Section("The symbolic engine beside the explicit one", symbolic.beside_others),
    "four_writes": Section(
        "CausalEC with four writes, exhausted symbolically", symbolic.four_writes, by_default=False
    ),
    "partial_order": _module("partial_order", "What partial-order reduction would save"),
    "simulation": _module("simulation", "How soon random runs find two bugs at five servers"),
    "liveness": _module("liveness", "Temporal properties beside the safety check"),
    "editor": _module("editor", "From an edit of causalec.syn to its diagnostics"),
    "costs": _module("costs", "Bytes sent and stored, beside the papers' formulas"),
    "cluster": _module("cluster", "The search on local Dask workers", by_default=False),
    "histories": _module("histories", "Checks of recorded histories", by_default=False),
    "conformance": _module("conformance", "Checks of recorded runs against their specs", by_default=False),
    "largest": Section("The largest searches", checker.largest, by_default=False),
}


def machine() -> str:
    """The hardware, and the versions that a figure depends on."""
    names = re.findall(r"model name\s*: (.*)", _file("/proc/cpuinfo")) or [platform.machine()]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    memory = psutil.virtual_memory().total / 2**30
    versions = [f"Python {platform.python_version()}", f"numba {metadata.version('numba')}"]
    if commit := _said(["git", "rev-parse", "--short", "HEAD"], r"^([0-9a-f]+)$"):
        versions.insert(0, f"Syndrome at {commit}")
    return f"{names[0]}, {cores} cores, {memory:.0f} GiB, {platform.system()}; {', '.join(versions)}"


def peers(tables: str) -> str:
    """The versions of those peers that occur in the tables."""
    found = []
    if "Spin" in tables and not spin.missing():
        found.append("Spin " + _said(["spin", "-V"], r"Version (\S+)"))
        found.append("gcc " + _said(["gcc", "-dumpfullversion"], r"(\S+)"))
    if "TLC" in tables and tlc.missing() is None:
        with tempfile.TemporaryDirectory() as folder:
            no_module = tlc.command(Path("Absent.tla"), Path(folder, "Absent.cfg"), Path(folder))
            found.append("TLC " + _said(no_module, r"TLC2 Version (\S+)"))
        found.append("Java " + _said(["java", "-version"], r'version "(.*?)"'))
    return "".join(f", {each}" for each in found)


def _file(path: str) -> str:
    return Path(path).read_text(encoding="utf-8") if os.path.exists(path) else ""


def _said(command: Sequence[str], pattern: str) -> str:
    try:
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=60)
    except (OSError, subprocess.TimeoutExpired):
        return ""
    match = re.search(pattern, done.stdout + done.stderr)
    return match[1] if match else ""


def rewritten(page: str, name: str, tables: str) -> str:
    """The page with new text between a section's marks."""
    opening, closing = f"<!-- benchmark:{name} -->", f"<!-- /benchmark:{name} -->"
    start, end = page.find(opening), page.find(closing)
    if page.count(opening) != 1 or page.count(closing) != 1 or end < start:
        raise BenchmarkError(f"the page needs `{opening}` and then `{closing}`, once each")
    return f"{page[:start]}{opening}\n\n{tables}\n\n{page[end:]}"


def _run_section(name: str, quick: bool, page: Path | None) -> None:
    started, before = time.monotonic(), psutil.cpu_times()
    tables = SECTIONS[name].measure(quick)
    after = psutil.cpu_times()
    stolen = (getattr(after, "steal", 0) - getattr(before, "steal", 0)) / (sum(after) - sum(before) or 1)
    taken = f"`python -m benchmarks {name}{' --quick' if quick else ''}`, {time.strftime('%Y-%m-%d')}"
    text = f"{tables}\n\nMeasured by {taken}: {machine()}{peers(tables)}."
    if stolen >= 0.02:
        text += f" Other virtual machines took {stolen:.0%} of the processors' time."
    print(f"## {SECTIONS[name].summary}\n\n{text}\n", flush=True)
    if page:
        # Read again, and written after each section, so that no edit and no finished section is lost.
        draft = page.with_name(f".{page.name}.new")
        draft.write_text(rewritten(page.read_text(encoding="utf-8"), name, text), encoding="utf-8")
        draft.replace(page)
    print(f"{name} took {time.monotonic() - started:.0f} s", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    listing = [
        f"  {name:14}{' ' if each.by_default else '*'} {each.summary}" for name, each in SECTIONS.items()
    ]
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog="\n".join(["sections (* runs only by name or with --all):", *listing]),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION", help="run only these")
    add("--all", action="store_true", help="run the long sections too")
    add(
        "--quick",
        action="store_true",
        help="tiny sizes, to try the tools; writes only a --page that is given",
    )
    add("--page", type=Path, metavar="FILE", help="the page to rewrite (default: docs/performance.md)")
    add("--no-write", action="store_true", help="only print the tables")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Exits with 1 if a section could not be measured."""
    parser = _parser()
    arguments = parser.parse_args(argv)
    possible = [name for name, each in SECTIONS.items() if each.has_quick or not arguments.quick]
    names = arguments.sections or [name for name in possible if arguments.all or SECTIONS[name].by_default]
    page = None if arguments.no_write else arguments.page or (None if arguments.quick else PAGE)
    try:
        for name in names:
            if name not in possible:
                kind = "section with --quick" if name in SECTIONS else "section"
                raise BenchmarkError(f"`{name}` is not a {kind}; choose from {', '.join(possible)}")
            if page:
                rewritten(page.read_text(encoding="utf-8"), name, "")
    except (BenchmarkError, OSError, UnicodeError) as error:
        parser.error(str(error))
    if (busy := psutil.cpu_percent(0.2)) > 25:
        print(f"warning: the machine is already {busy:.0f}% busy, which will skew the times", file=sys.stderr)
    failed = False
    for name in names:
        print(f"running {name}", file=sys.stderr, flush=True)
        try:
            _run_section(name, arguments.quick, page)
        except BenchmarkError as error:
            print(f"{name} was not measured: {error}", file=sys.stderr)
            failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
