"""Trace files: a run's steps by name, so that they outlive changes to the spec and to the checker."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from syndrome.errors import Diagnostic, Location, SyndromeError, problem
from syndrome.files import read_text, write_text
from syndrome.lang import declarations as d
from syndrome.lang.sources import bundled_specs
from syndrome.lang.spec import Spec
from syndrome.results.trace import Trace, TraceStep
from syndrome.semantics.system import System
from syndrome.trace.changes import run_digest

FORMAT = "syndrome-trace"
VERSION = 1
MAX_TRACE_BYTES = 64_000_000

_HEAD = {
    "spec": str,
    "path": str,
    "digest": str,
    "config": str,
    "set": {str: str},
    "reduce": bool,
    "checked": [str],
    "property": str,
    "loop": int,
    "initial": {str: str},
    "steps": [dict],
}
_STEP = {
    "node": str,
    "kind": str,
    "action": str,
    "choices": [str],
    "received": [str],
    "sent": [str],
    "changed": {str: str},
}


@dataclass(frozen=True, kw_only=True)
class StoredTrace:
    file: str
    spec: str
    """A path, or the name of a bundled spec."""
    names_bundled_spec: bool = False
    digest: str | None
    config: str | None
    settings: dict[str, str]
    reduce: bool
    checked: list[str] | None
    property: str | None
    loop: int | None
    initial: dict[str, str]
    steps: list[dict[str, Any]]
    """Each has some or all of the fields that `step_record` writes."""


@contextmanager
def naming_the_trace(stored: StoredTrace) -> Iterator[None]:
    """Add to any error in loading a trace's spec the config and parameters that the trace asked for."""
    try:
        yield
    except SyndromeError as error:
        config = [f"the config `{stored.config}`"] if stored.config else []
        options = [*config, *(f"{name}={value}" for name, value in stored.settings.items())]
        under = f", with {', '.join(options)}" if options else ""
        origin = Diagnostic(
            f"this trace was stored for `{Path(stored.spec).stem}`{under}", Location(stored.file)
        )
        raise SyndromeError(*error.diagnostics, origin) from None


def real_variables(spec: Spec, state: dict[str, str]) -> dict[str, str]:
    """Ghosts are left out of trace files: they are no part of the run, and may not have been computed."""
    if not state:
        return {}
    ghosts = {(each.role or "", each.name) for each in spec.all(d.Variable) if each.ghost}

    def is_ghost(name: str) -> bool:
        node, _, variable = name.rpartition(".")
        return (node.partition("[")[0], variable) in ghosts

    return {name: value for name, value in state.items() if not is_ghost(name)}


def step_record(spec: Spec, step: TraceStep, before: dict[str, str], after: dict[str, str]) -> dict[str, Any]:
    return {
        "node": step.node,
        "kind": step.kind,
        "action": step.action,
        "choices": list(step.choices),
        "received": list(map(str, step.received)),
        "sent": list(map(str, step.sent)),
        "changed": {
            name: value for name, value in real_variables(spec, after).items() if value != before[name]
        },
    }


def write_trace(path: str | os.PathLike[str], system: System, trace: Trace) -> None:
    spec = system.spec
    source = Path(spec.sources[-1].file)
    is_bundled = bundled_specs().get(source.stem) == source
    head = {
        "format": FORMAT,
        "version": VERSION,
        "spec": source.stem,
        "path": None if is_bundled else _seen_from(Path(path).resolve().parent, source.resolve()),
        "digest": run_digest(spec, (step.action for step in trace.steps), trace.property),
        "config": spec.config,
        "set": spec.settings,
        "reduce": system.reduce,
        "checked": system.chosen,
        "property": trace.property,
        "loop": trace.loop,
        "initial": real_variables(spec, trace.states[0]),
    }
    steps = [
        step_record(spec, step, *trace.states[index : index + 2]) for index, step in enumerate(trace.steps)
    ]
    lines = [f" {json.dumps(name)}: {json.dumps(value)}," for name, value in head.items()]
    listed = ",\n".join(f"  {json.dumps(step)}" for step in steps)
    write_text(path, "\n".join(["{", *lines, ' "steps": [', listed, " ]", "}", ""]))


def read_trace(path: str | os.PathLike[str]) -> StoredTrace:
    file = os.fspath(path)
    data = _parsed(read_text(file, max_bytes=MAX_TRACE_BYTES), file)
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        hint = "`syndrome check --trace-out` writes one; a recorded run goes to `syndrome conform`"
        raise problem("this is not a counterexample trace", Location(file), hint)
    version = data.get("version")
    if type(version) is not int or version < 1:
        raise _damaged(file, "it has no `version` that is a whole number")
    if version > VERSION:
        message = f"the trace has format version {version}, and this release reads up to {VERSION}"
        raise problem(message, Location(file), "upgrade Syndrome")
    _check_fields(
        file, "", {k: v for k, v in data.items() if k not in ("format", "version")}, _HEAD, "spec", "steps"
    )
    for number, step in enumerate(data["steps"], 1):
        _check_fields(file, f" of step {number}", step, _STEP, "action")
    if not 0 <= (data.get("loop") or 0) <= len(data["steps"]):
        raise _damaged(file, "its loop starts outside the run")
    if "\0" in data["spec"] + (data.get("path") or ""):
        raise _damaged(file, "its spec has no possible name")
    beside = _from_here(Path(file).resolve().parent / data["path"]) if data.get("path") else ""
    use_bundled = not beside or (not os.path.exists(beside) and data["spec"] in bundled_specs())
    return StoredTrace(
        file=file,
        spec=str(bundled_specs().get(data["spec"], data["spec"])) if use_bundled else beside,
        names_bundled_spec=use_bundled,
        digest=data.get("digest"),
        config=data.get("config"),
        settings=data.get("set") or {},
        reduce=data.get("reduce") is not False,
        checked=data.get("checked"),
        property=data.get("property"),
        loop=data.get("loop"),
        initial=data.get("initial") or {},
        steps=data["steps"],
    )


def _seen_from(folder: Path, file: Path) -> str:
    """A relative path, so that a trace can move with its spec. Between two Windows drives there is none."""
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:
        return file.as_posix()


def _from_here(path: Path) -> str:
    """Relative if it lies below the current folder, so that places read as they do in `check`."""
    whole = Path(os.path.normpath(path))
    try:
        return str(whole.relative_to(Path.cwd()))
    except (ValueError, OSError):
        return str(whole)


def _parsed(text: str, file: str) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        is_other_text = text.lstrip()[:1].isalnum() or text.lstrip().startswith("#")
        if (error.msg == "Extra data" or is_other_text) and f'"{FORMAT}"' not in text:
            return None
        # Whatever a cut leaves unfinished is on the last line, and a whole trace ends with a brace.
        rest = text[error.pos :].strip(" \t\n\0")
        cut_off = error.msg != "Extra data" and "\n" not in rest and not rest.endswith("}")
        cause = "it is cut off" if cut_off else f"it is not JSON: {error.msg.lower()}"
        at = Location(file, error.lineno, error.colno, text.split("\n")[error.lineno - 1])
        raise problem(f"the trace is damaged: {cause}" if text.strip() else "the file is empty", at) from None
    except (RecursionError, ValueError):
        raise _damaged(file, "it nests too deeply, or has too long a number") from None


def _check_fields(
    file: str, where: str, data: dict[str, Any], shapes: dict[str, Any], *required: str
) -> None:
    for name in required:
        if data.get(name) is None:
            raise _damaged(file, f"`{name}`{where} is missing")
    for name, value in data.items():
        if name not in shapes:
            raise _damaged(file, f"`{name}`{where} is not a field of this format")
        if value is not None and not _has_shape(value, shapes[name]):
            raise _damaged(file, f"`{name}`{where} has the wrong type")


def _has_shape(value: Any, shape: Any) -> bool:
    if isinstance(shape, list):
        return isinstance(value, list) and all(_has_shape(item, shape[0]) for item in value)
    if isinstance(shape, dict):
        return isinstance(value, dict) and all(isinstance(item, str) for item in value.values())
    return type(value) is shape


def _damaged(file: str, cause: str) -> SyndromeError:
    return problem(f"the trace is damaged: {cause}", Location(file))
