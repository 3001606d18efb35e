import importlib.util
import inspect
import os
import runpy
import subprocess
import sys
import tomllib

import pytest

from story_specs import COUNTER, ROOT, written

PLUGIN = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["entry-points"]["pytest11"][
    "syndrome"
]


def run_pytest(folder, *words):
    environment = {**os.environ, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "COLUMNS": "160"}
    command = [sys.executable, "-m", "pytest", "-p", PLUGIN, "--strict-markers", "-v", *words]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_each_config_is_a_test(tmp_path):
    written(
        tmp_path,
        COUNTER + "config wrong:\n    top = 9\n    expect holds\nslow config huge:\n    expect holds\n",
    )
    written(tmp_path, COUNTER.replace("    expect violated small\n", ""), "lost.syn")
    written(tmp_path, "const half = undefined_alone // 2\n", "lib/module.syn")
    written(tmp_path, "var x = 1\nexpect holds\n", "typo.syn")
    finished = run_pytest(tmp_path)
    assert finished.returncode == 1
    for line in (
        "::(default) PASSED",
        "::tall PASSED",
        "::wrong FAILED",
        "::huge SKIPPED",
        "lost.syn::tall SKIPPED (no `expect`)",
        "module.syn::(default) SKIPPED (no `expect`, and no spec here imports it)",
        "typo.syn:1:7: error",
    ):
        assert line in finished.stdout
    assert "expected holds, found violated small\n  0. initially" in finished.stdout
    assert "2 failed, 3 passed, 3 skipped" in finished.stdout
    assert " 1 passed" in run_pytest(tmp_path, "spec.syn::huge", "--syndrome-slow", "-m", "syndrome").stdout


def test_warnings_are_shown_and_never_fail_a_config_and_an_imported_module_is_no_test(tmp_path):
    written(tmp_path, "const two = 2\n", "lib/module.syn")
    spec = "import module\nvar x: int = 0\naction stay: pass\naction idle when x == two: pass\nexpect holds\n"
    written(tmp_path, spec)
    finished = run_pytest(tmp_path, "-W", "error")
    assert "spec.syn:5: SyndromeWarning: never fired: idle" in finished.stdout
    assert "= 1 passed, 1 warning" in finished.stdout


def test_the_hooks_name_only_arguments_that_pytest_6_has(monkeypatch):
    monkeypatch.setattr(pytest, "__version__", "6.2.5")
    plugin = runpy.run_path(importlib.util.find_spec(PLUGIN).origin)
    assert list(inspect.signature(plugin["pytest_collect_file"]).parameters) == ["path", "parent"]


def test_a_project_without_specs_loads_nothing_more(tmp_path):
    test = """\
        import sys
        def test_modules():
            ours = sorted(name for name in sys.modules if "syndrome" in name)
            assert ours == ["syndrome", "syndrome.pytest_plugin"]
            assert not {"lark", "numpy", "rich"} & set(sys.modules)
        """
    written(tmp_path, test, "test_other.py")
    finished = run_pytest(tmp_path)
    assert " 1 passed" in finished.stdout, finished.stdout
