"""The results of `regress` as JUnit XML, with a suite for each file."""

import re
from collections.abc import Sequence
from xml.etree import ElementTree

from syndrome.report.regress import failure_text
from syndrome.results.regress import CaseResult, RegressResult
from syndrome.text import printable
from syndrome.verdict import Verdict

_NOT_IN_XML = re.compile("[\ufffe\uffff]")


def junit_text(result: RegressResult) -> str:
    """Valid under junit-10.xsd of Jenkins's xUnit plugin, which refuses attributes that it does not list."""
    totals = _counts(result.cases)
    del totals["skipped"]
    root = ElementTree.Element("testsuites", totals, name="syndrome", time=f"{result.seconds:.3f}")
    by_file: dict[str, list[CaseResult]] = {}
    for case in result.cases:
        by_file.setdefault(case.file, []).append(case)
    for file, cases in by_file.items():
        suite = ElementTree.SubElement(root, "testsuite", _counts(cases), name=_text(file), file=_text(file))
        for case in cases:
            _add_case(suite, case)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def _add_case(suite: ElementTree.Element, case: CaseResult) -> None:
    name = case.config or {"config": "(default)", "trace": "replay", "run": "conform"}[case.kind]
    file = _text(case.file)
    element = ElementTree.SubElement(suite, "testcase", classname=file, name=name, time=f"{case.seconds:.3f}")
    if tag := _outcome(case):
        outcome = ElementTree.SubElement(element, tag, message=_text(case.message))
        outcome.text = None if tag == "skipped" else _text(failure_text(case))
    if case.warnings:
        lines = (f"warning: {each}" for each in case.warnings)
        ElementTree.SubElement(element, "system-out").text = _text("\n".join(lines))


def _outcome(case: CaseResult) -> str | None:
    if case.status == "failed":
        return "error" if case.verdict is Verdict.ERROR else "failure"
    return "skipped" if case.status == "skipped" else None


def _counts(cases: Sequence[CaseResult]) -> dict[str, str]:
    outcomes = list(map(_outcome, cases))
    return {
        "tests": str(len(cases)),
        "failures": str(outcomes.count("failure")),
        "errors": str(outcomes.count("error")),
        "skipped": str(outcomes.count("skipped")),
        "time": f"{sum(case.seconds for case in cases):.3f}",
    }


def _text(text: str) -> str:
    return _NOT_IN_XML.sub(lambda match: match.group().encode("unicode_escape").decode(), printable(text))
