"""Values with field names and short names, in the terminal."""

import re

import pytest

import syndrome as api
from story_specs import ROOT, syndrome, told, written
from syndrome.lang.checker import load_spec
from syndrome.lang.descriptions import config_description, property_description
from syndrome.report import mermaid
from syndrome.report.readable import ReadableValues
from syndrome.report.terminal import result_text, trace_text
from syndrome.results.trace import Change, FieldNames, Trace, TraceStep

NAMES = FieldNames({"Tag": ("stamp", "writer"), "V": ("first", "second")}, {("Node", "Tag"): ("a", "b")})


def values_of(*texts):
    steps = tuple(
        TraceStep(node=None, kind="action", action="a", changes=(Change("x", "=", t),)) for t in texts
    )
    trace = Trace(spec="s", config=None, property=None, nodes=(), states=(), steps=steps, field_names=NAMES)
    return ReadableValues(trace)


@pytest.mark.parametrize(
    ("plain", "readable"),
    [
        ("{Tag(1, [2, 3]): <v1, v2>}", "{Tag(stamp=1, writer=[2, 3]): <v1, v2>}"),
        ('Tag("a, Tag(1, 2)\\")", (1, 2))', 'Tag(stamp="a, Tag(1, 2)\\")", writer=(1, 2))'),
        ("Get -> Tag(<v1#0>, none)", "Get -> Tag(stamp=<v1#0>, writer=none)"),
        ("`t < Tag(1, 2)` is false: t = Tag(1, 3)", "`t < Tag(1, 2)` is false: t = Tag(stamp=1, writer=3)"),
        ("[Tag(1, 2), Tag(3, ...", "[Tag(stamp=1, writer=2), Tag(3, ..."),
        ("MyTag(1, 2), write(0, v1), a) b", "MyTag(1, 2), write(0, v1), a) b"),
    ],
)
def test_records_get_their_field_names_and_nothing_else_changes(plain, readable):
    assert values_of().text(plain) == readable


def test_a_message_may_share_its_name_with_a_record():
    assert values_of().text("Tag(1, Tag(2, 3))", "Node") == "Tag(a=1, b=Tag(stamp=2, writer=3))"


def test_only_long_repeated_values_get_names_and_no_name_is_already_in_use():
    values = values_of(*["Tag(10, 0)", "V(1000, 2000)", "[1, 2]"] * 3, "Tag(11, 0)", "tag7")
    assert values.legend() == {"tag_1": "Tag(stamp=10, writer=0)", "v_1": "V(first=1000, second=2000)"}
    assert values.legend(["x = v_1"]) == {"v_1": "V(first=1000, second=2000)"}


@pytest.fixture(scope="module")
def printed_del():
    return api.replay(ROOT / "traces/causalec_printed_del.json")


def test_expanding_the_names_gives_back_the_stored_notation(printed_del):
    trace = printed_del.trace
    values = ReadableValues(trace)
    legend = values.legend()
    assert legend["tag1"] == "Tag(ts=[1, 0, 0], id=0)"

    def plain(text):
        while (longer := re.sub(r"\w+", lambda word: legend.get(word[0], word[0]), text)) != text:
            text = longer
        return re.sub(r"\w+=", "", text)

    shown = values.trace()
    assert [{name: plain(value) for name, value in state.items()} for state in shown.states] == list(
        trace.states
    )
    assert [plain(each.message.text) for each in shown.flights] == [
        each.message.text for each in trace.flights
    ]


def test_the_terminal_has_the_legend_and_the_configs_sentence_within_its_width(printed_del):
    text = result_text(printed_del, "sequence")
    assert "    tag1 = Tag(ts=[1, 0, 0], id=0)\n" in text
    assert "\nconfig printed_del: A peer drops an announced version" in text
    assert max(map(len, text.partition("\n\n")[0].split("\n"))) <= 100
    assert text.count("requested=[tag1, tag3]") == 2


def test_a_report_without_the_steps_uses_no_short_names(tmp_path):
    text = "record Stamp(seconds: int, node: int)\nvar s: Stamp = Stamp(100, 0)\nvar seen: list[Stamp] = []\n"
    text += "action see:\n    seen += [s]\ninvariant few: len(seen) < 3 or seen[0] != s\n"
    assert "seen[0] = stamp1" in syndrome("check", written(tmp_path, text)).out
    assert (
        "seen[0] = Stamp(seconds=100, node=0)"
        in syndrome("check", tmp_path / "spec.syn", "--view", "none").out
    )


DESCRIBED = """\
var x: int = 0
action up:
    x += 1
    assert sane: x > 0  # Counting never goes down.

# --- Properties ---
# Lemma 1: the counter
#   stays small.
invariant small: x < 2

invariant bare: "#" != ""

config quoted:
    "Its own sentence."
    check small

# From a comment.
slow config commented:
    check small
"""


def test_descriptions_come_from_strings_and_comments(tmp_path):
    spec = load_spec(written(tmp_path, DESCRIBED), None, {})
    assert [property_description(spec, name) for name in ("small", "sane", "bare", "deadlock")] == [
        "Lemma 1: the counter stays small.",
        "Counting never goes down.",
        "",
        "",
    ]
    assert [config_description(spec, name) for name in ("quoted", "commented", None)] == [
        "Its own sentence.",
        "From a comment.",
        "",
    ]
    assert trace_text(told(DESCRIBED, "quoted")[2]).endswith(
        "config quoted: Its own sentence.\nproperty small: Lemma 1: the counter stays small."
    )


def test_a_diagram_too_long_for_mermaid_gets_a_note(tmp_path):
    def notes(steps):
        text = f"var x: int = 0\naction {'a' * 1000}:\n    x += 1\ninvariant small: x < {steps}\n"
        result = api.check(written(tmp_path, text), mermaid=tmp_path / "d.mmd", workers=1)
        is_long = len((tmp_path / "d.mmd").read_text()) > mermaid.MAX_CHARACTERS
        return is_long, any("at most 50,000" in note for note in result.notes)

    assert (notes(45), notes(50)) == ((False, False), (True, True))
