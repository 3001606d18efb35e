"""Events that carry times are judged by them, whatever the order of their lines."""

import json
import random

import pytest

from consistency import oracle
from consistency.samples import INITIAL, call, event, small_history
from syndrome import SyndromeError, check_history


def timed(process, f, value, start, end, **more):
    asked = None if f == "read" else value
    return [
        event(process, "invoke", f, asked, time=start, **more),
        event(process, "ok", f, value, time=end, **more),
    ]


def verdict(events, model="linearizable"):
    return check_history(events, model=model).verdict


@pytest.mark.parametrize(
    "spelling",
    [int, float, str, "2026-01-01T10:00:00.000000{:03}Z".format, "10:00:00.{:03}".format],
    ids=["int", "float", "digits", "nanoseconds", "time of day"],
)
def test_lines_grouped_by_client_neither_hide_nor_invent_a_stale_read(spelling):
    def judged(*calls):
        events = [each for one in calls for each in timed(*one)]
        return verdict([each | {"time": spelling(each["time"])} for each in events])

    assert judged((1, "read", None, 500, 600), (0, "write", 7, 100, 200)) == "violated"
    assert judged((0, "write", 7, 100, 300), (1, "read", None, 299, 900)) == "holds"
    assert judged((0, "write", 7, 100, 300), (1, "read", None, 300, 900)) == "holds"
    assert judged((0, "write", 7, 100, 300), (1, "read", None, 301, 900)) == "violated"


def test_a_process_keeps_its_own_order_at_equal_times():
    other = timed(1, "write", 1, 0, 20, key="y") + timed(1, "read", 1, 20, 30, key="y")
    for beside in ([], other):
        assert verdict(timed(0, "write", 7, 0, 20) + timed(0, "read", None, 20, 30) + beside) == "violated"
    crosswise = timed(0, "write", 1, 0, 20, key="x") + timed(0, "read", 1, 20, 30, key="y")
    crosswise += timed(1, "write", 1, 0, 20, key="y") + timed(1, "read", None, 20, 30, key="x")
    assert verdict(crosswise) == verdict(crosswise[4:] + crosswise[:4]) == "holds"


@pytest.mark.parametrize("kind", ["register", "distinct", "kv", "txn", "mutex"])
def test_a_coarse_clock_agrees_with_the_definition(kind, monkeypatch):
    rng, seen = random.Random(kind), set()
    for _ in range(150):
        events, tick = small_history(rng, kind, rng.randint(3, 6)), rng.choice([1, 2, 4, 8])
        by_lines = check_history(events, model="linearizable", initial=INITIAL[kind])
        if by_lines.verdict == "incomplete":
            continue

        def precedes(first, second, _model, tick=tick):
            if first.outcome != "ok":
                return False
            unit = 1 if first.process == second.process else tick
            return first.completed // unit < second.invoked // unit

        monkeypatch.setattr(oracle, "precedes", precedes)
        expected = oracle.holds(by_lines.operations, "linearizable", INITIAL[kind])
        stamped = [each | {"time": place // tick} for place, each in enumerate(events)]
        for listed in (stamped, sorted(stamped, key=lambda each: each["process"])):
            result = check_history(listed, model="linearizable", initial=INITIAL[kind])
            assert (result.verdict == "holds") == expected, listed
        seen.add(expected)
    assert seen == {True, False}


def test_jepsens_early_invocations_stay_on_their_lines():
    events = timed(0, "write", 7, 0, 5_000_000) + timed(1, "read", None, 4_999_000, 9_000_000)
    keywords = [each | {"type": f":{each['type']}"} for each in events]
    indexed = [each | {"index": place} for place, each in enumerate(events)]
    assert (verdict(keywords), verdict(indexed), verdict(events)) == ("violated", "violated", "holds")
    keywords[2]["time"] = 1_000_000
    assert verdict(keywords) == "holds"


def test_jepsens_index_orders_events_without_times():
    events = call(1, "read") + call(0, "write", 7)
    assert verdict([each | {"index": n} for each, n in zip(events, (2, 3, 0, 1), strict=True)]) == "violated"


def test_joined_text_logs_go_by_the_loggers_times(tmp_path):
    def judged(*seconds):
        calls = ["1 :invoke :read nil", "1 :ok :read nil", "0 :invoke :write 7", "0 :ok :write 7"]
        pairs = zip(seconds, calls, strict=True)
        (tmp_path / "h").write_text(
            "".join(f"2026-01-01 10:00:{s}\tINFO jepsen.util: {c}\n" for s, c in pairs)
        )
        return verdict(tmp_path / "h")

    assert judged("05,000", "06,000", "01,000", "02,000") == "violated"
    assert judged("05,002", "05,003", "05,000", "05,001") == "holds"


@pytest.mark.parametrize(
    ("events", "words"),
    [
        (timed(1, "read", None, 500, None) + timed(0, "write", 7, 100, 200), "line 2 has no time"),
        (timed(0, "write", 7, 200, 100), "order of their times"),
    ],
)
def test_times_that_give_no_order_are_refused_only_where_real_time_matters(events, words):
    with pytest.raises(SyndromeError, match=words):
        verdict(events)
    result = check_history(events, model="sequential")
    assert result.verdict == "holds"
    assert "line by line" in result.notes[0]


def test_what_was_done_about_the_times_is_said(tmp_path):
    def notes(events):
        (tmp_path / "h").write_text(json.dumps(events, indent=1))
        return " ".join(check_history(tmp_path / "h", model="linearizable").notes)

    assert notes(timed(0, "write", 7, 1, 2) + timed(1, "read", 7, 3, 4)) == ""
    assert "same time" in notes(timed(0, "write", 7, 1, 2) + timed(1, "read", 7, 2, 4))
    assert "sorted by their times" in notes(timed(1, "read", 7, 3, 4) + timed(0, "write", 7, 1, 2))
    assert "times are ignored" in notes(timed(0, "write", 7, "noon", "later"))
