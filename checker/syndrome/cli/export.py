"""`syndrome export`: write a spec as TLA+, or its state graph as DOT."""

from __future__ import annotations

import argparse
import json
import shlex
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from syndrome.cli import options
from syndrome.errors import problem
from syndrome.text import one_line

if TYPE_CHECKING:
    from syndrome.results.export import ExportResult


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_spec(parser)
    add = parser.add_argument
    add("--to", required=True, choices=("tla", "dot"), help="a TLA+ module with its cfg, or the state graph")
    add("--out", default=".", metavar="DIR", help="the folder to write to (default: this one)")
    add("--property", action="append", metavar="NAME", help="only this property; may be repeated")
    add(
        "--max-states",
        type=options.whole_number(1),
        metavar="N",
        help="the largest graph to draw (default: 500)",
    )
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from syndrome.api.export import export_dot, export_tla

    chosen: dict[str, Any] = {
        "config": arguments.config,
        "set": dict(arguments.set),
        "properties": arguments.property,
    }
    if arguments.max_states is not None:
        if arguments.to != "dot":
            raise problem("--max-states is for `--to dot`")
        chosen["max_states"] = arguments.max_states
    result = (export_dot if arguments.to == "dot" else export_tla)(
        arguments.spec, out=arguments.out, **chosen
    )
    print(
        json.dumps(_fields(result))
        if arguments.json
        else "\n".join(map(one_line, _lines(result, arguments.out)))
    )
    return 0


def _fields(result: ExportResult) -> dict[str, Any]:
    details = {"runs": list(map(asdict, result.runs))} if result.runs else {"states": result.states}
    # Nothing was checked, so as with `run`, a script must not read this as `holds`.
    return {"verdict": "incomplete", "files": list(map(str, result.paths)), **details, "notes": result.notes}


def _lines(result: ExportResult, folder: str) -> Iterator[str]:
    yield (
        "wrote "
        + ", ".join(map(str, result.paths))
        + (f" ({result.states:,} states)" if result.states else "")
    )
    if result.runs:
        yield f"run TLC in {shlex.quote(folder)}:" if folder != "." else "run TLC:"
    for each in result.runs:
        names = ", ".join(each.properties.values()) or "no property"
        purpose = f"{names} holds if TLC reports a violation" if each.expects_violation else f"checks {names}"
        yield f"  java -cp tla2tools.jar tlc2.TLC -config {each.config} {each.module}  # {purpose}"
    yield from (f"note: {note}" for note in result.notes)
