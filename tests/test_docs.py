"""Every example in the README and the manual runs, and prints what the page says it prints.

In a `console` block, `...` stands for any text within a line, and lines may be left out. A command must exit
with the code of the verdict shown for it. If none is shown it must succeed, or end in `# exits with N`.
An `sh` block needs more than a test has, such as other machines, so only its `syndrome` options are checked.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from syndrome.cli.main import _parser
from syndrome.verdict import Verdict

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w*)(?: title="([^"]+)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
VERDICT = re.compile(r'(?:\S+: |\{"verdict": ")?(holds|violated|error|incomplete)\b')


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def has_examples(page):
    return any(language in ("console", "python") for language, _, _ in blocks(page))


def shell(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(
        command,
        shell=isinstance(command, str),
        cwd=folder,
        env={**os.environ, "PATH": path, "COLUMNS": "160"},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=600,
    )


def shown(line, output):
    """Where the output has this line of the page, in whole words and numbers."""
    pattern = ".*?".join(map(re.escape, line.strip().split("...")))
    start = r"(?<!\w)(?<!\d[,.])" if re.match(r"\w", line.strip()) else ""
    end = r"(?!\w)(?![,.]\d)" if re.search(r"\w$", line.strip()) else ""
    return re.search(start + pattern + end, output)


def exit_code(command, expected):
    if stated := re.search(r"#.*\bexits with (\d)", command):
        return int(stated[1])
    verdict = next(filter(None, map(VERDICT.match, expected)), None)
    return Verdict(verdict[1]).exit_code if verdict and 'echo "exit $?"' not in command else 0


def run_console(text, folder):
    for session in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
        command, *expected = session.rstrip("\n").split("\n")
        finished = shell(command, folder)
        rest = output = finished.stdout
        assert "Traceback" not in output, f"{command}\n{output}"
        for line in filter(str.strip, expected):
            found = shown(line, rest)
            assert found, f"`{command}` should print {line!r}, in this order, but printed:\n{output}"
            rest = rest[found.end() :]
        code = finished.returncode
        assert code == exit_code(command, expected), f"`{command}` exits with {code}, after:\n{output}"


@pytest.mark.parametrize(
    "example",
    [
        "$ echo 1,288 states\n288 states",
        "$ echo 1288 states\n288 states",
        "$ echo depth 10,500\ndepth 10",
        "$ echo depth 105\ndepth 10",
        "$ echo unproved\nproved",
        "$ false",
        "$ echo holds: all; false\nholds: all",
        "$ echo violated: all\nviolated: all",
        "$ true    # exits with 1",
    ],
)
def test_a_wrong_example_is_caught(example, tmp_path):
    with pytest.raises(AssertionError):
        run_console(example, tmp_path)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=() if page.name in ("README.md", "tutorial.md") else pytest.mark.slow)
        for page in filter(has_examples, PAGES)
    ],
    ids=lambda page: page.name,
)
def test_examples_run(page, tmp_path):
    for folder in ("specs", "traces"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for language, title, text in blocks(page):
        if title:
            (tmp_path / title).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / title).write_text(text, encoding="utf-8")
        elif language == "console":
            run_console(text, tmp_path)
        elif language == "python":
            finished = shell([sys.executable, "-c", text], tmp_path)
            assert finished.returncode == 0, finished.stdout


def test_commands_that_cannot_be_run_here_have_valid_options():
    scripts = "".join(
        text for page in PAGES for language, _, text in blocks(page) if language in ("sh", "yaml")
    )
    commands = re.findall(r"(?:^ *|bin/|do |run: )syndrome ([a-z][^&;|>#\n]*)", scripts, re.MULTILINE)
    assert commands
    for command in commands:
        words = shlex.split(re.sub(r"\$\w+", "1", command))
        _parser(words[0]).parse_args(words)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8").lower(), re.MULTILINE)
            assert anchor in {re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings}, path
