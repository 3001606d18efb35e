"""Puts a page together. Users' text travels as JSON, and the script only ever shows it as text."""

import base64
import hashlib
import html
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any, Literal, NamedTuple

from syndrome.errors import Location
from syndrome.report import wording
from syndrome.report.readable import ReadableValues
from syndrome.results.trace import Alternatives, ClientOperation, Trace, TraceStep
from syndrome.text import printable
from syndrome.verdict import Verdict

MAX_EVENTS = 20_000
"""A recorded run or history that is longer is shown around its violation."""

_SCRIPTS = ("base.js", "filters.js", "diagram.js", "timeline.js", "inspector.js", "main.js")
_SHORT_TAGS = {"crash": "crash", "stop": "stop", "repair": "repair", "lose": "lost", "discard": "discarded"}


class Placement(NamedTuple):
    """Where an operation of a recorded history goes on the timeline."""

    band: str | None
    """The heading of its key's band, if the history is drawn in bands."""
    rank: int | None
    """Its place in the order, from 1, if it has one."""
    point: float | None
    """Its linearization point, as a position between two steps of the page."""


@dataclass(frozen=True, kw_only=True)
class Page:
    """All that a page shows. `subjects.py` makes one from each kind of result."""

    verdict: Verdict
    headline: str
    subject: str
    reasons: Sequence[str] = ()
    location: Location | None = None
    notes: Sequence[str] = ()
    trace: Trace | None = None
    first: int = 0
    """How many steps come before those of `trace`."""
    focus: int | None = None
    """The step of `trace` that the page opens at; by default the last."""
    unit: Literal["step", "event"] = "step"
    descriptions: Sequence[str] = ()
    """The author's sentences on the config and on the property."""
    placements: Mapping[int, Placement] = field(default_factory=dict)
    """By the id of the operation."""


def html_text(page: Page) -> str:
    folder = files(__package__)
    style = folder.joinpath("page.css").read_text(encoding="utf-8")
    script = "\n".join(folder.joinpath(name).read_text(encoding="utf-8") for name in _SCRIPTS)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    data = json.dumps(_printable(_data(page)), separators=(",", ":")).replace("<", "\\u003c")
    parts = {
        "policy": f"default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{digest}'",
        "title": html.escape(printable(f"{page.verdict}: {page.headline} - {page.subject}")),
        "style": style,
        "data": data,
        "script": script,
    }
    return folder.joinpath("page.html").read_text(encoding="utf-8").format_map(parts)


def _printable(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _printable(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return list(map(_printable, data))
    return printable(data) if isinstance(data, str) else data


def _data(page: Page) -> dict[str, Any]:
    places = _Places(page.trace.sources if page.trace else {})
    values = page.trace and ReadableValues(page.trace)
    head = {
        "verdict": page.verdict,
        "headline": page.headline,
        "subject": page.subject,
        "descriptions": page.descriptions,
        "reasons": list(map(values.text, page.reasons)) if values else page.reasons,
        "at": places.of(page.location),
        "notes": page.notes,
        "first": page.first,
        "unit": page.unit,
        "run": values and _run(values.trace(), page, places),
        "legend": list(values.legend().items()) if values else [],
    }
    return head | {"files": list(places.files.values())}


class _Places:
    """The files that the page quotes, each with the lines that it has of it."""

    def __init__(self, sources: dict[str, str]) -> None:
        self._sources = sources
        self.files: dict[str, dict[str, Any]] = {}

    def of(self, at: Location | None) -> tuple[int, int] | None:
        if at is None or not at.line:
            return None
        if at.file not in self.files:
            lines = dict(enumerate(self._sources[at.file].split("\n"), 1)) if at.file in self._sources else {}
            name = at.file.replace("\\", "/").rpartition("/")[2]
            self.files[at.file] = {"name": name, "lines": lines}
        if at.source:
            self.files[at.file]["lines"].setdefault(at.line, at.source)
        return list(self.files).index(at.file), at.line


def _run(trace: Trace, page: Page, places: _Places) -> dict[str, Any]:
    needs_own_lane = not trace.nodes or any(not (step.node or step.received) for step in trace.steps)
    lanes = {node: position for position, node in enumerate(trace.nodes)}
    operations = {each.id: each for each in trace.operations}
    starts = {step.invoked: number for number, step in enumerate(trace.steps, 1)}
    ends = {each: number for number, step in enumerate(trace.steps, 1) for each in step.returned}
    return {
        "lanes": [*trace.nodes, *[trace.spec] * needs_own_lane],
        "loop": None if trace.leaves_constraint else trace.loop,
        "ending": wording.ending(trace),
        "focus": len(trace.steps) if page.focus is None else page.focus,
        "steps": [_step(step, lanes, operations, places) for step in trace.steps],
        "flights": [
            [lanes[f.message.sender], lanes[f.message.receiver], f.sent or 0, f.ended, f.fate, f.message.text]
            for f in trace.flights
        ],
        "variables": _variables(trace, lanes),
        "operations": [
            _operation(each, lanes, starts.get(each.id), ends.get(each.id))
            | page.placements.get(each.id, Placement(None, None, None))._asdict()
            for each in trace.operations
        ],
        "alternatives": {at: _alternatives(each) for at, each in trace.alternatives.items()},
    }


def _step(
    step: TraceStep, lanes: dict[str, int], operations: dict[int, ClientOperation], places: _Places
) -> dict[str, Any]:
    actor = step.node or next((message.receiver for message in step.received), "")
    named = step.received[0].text if step.received else "" if step.kind == "return" else step.action
    sends = [f"sends {text}" for text, _ in wording.grouped(step.sent, "receiver")]
    return {
        "lane": lanes.get(actor, len(lanes)),
        "kind": step.kind,
        "tag": _SHORT_TAGS.get(step.kind) or (named.partition("(")[0].partition(" ")[0] if lanes else ""),
        "title": wording.step_title(step),
        "gist": wording.gist(step, operations),
        "effects": "; ".join(
            [*(c for c in wording.own_changes(step) if not c.startswith("status = ")), *sends]
        ),
        "details": list(wording.details(step, operations)),
        "at": places.of(step.location),
        "ran": [places.of(line) for line in step.lines],
    }


def _alternatives(found: Alternatives) -> dict[str, Any]:
    def row(step: TraceStep) -> tuple[str, str]:
        senders = ", ".join(dict.fromkeys(message.sender for message in step.received))
        actor = step.node or ("the network" if step.kind == "lose" else "")
        return actor, wording.gist(step, {}) + (f" (from {senders})" if senders else "")

    return {
        "steps": list(map(row, found.steps)),
        "more": found.has_more,
        "held": [
            (f"{each.message.sender} → {each.message.receiver}", each.message.text, each.false_part)
            for each in found.held_back
        ],
    }


def _variables(trace: Trace, lanes: dict[str, int]) -> list[dict[str, Any]]:
    """For each variable, only the steps at which it changes."""
    found = []
    for name in trace.states[-1]:
        node, _, own_name = name.rpartition(".")
        steps, values = [], []
        for number, state in enumerate(trace.states):
            if number == 0 or state.get(name) != trace.states[number - 1].get(name):
                steps.append(number)
                values.append(state.get(name, ""))
        found.append({"lane": lanes.get(node), "name": own_name, "steps": steps, "values": values})
    return found


def _operation(
    each: ClientOperation, lanes: dict[str, int], start: int | None, end: int | None
) -> dict[str, Any]:
    if start is None and end is None and each.done:
        end = 0
    return {
        "client": each.client,
        "lane": lanes.get(each.client),
        "label": f"{each.call} = {each.result}" if each.result else each.call,
        "start": start or 0,
        "end": end,
        "offending": each.offending,
    }
