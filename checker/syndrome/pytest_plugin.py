"""Lets pytest collect .syn files: one test for each config.

pytest loads this in every project that has Syndrome installed, so it imports nothing more until it
meets a .syn file.
"""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from syndrome.regression.cases import RegressionCase

_PYTEST_MAJOR = int(pytest.__version__.partition(".")[0]) if pytest.__version__[0].isdigit() else 7


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("syndrome").addoption(
        "--syndrome-slow", action="store_true", help="also check the configs of .syn files marked slow"
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "syndrome: a config of a .syn file, held to its `expect`")


# pytest refuses to start if a hook names an argument that it lacks, and `file_path` came with version 7.
if _PYTEST_MAJOR >= 7:

    def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
        return SpecFile.from_parent(parent, path=file_path) if file_path.suffix == ".syn" else None

elif _PYTEST_MAJOR == 6:

    def pytest_collect_file(path: Any, parent: pytest.Collector) -> pytest.Collector | None:  # type: ignore[misc]
        return SpecFile.from_parent(parent, fspath=path) if path.ext == ".syn" else None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """A file with no `expect` shows as skipped, unless it turns out to be a module of a collected spec."""
    ours = [item for item in items if isinstance(item, ConfigItem)]
    imported = set(map(os.path.realpath, {source.file for item in ours for source in item.case.sources[:-1]}))
    modules = {
        item
        for item in ours
        if item.case.idle and not item.case.sources and os.path.realpath(item.case.file) in imported
    }
    items[:] = [item for item in items if item not in modules]


class SyndromeWarning(UserWarning):
    """A config passed, but the pass may be worth less than it seems."""


class SpecFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        from syndrome.regression.cases import configs_of, reason_to_skip, unimported

        file = str(self.path if _PYTEST_MAJOR >= 7 else self.fspath)
        for case in configs_of(file) or [unimported(file)]:
            item = ConfigItem.from_parent(self, name=case.config or "(default)", case=case)
            item.add_marker("syndrome")
            if reason := reason_to_skip(case, self.config.getoption("--syndrome-slow"), "--syndrome-slow"):
                item.add_marker(pytest.mark.skip(reason=reason))
            yield item


class ConfigItem(pytest.Item):
    def __init__(self, *, case: RegressionCase, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.case = case
        # The plugin pytest-lsp fails every test that lacks this attribute of Python tests.
        self.funcargs: dict[str, object] = {}

    def runtest(self) -> None:
        from syndrome.api.regress_case import CaseLimits, run_case
        from syndrome.report.regress import failure_text

        # Under xdist the other workers have the other cores.
        threads = 1 if hasattr(self.config, "workerinput") else None
        result = run_case(self.case, CaseLimits(threads)).result
        for text in result.warnings:
            self._show_warning(text)
        if result.status == "failed":
            pytest.fail(failure_text(result).removeprefix(f"{result.name}: "), pytrace=False)

    def _show_warning(self, text: str) -> None:
        place = (self.case.file, self.case.line)
        try:
            warnings.warn_explicit(text, SyndromeWarning, *place)
        except SyndromeWarning:
            # A project's `-W error` is meant for its Python code. `regress` passes this config, so we do too.
            with warnings.catch_warnings():
                warnings.simplefilter("always")
                warnings.warn_explicit(text, SyndromeWarning, *place)

    def reportinfo(self) -> tuple[Path, int, str]:
        # If this were the end of the test's id, pytest would print its dots as `::`.
        path = Path(self.case.file)
        return path, max(0, self.case.line - 1), f"{self.name} of {path.name}"
