"""Installed away from the checkout, the command finds its bundled specs."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]


def run(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    finished = subprocess.run(
        list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True
    )
    assert finished.returncode == 0, finished.stdout + finished.stderr
    return finished.stdout


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_check_causalec_runs_after_installing(tmp_path, source):
    if source == "git" and not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("needs a git checkout")
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    pip = tmp_path / "venv/bin/pip"
    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run(pip, "wheel", "--no-deps", "--wheel-dir", "dist", ROOT, cwd=tmp_path)
        (requirement,) = (tmp_path / "dist").glob("*.whl")
    run(pip, "install", "--no-compile", requirement, cwd=tmp_path)
    command = tmp_path / "venv/bin/syndrome"
    result = json.loads(run(command, "check", "causalec", "--json", cwd=tmp_path))
    assert (result["verdict"], result["states"]) == ("holds", 382_246)
    page = tmp_path / "page.html"
    assert (
        json.loads(run(command, "check", "abd", "--json", "--html", page, cwd=tmp_path))["verdict"] == "holds"
    )
