"""Every format reads as the same operations, and bad input names its line."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from consistency.samples import call, event
from syndrome.api.history import check_history
from syndrome.consistency.edn import Parser
from syndrome.consistency.history import pair_events
from syndrome.consistency.readers import parse_value, read_events
from syndrome.errors import SyndromeError

EVENTS = [
    event(0, "invoke", "write", 1),
    event(1, "invoke", "cas", [1, 2]),
    event("nemesis", "info", "start"),
    event(0, "ok", "write", 1),
    event(1, "info", "cas", "timed-out"),
    event(0, "invoke", "read"),
    event(0, "ok", "read", 2),
    event(2, "invoke", "write", 3),
]
MAPS = [
    "{:process 0, :type :invoke, :f :write, :value 1}",
    "{:type :invoke :f :cas :value [1 2] :process 1 :time 12N}",
    '{:process :nemesis, :type :info, :f :start, :value {:n1 #{:n2}, "}" #inst "2020"}}',
    "#jepsen.history.Op{:process 0, :type :ok, :f :write, :value 1} ; a comment {",
    '{:process 1, :type :info, :f :cas,\n :value :timed-out, :error #object[Error 0x1f "a \\" ;"]}',
    "{:process 0, :type :invoke, :f :read, #_:skipped :value nil}",
    "{:process 0, :type :ok, :f :read, :value 2}",
    "{:process 2, :type :invoke, :f :write, :value 3}",
]
LOGGED = [
    "0\t:invoke\t:write\t1",
    "1   :invoke :cas    [1 2]",
    ':nemesis\t:info\t:start\t"Cut off {',
    "0\t:ok\t:write\t1",
    "1\t:info\t:cas\t:timed-out\tno leader, said jepsen.util here",
    "0\t:invoke\t:read\tnil",
    "0\t:ok\t:read\t2",
    "2\t:invoke\t:write\t3",
]
FORMATS = {
    "lines": ("\n".join(map(json.dumps, EVENTS)), [1, 2, 6, 8]),
    "spaced lines": ("\n \n".join(map(json.dumps, EVENTS)), [1, 3, 11, 15]),
    "exported": (json.dumps(EVENTS).replace('"process": 0', '"process": 0.0'), [1, 1, 1, 1]),
    "array": (json.dumps(EVENTS), [1, 1, 1, 1]),
    "indented array": (json.dumps(EVENTS, indent=1), [2, 8, 35, 47]),
    "edn": ("\n".join(MAPS), [1, 2, 7, 9]),
    "edn vector": ("; a run\n[" + "\n".join(MAPS) + "]", [2, 3, 8, 10]),
    "edn list": ("(" + "\n".join(MAPS) + ")\n", [1, 2, 7, 9]),
    "history.txt": ("\n".join(LOGGED), [1, 2, 6, 8]),
    "old log": ("".join(f"INFO  jepsen.util - {line}\n" for line in LOGGED), [1, 2, 6, 8]),
    "new log": (
        "2020-01-01 10:00:00,1{GMT}\tWARN\t[main] jepsen.core: Starting\n\tat jepsen.util$retry(Trace)\n"
        + "".join(f"2020-01-01 10:00:01,2{{GMT}}\tINFO\t[worker 0] jepsen.util: {line}\n" for line in LOGGED),
        [3, 4, 8, 10],
    ),
}


def read(text):
    return pair_events(read_events(text, "h"), "h").operations


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")]
)
def test_formats_are_recognised_by_content(name, encoding, newline, tmp_path):
    text, lines = FORMATS[name]
    (tmp_path / "h").write_text(text, encoding=encoding, newline=newline)
    result = check_history(tmp_path / "h", model="linearizable")
    assert result.verdict == "holds"
    assert [(op.process, op.call, op.outcome, op.invoked, op.completed) for op in result.operations] == [
        (0, "write(1)", "ok", 0, 2),
        (1, "cas(1, 2)", "info", 1, 3),
        (0, "read() = 2", "ok", 4, 5),
        (2, "write(3)", "info", 6, None),
    ]
    assert [op.line for op in result.operations] == lines


@pytest.mark.parametrize("text", ["", "\n \n", "[]", " [\n]\n", "()", "; nothing\n"])
def test_empty_histories(text):
    assert read(text) == ()


def lines(*events):
    return "\n".join(item if isinstance(item, str) else json.dumps(item) for item in events)


WRITE, DONE = call(0, "write", 1)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (lines(WRITE, '{"process": 0, "type": "ok",', DONE), 2, "not closed"),
        (lines(WRITE, "oops", DONE), 2, "malformed JSON"),
        (lines(WRITE, "[1]"), 2, "an event has"),
        (lines("[", WRITE, DONE, "]"), 3, "expecting `,`"),
        (lines("[", WRITE), 1, "never closed"),
        (lines("[]", WRITE), 2, "after the end"),
        (lines(WRITE, "[" * 100_000), 2, "nested"),
        (lines(WRITE, DONE, DONE), 3, "no invocation"),
        (lines(WRITE, WRITE), 2, "on line 1, is running"),
        (lines(WRITE, DONE | {"f": "wirte"}), 2, "did you mean `write`"),
        (lines(WRITE, DONE | {"f": ["write"]}), 2, "unknown operation"),
        (lines(WRITE, DONE | {"type": "done"}), 2, "unknown event type"),
        (lines(WRITE, DONE | {"f": "read"}), 2, "line 1 invoked a write"),
        (lines(WRITE, DONE | {"key": "y"}), 2, "has the key"),
        (lines(WRITE, DONE | {"value": 2}), 2, "line 1 had 1"),
        (lines(WRITE, DONE | {"process": None}), 2, "a process is"),
        (lines(WRITE, {"type": "ok", "f": "write"}), 2, "no `process`"),
        (lines({"process": 0, "type": "invoke", "f": "write"}), 1, "no `value`"),
        (lines(WRITE, event(1, "invoke", "cas", 3)), 2, "a cas takes"),
        (lines(WRITE, event(1, "invoke", "txn", [["append", 1, 2]])), 2, "a txn is"),
        (lines(*call(0, "txn", [["r", 1, None]], [["r", 2, 0]])), 2, "differs"),
        (lines(WRITE, event(1, "invoke", "acquire")), 2, "not an operation of the type register"),
        (lines(WRITE, event(1, "invoke", "append", "a")), 1, "works on strings"),
        (lines(MAPS[0], "{:process 0, :type :ok", MAPS[6]), 2, "never closed"),
        (lines(MAPS[0], "{:process 0, :type}"), 2, "no value"),
        (lines(MAPS[0], "{:process 0, :process 1}"), 2, "same key twice"),
        (lines(MAPS[0], '{:value "open}'), 2, "malformed string"),
        (lines(MAPS[0], "{:value 1x}"), 2, "malformed number"),
        (lines(MAPS[0], "[" * 100_000), 2, "nested"),
        (lines(LOGGED[0], "0\t:ok\t:write"), 2, "not an event"),
        (lines("WARN  jepsen.core - hm", "INFO  jepsen.util - 0\t:o"), 2, "not an event"),
        (
            lines("INFO  jepsen.util - 0 :invoke :read nil", "INFO  jepsen.util - O :ok :read 1"),
            2,
            "not an event",
        ),
        (lines(LOGGED[0], "0\t:ok\t:write\t[1"), 2, "malformed value"),
        ("process,type,f,value\n0,invoke,read,", 1, "a history is JSON Lines"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_bad_input_names_its_line(text, line, words, tmp_path):
    (tmp_path / "h").write_text(text)
    with pytest.raises(SyndromeError) as caught:
        check_history(tmp_path / "h", model="linearizable")
    assert caught.value.diagnostics[0].location.line == line
    assert words in str(caught.value)


@settings(max_examples=400)
@given(st.sampled_from(sorted(FORMATS)), st.data())
def test_damage_is_an_error_or_a_history_and_never_a_crash(name, data):
    text = FORMATS[name][0]
    start = data.draw(st.integers(0, len(text)))
    damage = data.draw(st.text('[]{}()":,;#_\\ \n1an', max_size=3))
    try:
        operations = read(text[:start] + damage + text[start + data.draw(st.integers(0, 6)) :])
    except SyndromeError as error:
        assert error.diagnostics[0].location.file == "h"
    else:
        assert all(op.call for op in operations)


def test_independent_keys_are_split():
    events = (
        call(0, "write", ["a", 1]) + call(0, "cas", ["b", [None, 2]]) + call(0, "read", ["a", None], ["a", 1])
    )
    result = check_history(events, model="linearizable")
    assert [op.call for op in result.operations] == ["write(a, 1)", "cas(b, null, 2)", "read(a) = 1"]
    assert result.verdict == "holds"


@pytest.mark.parametrize("answer", [["b", 1], 1])
def test_an_independent_read_must_answer_for_its_own_key(answer):
    events = call(0, "write", ["b", 1]) + call(0, "read", ["a", None], answer)
    with pytest.raises(SyndromeError, match=r':4: .* asked for the key "a"'):
        check_history(events, model="linearizable")


def test_independent_locks_are_split():
    def verdict(*moves):
        events = [each for f, lock in moves for each in call(0, f, [lock, None])]
        return check_history(events, model="linearizable").verdict

    assert verdict(("acquire", "a"), ("release", "b"), ("acquire", "a")) == "violated"
    assert verdict(("acquire", "a"), ("acquire", "b"), ("release", "a")) == "holds"


@pytest.mark.parametrize(
    ("events", "message"),
    [
        (call(0, "txn", [["w", "x", 1]], key="a"), "only its parts have keys"),
        ([event(0, "invoke", "read", key=1), event(0, "ok", "read", key=True)], "has the key true"),
        (call(0, "read", [True, None], [1, None]), "asked for the key true"),
    ],
)
def test_no_key_is_dropped_or_taken_for_another(events, message):
    with pytest.raises(SyndromeError, match=message):
        check_history(events, model="linearizable")


def test_a_cas_tells_how_a_store_answers_for_a_missing_key():
    def verdict(*changes):
        events = [each for key, change in changes for each in call(0, "cas", change, key=key)]
        return check_history(events, model="linearizable", type="kv").verdict

    assert verdict(("a", [None, "x"])) == "holds"
    assert verdict(("a", ["", None]), ("a", [None, "x"])) == "holds"
    assert verdict(("a", [None, "x"]), ("b", ["", "x"])) == "violated"


def test_transactions_called_read_and_write():
    events = call(0, "write", [["w", "x", 1]]) + call(0, "read", [["r", "x", None]], [["r", "x", 1]])
    result = check_history(events, model="causal")
    assert (result.verdict, result.type) == ("holds", "multi-register")


def test_edn_values():
    text = '[nil true -3 2.5 1e2 4N 1.5M "a\\n" :k sym (1) #{2 1} {1 2} ##Inf]'
    expected = [None, True, -3, 2.5, 100, 4, 1.5, "a\n", ":k", "sym", [1], [1, 2], {"1": 2}, float("inf")]
    assert Parser(text).value() == expected


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("0", 0),
        ('"0"', "0"),
        ("nil", None),
        ("null", None),
        ("", ""),
        ("a b", "a b"),
        ("[1 2]", [1, 2]),
        ("v0", "v0"),
    ],
)
def test_typed_values(typed, value):
    assert parse_value(typed) == value
