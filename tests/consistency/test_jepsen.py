"""What Jepsen and Knossos read, and what must never pass in silence."""

import gzip
import lzma
import tracemalloc

import pytest

from consistency.samples import call, event
from syndrome import SyndromeError, check_history
from syndrome.api import history as history_api

STALE = """\
{:process 0, :type :invoke, :f :write, :value 1}
{:process 0, :type :ok, :f :write, :value 1}
%s
{:process 1, :type :invoke, :f :read, :value nil}
{:process 1, :type :ok, :f :read, :value nil}
"""


@pytest.fixture
def judged(tmp_path):
    def judge(content, model="linearizable", **options):
        (tmp_path / "h").write_bytes(content if isinstance(content, bytes) else content.encode())
        return check_history(tmp_path / "h", model=model, **options)

    return judge


def calls(events, model="linearizable", **options):
    result = check_history(events, model=model, **options)
    return result.verdict, [op.call for op in result.operations]


@pytest.mark.parametrize(
    "printed",
    [
        r'#"n\d+\"[("',
        "#'jepsen.core/run!",
        "#<SocketTimeoutException java.net.SocketTimeoutException: it's -> [late>",
        "#<Atom@1f {:a #<Object x>}>",
        '#error {\n :cause "a}"\n :via [{:at [jepsen.a$b invoke "a.clj" 1]}]}',
        "#:db{:id 1, :id 2}",
        "[10.0.0.1 0x1fffffffffffffffffffffffffffffffffff 1/0 123e4567-e89b ##-Inf]",
        r"[\( \" \; \newline]",
        ":no leader",
        "^{:a 1} [1] ",
        "{:odd}",
        "#=(java.util.Date. 1)",
    ],
)
def test_any_printed_value_may_stand_where_it_is_ignored(judged, printed):
    middle = f"{{:process 2, :type :invoke, :f :write, :error {printed}, :value 5}}\n"
    middle += f"{{:process 2, :type :fail, :f :write, :value 5, :error {printed}}}\n"
    if not printed.startswith((":", "^")):
        middle += f"{{:process :nemesis, :type :info, :f :start, :value {printed}}}"
    result = judged(STALE % middle)
    assert (result.verdict, [op.value for op in result.operations]) == ("violated", [1, 5, None])


@pytest.mark.parametrize(
    "other",
    [
        "{:process :watcher, :type :info, :f :leader-change}",
        "{:process :gc, :type :invoke, :f :compact} {:process :gc, :type :ok, :f :compact}",
        "{:process nil, :type :info, :f :start}",
        "{:process 0, :type :info, :f :reconnect}",
        "{:process 3, :type :info, :f :write, :value nil}",
    ],
)
def test_what_is_no_call_is_passed_over_with_a_note(judged, other):
    result = judged(STALE % other)
    assert (result.verdict, len(result.operations), len(result.notes)) == ("violated", 2, 1)


@pytest.mark.parametrize(
    "other",
    [
        "{:process :a, :type :invoke, :f :raed}",
        "{:process 5, :type :invoke, :f :compact}",
        "{:process :a, :type :invoke, :f :read} {:process :a, :type :ok, :f :compact}",
        "{:process 5, :type :invoke, :f :write, :value 1x}",
        "{:process 5, :type :invoke, :f :read, :error #<never closed}",
    ],
)
def test_what_may_be_a_call_is_never_passed_over(judged, other):
    with pytest.raises(SyndromeError, match=":3"):
        judged(STALE % other)


def test_an_error_may_run_over_lines_but_hides_no_damaged_event(judged):
    log = "0\t:invoke\t:write\t1\n0\t:ok\t:write\t1\n2\t:invoke\t:read\tnil\n"
    log += "2\t:fail\t:read\tnil\tERROR: [no\n%s\n"
    log += ":nemesis\t:info\t:kill\t{\n n1 gone\n1\t:invoke\t:read\tnil\n1\t:ok\t:read\tnil\n"
    assert judged(log % "  Detail: no leader\n\n\tat a.b(c:1)").verdict == "violated"
    assert len(judged(log % "\x1b[31m3\t:invoke\t:read\tnil\x1b[0m").operations) == 4
    for damaged in ("3\t:o", "O\t:ok\t:read\t1"):
        with pytest.raises(SyndromeError, match="not an event"):
            judged(log % damaged)


def test_gzip_is_read_and_damage_to_it_is_named(judged):
    packed = gzip.compress((STALE % "").encode("utf-16"))
    assert judged(packed).verdict == "violated"
    for content, words in [
        (packed[:-9], "cut off"),
        (packed[:-8] + bytes(8), "damaged"),
        (lzma.compress(b"[]"), "packed with xz"),
    ]:
        with pytest.raises(SyndromeError, match=words):
            judged(content)


def test_a_gzip_bomb_is_refused_without_being_held(judged, monkeypatch):
    monkeypatch.setattr(history_api, "MAX_HISTORY_BYTES", 32 << 20)
    bomb = gzip.compress(bytes(1 << 20)) * 10_000
    tracemalloc.start()
    try:
        with pytest.raises(SyndromeError, match="unpacks to more than the limit"):
            judged(bomb)
        assert tracemalloc.get_traced_memory()[1] < len(bomb) + (8 << 20)
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("model", ["linearizable", "causal"])
@pytest.mark.parametrize(
    "events",
    [[], call(0, "write", 1)[:1], call(0, "write", 1, outcome="fail"), call(0, "read", outcome="info")],
)
def test_a_history_with_nothing_to_check_is_incomplete(events, model):
    result = check_history(events, model=model)
    assert (result.verdict, result.stopped_by) == ("incomplete", "empty")


@pytest.mark.parametrize("events", [call(0, "write", 1, outcome="info"), [event("nemesis", "info", "start")]])
def test_a_pass_that_rests_on_no_result_says_so(events):
    result = check_history(events, model="linearizable")
    assert (result.verdict, len(result.notes)) == ("holds", 1)


@pytest.mark.parametrize(
    ("telling", "told"),
    [
        (call(0, "cas", [5, [1, 3]]), "cas(5, 1, 3)"),
        (call(0, "cas", [5, 1, 3]), "cas(5, 1, 3)"),
        (call(0, "read-init", [7, None], [7, None]), "read(7) = null"),
        (call(0, "read", [7, None], outcome="fail"), "read(7)"),
    ],
)
def test_one_call_is_enough_to_show_independent_keys(telling, told):
    events = call(0, "write", [5, 1]) + call(0, "write", [6, 2]) + call(1, "read", None, [5, 1])
    assert calls(events + telling) == ("holds", ["write(5, 1)", "write(6, 2)", "read(5) = 1", told])


def test_a_call_without_a_key_among_independent_keys_is_an_error():
    with pytest.raises(SyndromeError, match=":3: this history has independent keys"):
        calls(call(0, "read", [7, None], [7, None]) + call(0, "write", 4))


def test_doubt_about_keys_is_an_error_if_it_decides_the_verdict_and_else_a_note():
    writes = call(0, "write", [5, 1]) + call(0, "write", [6, 2])
    events = writes + call(1, "read", None, [5, 1])
    with pytest.raises(SyndromeError, match="--keys"):
        calls(events)
    assert (calls(events, keys="pairs")[0], calls(events, keys="none")[0]) == ("holds", "violated")
    for found, verdict in (([6, 2], "holds"), ([6, 1], "violated"), (None, "violated")):
        result = check_history(writes + call(1, "read", None, found), model="linearizable")
        assert result.verdict == verdict
        assert "--keys pairs" in result.notes[0]


def test_a_register_of_pairs_stays_one_register():
    events = (
        call(0, "cas", [None, [1, "a"]])
        + call(0, "cas", [[1, "a"], [2, "b"]])
        + call(0, "read", None, [2, "b"])
    )
    assert calls(events)[0] == "holds"


@pytest.mark.parametrize(
    ("events", "words"),
    [
        (call(0, "write", 1, k="x"), "field `k` is ignored"),
        (call(0, "write", 1, key="x") + call(0, "read"), "without a `key`"),
        (call(0, "write", {"x": 1}) + call(0, "read", {"x": None}, {"x": 1}), "not taken as a key"),
        (call(0, "acquire", "a") + call(0, "release", "b"), "not taken as a key"),
    ],
)
def test_a_key_in_an_unknown_form_gets_a_note(events, words):
    assert words in check_history(events, model="linearizable").notes[0]


def test_transactions_need_no_f_and_may_be_on_independent_stores():
    def txn(asked, answered, outcome="ok"):
        return [
            {"process": 0, "type": "invoke", "value": asked},
            {"process": 0, "type": outcome, "value": answered},
        ]

    events = txn([["w", "a", 1]], [["w", "a", 1]]) + txn([["w", "a", 2]], None, "fail")
    assert calls(events + txn([["r", "a", None]], [["r", "a", 2]]))[0] == "violated"
    events = call(0, "write", [1, [["w", "a", 1]]]) + call(0, "read", [2, [["r", "a", None]]])
    assert calls(events) == ("holds", ['txn(write([1, "a"], 1))', 'txn(read([2, "a"]) = null)'])


@pytest.mark.parametrize("model", ["sequential", "causal", "causal-memory", "causal-weak"])
def test_completions_alone_suit_the_models_without_real_time(model):
    def done(*found):
        writes = [event(0, "ok", "write", ["x", 1]), event(0, "ok", "write", ["y", 2])]
        return [
            *writes,
            event(2, "info", "write", ["x", 3]),
            *(event(1, "ok", "read", each) for each in found),
        ]

    assert calls(done(["y", 2], ["x", 1], ["x", 3]), model)[0] == "holds"
    assert calls(done(["y", 2], ["x", None]), model)[0] == "violated"
    with pytest.raises(SyndromeError, match="no invocations"):
        calls(done())


def test_only_a_value_that_nobody_tried_to_write_suggests_another_initial_value():
    def notes(events):
        return " ".join(check_history(events, model="causal").notes)

    assert "`--initial 0`" in notes(call(0, "read", None, 0))
    assert """`--initial '"a b"'`""" in notes(call(0, "read", None, "a b"))
    assert notes(call(0, "write", 3, outcome="fail") + call(0, "read", None, 3)) == ""


def test_python_callers_get_the_page_but_not_over_the_history(judged, tmp_path):
    assert judged(STALE % "", html=tmp_path / "p.html").order == (0,)
    assert "not linearizable" in (tmp_path / "p.html").read_text()
    with pytest.raises(SyndromeError, match="input"):
        judged(STALE % "", html=tmp_path / "h")
