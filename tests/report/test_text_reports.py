import json
import re

import pytest

from story_specs import COUNTER, LOCK, NASTY_LITERAL, QUOTING, REGISTER, syndrome, told, written
from syndrome import check
from syndrome.report.mermaid import escaped, mermaid_text
from syndrome.report.sequence import sequence_lines
from syndrome.report.terminal import trace_text

CRASHING = """\
network fifo lossy
role Sender[1]:
    var sent: int = 0
    action say when sent < 2:
        sent += 1
        send Note(sent) to Server
role Server[1]:
    durable var got: int = 0
    durable var lives: int = 0
    on Note(n: int) when lives == 1:
        got = n if got == 0 else got
    repair:
        lives += 1
        await got > 0
faults: Server crashes and repairs at most 1
invariant first: Server[0].got != 2 or Sender[0].sent < 2
check first
"""


def decoded(text):
    return re.sub(r"#(\d+);", lambda match: chr(int(match[1])), text)


def test_a_step_shows_its_node_its_messages_and_only_what_changed():
    assert trace_text(told(REGISTER)[2]).startswith(
        "  1. Client[0] invokes write(v1)\n"
        "       sends Store(t=1, v=v1) to Server[0], Server[1]\n"
        "  2. Server[0] handles Store\n"
        "       gets Store(t=1, v=v1) from Client[0]\n"
        "       tag = 1\n"
        "       value = v1\n"
        "       sends Store -> ack to Client[0]\n"
    )


def test_the_sequence_view_has_a_line_a_step_with_faults_marked():
    assert trace_text(told(CRASHING)[2], "sequence").split("\n") == [
        "      Sen0  Ser0  (Sender, Server)",
        "   1  o     |     say; sends Note(n=1)",
        "   2  o     |     say; sends Note(n=2)",
        "   3  +---->x     loses Note(n=1)",
        "   4  |     X     crashes",
        "   5  |     R     starts its repair",
        "   6  +---->o     gets Note(n=2)",
    ]


def test_both_views_mark_the_loop():
    trace = told(LOCK)[2]
    for view in ("steps", "sequence"):
        assert re.search(rf"repeat for ever --\n +{trace.loop + 1}\b", trace_text(trace, view))


def test_view_none_prints_the_verdict_alone(tmp_path):
    assert syndrome("check", written(tmp_path, COUNTER), "--config", "tall", "--view", "none").out.startswith(
        "violated"
    )


def test_strings_appear_as_typed_in_the_terminal(tmp_path):
    for view in ("steps", "sequence"):
        out = syndrome("check", written(tmp_path, QUOTING), "--view", view).out
        assert f"Say(text={NASTY_LITERAL})" in out
        assert f"Node[1].said = {NASTY_LITERAL}" in out


def test_strings_cannot_drive_the_terminal(tmp_path):
    spec = written(tmp_path, 'var s: string = "\x1b[2J\x9b\u202e"\ninvariant p: s != "\x1b[2J\x9b\u202e"\n')
    finished = syndrome("check", spec)
    assert not re.search("[\x1b\x9b\u202e]", finished.out + finished.err)
    assert "[2J" in finished.out + finished.err


def test_mermaid_has_lanes_arrows_and_faults():
    assert mermaid_text(told(CRASHING)[2]).split("\n    ") == [
        "sequenceDiagram",
        "participant n0 as Sender[0]",
        "participant n1 as Server[0]",
        "Note over n0: 1. say<br/>sent = 1",
        "Note over n0: 2. say<br/>sent = 2",
        "n0-xn1: 3. Note(1) (lost)",
        "Note over n1: 4. crashes",
        "Note over n1: 5. starts its repair",
        "n0->>n1: 6. Note(2)",
        "Note over n1: got = 2",
        "Note over n0,n1: violated: first\n",
    ]


def test_mermaid_wraps_a_lasso_in_a_loop():
    trace = told(LOCK)[2]
    assert re.search(rf"loop for ever\n.*: {trace.loop + 1}\. (.*\n)+    end\n", mermaid_text(trace))


def test_mermaid_gets_strings_as_typed_and_none_as_syntax():
    text = mermaid_text(told(QUOTING)[2])
    assert f"Say({NASTY_LITERAL})" in decoded(text)
    assert not re.search(r'[<>"&%$`;#]', re.sub(r"#\d+;|<br/>|->>", "", text))
    assert decoded(escaped("style a:#b;  c")) == "style a:#b;  c"


COUNTING = "var n: int = 0\naction tick:\n    n += 1\n"


@pytest.mark.parametrize(
    ("claim", "ending", "itf_loop"),
    [
        ("temporal small: always (n < 2)", "the run leaves the constraint here", None),
        ("invariant small: n < 2", "the run leaves the constraint here", None),
        ("temporal moves: eventually (n > 0)", "the run stays here for ever", 0),
    ],
)
def test_only_a_run_within_the_constraint_is_said_to_stay(claim, ending, itf_loop, tmp_path):
    spec = written(tmp_path, f"{COUNTING}constraint: n <= 1\n{claim}\n")
    trace = check(spec, workers=1, itf=tmp_path / "run.itf.json").trace
    for text in (trace_text(trace), "\n".join(sequence_lines(trace)), mermaid_text(trace)):
        assert re.findall(r"the run (?:leaves the constraint here|stays here for ever)", text) == [ending]
    assert json.loads((tmp_path / "run.itf.json").read_text()).get("loop") == itf_loop


def test_the_run_to_a_constraint_that_fails_to_evaluate_is_still_shown(tmp_path):
    result = check(written(tmp_path, f"{COUNTING}constraint: [0, 1][n] < 5\n"), workers=1)
    assert (result.verdict, result.trace_length, result.trace.leaves_constraint) == ("error", 2, False)
