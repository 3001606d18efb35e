"""A recorded run that was altered is rejected, at the event that was altered."""

import copy
import itertools

import pytest

from recorded_runs import broken_at, check, finding, first, record, sends


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    folder, runs = tmp_path_factory.mktemp("runs"), {}

    def get(protocol, **options):
        key = protocol, str(options)
        if key not in runs:
            runs[key] = record(folder, protocol, **{"crashes": 0, **options})
        return copy.deepcopy(runs[key])

    return get


def flipped(text):
    return f"{int(text[:2], 16) ^ 1:02x}{text[2:]}"


def without_seq(records):
    return [{name: value for name, value in each.items() if name != "seq"} for each in records]


@pytest.mark.parametrize(
    ("protocol", "kind"),
    [("causalec", "App"), ("casgc", "PreWrite"), ("radon_c", "CodeElements"), ("radon_s", "PutData")],
)
def test_a_changed_byte_in_a_message(protocol, kind, recorded, tmp_path):
    records = recorded(protocol)
    place = first(records, lambda event: sends(kind)(event) and event["sent"][-1]["args"][1], start=40)
    arguments = records[place]["sent"][-1]["args"]
    arguments[1] = flipped(arguments[1])
    assert broken_at(check(tmp_path, records)) == place


def test_a_changed_byte_in_a_stored_symbol_is_found_by_z3_too(recorded, tmp_path):
    records = recorded("causalec", parameters={"code": [[1, 87], [3, 255], [1, 0]]}, value_bytes=600)
    assert check(tmp_path, records).verdict == "holds"
    place = first(records, lambda event: len(event.get("state", {}).get("M", [""])[0]) > 600, start=30)
    symbol = records[place]["state"]["M"]
    symbol[0] = symbol[0][:598] + flipped(symbol[0][598:])
    result = check(tmp_path, records)
    assert broken_at(result) == broken_at(result, "encoding") == place


def test_a_dropped_event_shows_at_the_next_of_its_node(recorded, tmp_path):
    records = recorded("causalec")
    place = first(records, lambda event: event["event"] == "receive" and "sent" not in event, start=20)
    dropped = records.pop(place)
    assert broken_at(check(tmp_path, records)) == first(
        records, lambda e: e["node"] == dropped["node"], place
    )


def test_a_dropped_send_shows_at_its_receipt_without_sequence_numbers(recorded, tmp_path):
    records = without_seq(recorded("abd"))
    reply = records.pop(first(records, sends("TagReply")))["sent"][0]["id"]
    result = check(tmp_path, records)
    assert broken_at(result) == first(records, lambda event: event.get("message") == reply)
    assert "has not been sent" in result.violation.reason


def test_a_receipt_swapped_ahead_of_its_send(recorded, tmp_path):
    records = recorded("radon_r")
    place = next(
        i
        for i in range(50, 999)
        if any(m["id"] == records[i + 1].get("message") for m in records[i].get("sent", ()))
    )
    records[place : place + 2] = records[place + 1], records[place]
    assert broken_at(check(tmp_path, records)) == place


def test_messages_swapped_on_a_fifo_link(recorded, tmp_path):
    records = recorded("causalec")
    sent = [
        (m["id"], i)
        for i, e in enumerate(records)
        for m in e.get("sent", ())
        if (e["node"], m["to"]) == ("Server[0]", "Server[1]")
    ]
    for (earlier, _), (later, sent_at) in itertools.pairwise(sent):
        place = first(records, lambda event, id=earlier: event.get("message") == id)
        if sent_at < place:
            records[place]["message"] = later
            break
    result = check(tmp_path, records)
    assert broken_at(result) == place
    assert "FIFO" in result.violation.reason


def test_a_message_received_twice(recorded, tmp_path):
    records = without_seq(recorded("cas"))
    place = first(records, lambda event: event["event"] == "receive" and "sent" not in event)
    records.insert(place, records[place])
    assert broken_at(check(tmp_path, records)) == place + 1


def test_a_state_change_left_out(recorded, tmp_path):
    records = recorded("radon_r")
    place = first(records, lambda event: "state" in event)
    del records[place]["state"]
    assert broken_at(check(tmp_path, records)) == place


@pytest.mark.parametrize(
    ("protocol", "model"), [("radon_r", "atomic"), ("casgc", "atomic"), ("causalec", "causal")]
)
@pytest.mark.parametrize("engine", ["z3", "fast"])
def test_a_stale_read(protocol, model, engine, recorded, tmp_path):
    records = recorded(
        protocol, clients=1, **({"parameters": {"code": [[1], [1]]}} if model == "causal" else {})
    )
    reads = [i for i, event in enumerate(records) if event.get("returns", [{}])[0].get("value")]
    older = records[reads[0]]["returns"][0]["value"]
    place = next(i for i in reads if records[i]["returns"][0]["value"] != older)
    records[place]["returns"][0]["value"] = older
    result = check(tmp_path, records, engine=engine)
    assert broken_at(result) == broken_at(result, model) == place
    assert any(each.offending and each.result == f'"{older}"' for each in result.trace.operations)


def test_error_flags_are_derived_and_not_believed(tmp_path):
    runs = (record(tmp_path, "causalec", bug="eager_gc", seed=seed, ops=80, crashes=0) for seed in range(99))
    records = next(run for run in runs if any(event.get("state", {}).get("Error1") for event in run))
    places = [
        first(records, lambda event, flag=flag: event.get("state", {}).get(flag))
        for flag in ("Error1", "Error2")
    ]
    for event in records[1:]:
        event["state"] = {
            name: value for name, value in event.get("state", {}).items() if "Error" not in name
        }
    result = check(tmp_path, records)
    assert [broken_at(result, "error1"), broken_at(result, "error2")] == places


def test_a_flag_raised_without_cause_breaks_only_the_refinement(recorded, tmp_path):
    records = recorded("causalec")
    place = first(records, lambda event: "state" in event, start=25)
    records[place]["state"]["Error2"] = [0]
    result = check(tmp_path, records)
    assert broken_at(result) == place
    assert finding(result, "error2").verdict == "holds"


@pytest.mark.parametrize(
    ("events", "reason"),
    [
        ([{"node": "Server[9]", "event": "stop"}], "no Server[9]"),
        ([{"node": "Server[0]", "event": "stop"}, {"node": "Server[0]", "event": "action"}], "has stopped"),
        (
            [{"node": "Server[0]", "event": "crash"}, {"node": "Server[0]", "event": "repair"}],
            "never repaired",
        ),
        ([{"node": "Server[0]", "event": "action", "name": "Compact"}], "no action `Compact`"),
        ([{"node": "Client[0]", "event": "invoke", "operation": "erase"}], "no operation `erase`"),
        ([{"node": "Client[0]", "event": "invoke", "operation": "write", "args": ["zz"]}], "not a Value"),
        ([{"node": "Client[0]", "event": "invoke", "operation": "write"}], "takes 1 arguments"),
        ([{"node": "Client[0]", "event": "action", "returns": [{"value": ""}]}], "returns to client 0"),
    ],
)
def test_events_that_the_spec_knows_nothing_of(events, reason, tmp_path):
    result = check(tmp_path, [{"format": "syndrome-run", "version": 1, "spec": "abd"}, *events])
    assert broken_at(result) == len(events)
    assert reason in result.violation.reason
