"""Small specs with known counterexamples, and the command line run in this process."""

import contextlib
import io
import json
from pathlib import Path
from textwrap import dedent
from typing import NamedTuple

from spec_support import lowered
from syndrome.cli.main import main
from syndrome.engine.oracle.search import plain_search
from syndrome.trace.narrate import narrate

ROOT = Path(__file__).resolve().parents[1]

COUNTER = """\
param top: int = 3
var x: int = 0
action up when x < top:
    x += 1
action reset when x == top:
    x = 0
invariant small: x < 4
expect holds, 4 states

config tall:
    top = 5
    expect violated small
"""

LOCK = """\
type Worker = symmetric(2)
var holder: Worker? = none
var waiting: set[Worker] = {}
action ask(w: Worker) when w not in waiting and holder != w:
    waiting += {w}
fair action enter(w: Worker) when w in waiting and holder == none:
    waiting -= {w}
    holder = w
fair action leave when holder != none:
    holder = none
temporal served: all(w in waiting leads_to holder == w for w in Worker)
"""

REGISTER = """\
param workload: string = "w;r"
network unordered
role Server[2] symmetric:
    var tag: int = 0
    var value: Value = initial
    ghost var queries: int = 0
    on Query() -> (int, Value):
        ghost queries += 1
        reply tag, value
    on Store(t: int, v: Value):
        if t > tag:
            tag, value = t, v
        else:
            tag = tag
        reply
    repair:
        tag, value = max(await 1 of (Server - {self}).Query())
role Client[workload]:
    operation write(v: Value):
        await 1 of Server.Store(1, v)
    operation read() -> Value:
        return max(await 2 of Server.Query())[1]
faults: Server crashes and repairs at most 1
invariant atomic: linearizable(history)
check atomic
"""

NASTY = """</script><b id=x>[bold]it's "q" &amp; #35; %% $$a$$ `t` <!-- {0}"""
NASTY_LITERAL = json.dumps(NASTY)
QUOTING = f"""\
network fifo
role Node[2]:
    var said: string = ""
    action speak when self == 0 and said == "":
        said = "spoken"
        send Say({NASTY_LITERAL}) to 1
    on Say(text: string):
        said = text
invariant quiet: Node[1].said == ""
expect holds
"""


class Finished(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def records(self):
        return [json.loads(line) for line in self.out.splitlines()]

    @property
    def record(self):
        (only,) = self.records
        return only


def syndrome(*words):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = main([str(word) for word in words])
    assert "Traceback" not in err.getvalue() + out.getvalue()
    return Finished(code, out.getvalue(), err.getvalue())


def written(folder, text, name="spec.syn"):
    file = folder / name
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(dedent(text), encoding="utf-8")
    return file


def stored(folder, text, *options):
    """The spec's file, and that of its counterexample."""
    spec, trace = written(folder, text), folder / "trace.json"
    assert syndrome("check", spec, "--trace-out", trace, "--workers", 1, *options).code in (1, 2)
    return spec, trace


def told(text, config=None, **options):
    """The system, the path and the story of a counterexample, by the plain search."""
    system = lowered(text, config, **options)
    found = plain_search(system.model)
    return system, found.path, narrate(system, found.path, found.property)
