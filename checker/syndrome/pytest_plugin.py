"""Lets pytest collect .syn files: one test for each config.

pytest loads this in every project that has Syndrome installed, so it imports nothing more until it
meets a .syn file.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from syndrome.regression.cases import RegressionCase


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("syndrome").addoption(
        "--syndrome-slow", action="store_true", help="also check the configs of .syn files marked slow"
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "syndrome: a config of a .syn file, held to its `expect`")


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    return SpecFile.from_parent(parent, path=file_path) if file_path.suffix == ".syn" else None


class SpecFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        from syndrome.regression.cases import configs_of, reason_to_skip

        for case in configs_of(str(self.path)):
            item = ConfigItem.from_parent(self, name=case.config or "(default)", case=case)
            item.add_marker("syndrome")
            if reason := reason_to_skip(case, self.config.getoption("--syndrome-slow"), "--syndrome-slow"):
                item.add_marker(pytest.mark.skip(reason=reason))
            yield item


class ConfigItem(pytest.Item):
    def __init__(self, *, case: RegressionCase, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.case = case

    def runtest(self) -> None:
        from syndrome.api.regress_case import CaseLimits, run_case
        from syndrome.report.regress import failure_text

        # Under xdist the other workers have the other cores.
        threads = 1 if hasattr(self.config, "workerinput") else None
        result = run_case(self.case, CaseLimits(threads)).result
        if result.status == "failed":
            pytest.fail(failure_text(result).removeprefix(f"{result.name}: "), pytrace=False)

    def reportinfo(self) -> tuple[Path, int, str]:
        # If this were the end of the test's id, pytest would print its dots as `::`.
        return self.path, max(0, self.case.line - 1), f"{self.name} of {self.path.name}"
