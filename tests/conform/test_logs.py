"""Reading and merging logs."""

import json
import random
from pathlib import Path

import pytest

import syndrome
from recorded_runs import check, first, record, write
from syndrome.cli.main import main
from syndrome.report.conform import conform_text

ROOT = Path(__file__).resolve().parents[2]
HEADER = '{"format": "syndrome-run", "version": 1, "spec": "abd"}\n'


@pytest.mark.parametrize(
    "path", sorted((ROOT / "traces" / "runs").glob("*.jsonl")), ids=lambda path: path.stem
)
@pytest.mark.slow
def test_the_sample_runs(path):
    """A sample that was recorded with a bug on must be rejected."""
    has_bug = "bug" in json.loads(path.read_text().partition("\n")[0])
    assert syndrome.check_run(path).verdict == ("violated" if has_bug else "holds")


def test_version_1_stays_readable():
    result = syndrome.check_run(ROOT / "tests" / "fixtures" / "run-v1.jsonl")
    assert (result.verdict, result.operations) == ("holds", 4)


def split(folder, records):
    nodes = sorted({event["node"] for event in records[1:]})
    return [
        write(folder / f"log{number}.jsonl", [records[0], *(e for e in records[1:] if e["node"] == node)])
        for number, node in enumerate(nodes)
    ]


@pytest.mark.parametrize("protocol", ["causalec", "radon_s"])
@pytest.mark.parametrize("clocks", ["none", "skewed", "backwards"])
def test_logs_merge_by_causality_whatever_the_clocks_say(protocol, clocks, tmp_path):
    records = record(tmp_path, protocol, ops=20)
    for number, event in enumerate(records[1:] if clocks != "none" else ()):
        event["time"] = (
            -number if clocks == "backwards" else number + random.Random(event["node"]).uniform(0, 500)
        )
    result = syndrome.check_run(split(tmp_path, records)[::-1])
    assert (result.verdict, len(result.events)) == ("holds", len(records) - 1)


def test_the_lives_of_a_server_may_be_in_separate_files(tmp_path):
    records = record(tmp_path, "radon_s", clients=1)
    crash = first(records, lambda event: event["event"] == "crash")
    later = [event for event in records[crash:] if event["node"] == records[crash]["node"]]
    files = split(tmp_path, [event for event in records if not any(event is each for each in later)])
    assert (
        syndrome.check_run([*files, write(tmp_path / "later.jsonl", [records[0], *later])]).verdict == "holds"
    )


def test_a_missing_log_shows_as_a_message_never_sent(tmp_path):
    result = syndrome.check_run(split(tmp_path, record(tmp_path, "abd", ops=5))[1:])
    assert "has not been sent" in result.violation.reason


def test_events_that_no_order_can_place_are_never_passed_over(tmp_path):
    """The first life of a server waits in a circle, and the second receives a message that was sent."""
    header, invoke = record(tmp_path, "abd", ops=1, crashes=0)[:2]
    query = invoke["sent"][0]
    circle = {"node": "Server[0]", "event": "receive", "message": "x", "sent": [query | {"id": "x"}]}
    reply = {"id": "r", "to": invoke["node"], "reply_to": query["id"]}
    later = {"node": "Server[0]", "event": "receive", "message": query["id"], "sent": [reply]}
    files = [write(tmp_path / f"{n}.jsonl", [header, e]) for n, e in enumerate((invoke, circle, later))]
    assert "x has not been sent" in syndrome.check_run(files).violation.reason


def test_logs_without_times_say_that_real_time_was_not_checked(tmp_path):
    records = record(tmp_path, "abd", ops=3)
    assert "real time" in syndrome.check_run(split(tmp_path, records)).unchecked[0]
    timed = [records[0], *(event | {"time": number} for number, event in enumerate(records[1:]))]
    assert syndrome.check_run(split(tmp_path, timed)).gaps == ()


def test_a_log_with_no_events_does_not_hold(tmp_path):
    assert check(tmp_path, [json.loads(HEADER)]).verdict == "incomplete"


def test_a_log_that_ends_early_shows_its_unfinished_operations(tmp_path):
    result = check(tmp_path, record(tmp_path, "abd", ops=1)[:3])
    assert conform_text(result).endswith("1 operation (1 unfinished)")


@pytest.mark.parametrize("protocol", ["abd", "stabilization"])
def test_a_client_that_gave_up_may_start_again(protocol, tmp_path):
    """Its first life logged an invocation, and died before the messages left."""
    header, *events = record(tmp_path, protocol, ops=1, crashes=0, clients=1)
    place = first(events, lambda event: event["event"] == "invoke", start=0)
    invoke = events[place]
    lost = invoke | {"opid": 9, "sent": [each | {"id": each["id"] + "'"} for each in invoke["sent"]]}
    assert check(tmp_path, [header, lost, *events]).verdict == "holds"
    assert "running already" in check(tmp_path, [header, lost, invoke | {"seq": 1}]).violation.reason


def test_logs_of_different_runs_are_refused(tmp_path):
    other = write(tmp_path / "other.jsonl", record(tmp_path, "abd", ops=1, parameters={"N": 5}))
    record(tmp_path, "abd", ops=1)
    with pytest.raises(syndrome.SyndromeError, match="must come from one run"):
        syndrome.check_run([tmp_path / "run.jsonl", other])


@pytest.mark.parametrize("kept", [1, 9, 20, -1])
def test_a_cut_off_last_line_is_reported_and_the_rest_checked(kept, tmp_path, capsys):
    events = len(record(tmp_path, "abd", ops=5)) - 1
    path = tmp_path / "run.jsonl"
    *whole, last = path.read_text().splitlines()
    path.write_text("\n".join([*whole, last[:kept]]))
    assert main(["conform", str(path)]) == 0
    output = capsys.readouterr().out
    assert f"run.jsonl:{events + 1} is cut off" in output
    assert f"{events - 1} events" in output


def test_what_follows_from_a_cut_off_line_is_not_held_against_the_run(tmp_path):
    files = split(tmp_path, record(tmp_path, "abd", ops=5, crashes=0))
    files[-1].write_text(files[-1].read_text()[:-10])
    assert syndrome.check_run(files).verdict == "incomplete"


def test_a_restarted_process_appends_after_its_cut_off_line(tmp_path):
    path = tmp_path / "run.jsonl"
    path.write_text(HEADER + '{"node": "Serv\n' + HEADER + '{"node": "Server[0]", "event": "crash"}\n')
    result = syndrome.check_run(path)
    assert (result.verdict, len(result.events), result.unchecked[0].count("cut off")) == ("holds", 1, 1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_people_save_them(encoding, tmp_path):
    events = len(record(tmp_path, "abd", ops=3)) - 1
    path = tmp_path / "run.jsonl"
    path.write_bytes(("\r\n" + path.read_text().replace("\n", " \r\n\r\n\t")).encode(encoding))
    result = syndrome.check_run(path)
    assert (result.verdict, len(result.events)) == ("holds", events)


def test_other_spellings_of_the_same_data(tmp_path):
    records = record(tmp_path, "radon_c", ops=8)
    for state in (event["state"] for event in records if "state" in event):
        state["List"] = [
            [{"z": z, "id": id}, element.upper()] for (z, id), element in reversed(state["List"])
        ]
    assert check(tmp_path, records).verdict == "holds"


def header(**fields):
    return json.dumps(json.loads(HEADER) | fields)


@pytest.mark.parametrize(
    ("text", "line", "complaint"),
    [
        ("", 0, "empty"),
        ("hello", 1, "not JSON"),
        ('{"format": "syndrome-trace"}', 1, "goes to `replay`"),
        (header(version=2), 1, "upgrade Syndrome"),
        (header(spec="abc"), 1, "did you mean `abd`"),
        (header(parameters={"n": 3}), 1, "did you mean `N`"),
        (header(parameters={"N": "3"}), 1, "must have the type int"),
        (header(unlogged=["Tick"]), 1, "no action `Tick`"),
        (header(watched={"Server": ["tloc"]}), 1, "did you mean `t_loc`"),
        (header(watched={"Server": "t_loc"}), 1, "lists of names"),
        (header(watched={"Sever": []}), 1, "did you mean `Server`"),
        (header(parameters={"N": -1}), 1, "the size of `Server`"),
        (header(spec="causalec", parameters={"code": [[300]]}), 1, "between 0 and 255"),
        (header(spec="cas", coding={"polynomial": 285, "generator": [[1]] * 5}), 1, "5 rows and 3 columns"),
        (header(spec="cas", coding={"polynomial": 285, "generator": [[1, 2, 3]] * 5}), 1, "not MDS"),
        (header(coding={"polynomial": 283}), 1, "285"),
        (header(coding={"polynomial": 285, "generator": [[1], [1, 2]]}), 1, "matrix"),
        (HEADER + '{"node": \n{"node": "Server[0]", "event": "stop"}', 2, "not JSON"),
        (HEADER + '{"node": "Server[0]", "event": stop}', 2, "not JSON"),
        (HEADER + "[1]", 2, "JSON object"),
        (HEADER + '{"event": "stop"}', 2, "`node` is missing"),
        (HEADER + '{"node": "s0", "event": "stop"}', 2, "such as Server[0]"),
        (HEADER + '{"node": "Server[0]", "event": "recieve"}', 2, "did you mean `receive`"),
        (HEADER + '{"node": "Server[0]", "event": "stop", "sent": [1]}', 2, "list of objects"),
        (HEADER + '{"node": "Server[0]", "event": "stop", "time": "noon"}', 2, "must be a number"),
        (HEADER + '{"node": "Server[0]", "event": "stop", "state": {"tag": 1}}', 2, "no variable `tag`"),
        (HEADER + '{"args": ' + "[" * 40 + "]" * 40 + "}", 2, "nested"),
        (HEADER + '{"args": ' + "[" * 9000 + "]" * 9000 + "}", 2, "nested"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_bad_input_names_its_line_and_cause(text, line, complaint, tmp_path):
    (tmp_path / "bad.jsonl").write_text(text)
    with pytest.raises(syndrome.SyndromeError) as caught:
        syndrome.check_run(tmp_path / "bad.jsonl")
    place = caught.value.diagnostics[0].location
    assert (Path(place.file).name, place.line) == ("bad.jsonl", line)
    assert complaint in str(caught.value)


def test_a_spec_without_roles_is_refused(tmp_path):
    (tmp_path / "plain.syn").write_text("var x: int = 0\n")
    with pytest.raises(syndrome.SyndromeError, match="needs a spec with roles"):
        check(tmp_path, [json.loads(header(spec="plain.syn"))])


def test_the_report_names_the_event_and_keeps_text_as_text(tmp_path, capsys):
    path = tmp_path / "run.jsonl"
    path.write_text(HEADER + '\n{"node": "Server[0]", "event": "receive", "message": "\\u001b[2J"}')
    assert main(["conform", str(path)]) == 1
    output = capsys.readouterr().out
    assert "\x1b" not in output
    assert f"refinement: violated at event 1 ({path}:3)" in output
    assert main(["conform", str(path), "--json"]) == 1
    result = json.loads(capsys.readouterr().out)
    assert (result["property"], result["trace_length"], result["checks"][0]["line"]) == ("refinement", 1, 3)


@pytest.mark.parametrize("ending", ["\n", "", "\r\n\ufeff", '\n{"node": "Serv'])
def test_logs_joined_with_cat_conform(ending, tmp_path):
    records = record(tmp_path, "radon_r", ops=5)
    parts = [each.read_text().rstrip() + ending for each in split(tmp_path, records)]
    (tmp_path / "all.jsonl").write_text("".join(parts), encoding="utf-8")
    result = syndrome.check_run(tmp_path / "all.jsonl")
    assert (result.verdict, len(result.events)) == ("holds", len(records) - 1)
