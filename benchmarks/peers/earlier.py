"""An earlier Syndrome, taken from the git history, as a peer for the present one."""

import shutil
from pathlib import Path

from benchmarks.peers.process import BenchmarkError, run

COMMIT = "e8ceba2"
ROOT = Path(__file__).resolve().parents[2]


def unpack(scratch: Path) -> dict[str, str]:
    """The environment in which `python -m syndrome` runs that commit. Raises BenchmarkError without it."""
    if shutil.which("git") is None or shutil.which("tar") is None:
        raise BenchmarkError("git and tar are needed to fetch it")
    archive = scratch / "earlier.tar"
    try:
        run(["git", "archive", f"--output={archive}", COMMIT, "checker", "specs"], folder=ROOT)
    except BenchmarkError:
        raise BenchmarkError("it is not in this checkout's git history") from None
    run(["tar", "-xf", archive.name], folder=scratch)
    return {"PYTHONPATH": str(scratch / "checker")}
