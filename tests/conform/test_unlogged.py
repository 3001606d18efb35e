"""What an implementation did not log is searched for."""

import pytest

from recorded_runs import broken_at, check, finding, first, record
from syndrome.conform import matching
from syndrome.report.conform import conform_json, conform_text

COIN = """
network unordered

role Sender[1]:
    var face: int = 0
    var spins: int = 0

    action toss:
        choose side in {1, 2}
        face = side

    action spin:
        spins += 1

    action tell:
        send Told(face) to Hearer[0]

    action gossip:
        choose side in {1, 2}
        send Told(side) to Hearer[0]

role Hearer[1]:
    var heard: int = 0

    on Told(side: int):
        heard = side
"""


def coin_run(tmp_path, *events, **header):
    (tmp_path / "coin.syn").write_text(COIN)
    return check(tmp_path, [{"format": "syndrome-run", "version": 1, "spec": "coin.syn", **header}, *events])


def acts(name, *told):
    sent = [{"id": id, "to": "Hearer[0]", "type": "Told", "args": args} for id, args in told]
    return {"node": "Sender[0]", "event": "action", "name": name, "sent": sent}


@pytest.mark.parametrize(("second", "verdict"), [(2, "holds"), (1, "violated")])
def test_a_choice_is_settled_by_later_events(second, verdict, tmp_path):
    events = acts("toss"), acts("tell", ("a", [2])), acts("tell", ("b", [second]))
    assert coin_run(tmp_path, *events).verdict == verdict


@pytest.mark.parametrize(("face", "verdict"), [(2, "holds"), (3, "violated")])
def test_state_logged_with_a_stop_is_held_to_the_choices_made(face, verdict, tmp_path):
    stop = {"node": "Sender[0]", "event": "stop", "state": {"face": face}}
    assert coin_run(tmp_path, acts("toss"), stop).verdict == verdict


def test_only_actions_declared_unlogged_are_assumed(tmp_path):
    assert coin_run(tmp_path, acts("tell", ("a", [2]))).verdict == "violated"
    assert coin_run(tmp_path, acts("tell", ("a", [2])), unlogged=["toss"]).verdict == "holds"
    assert coin_run(tmp_path, acts("tell", ("a", [3])), unlogged=["toss"]).verdict == "violated"


def test_an_endless_search_is_incomplete(tmp_path, monkeypatch):
    monkeypatch.setattr(matching, "MAX_SEARCHED", 50)
    assert coin_run(tmp_path, acts("toss"), unlogged=["spin"]).verdict == "incomplete"


def test_a_guess_is_never_blamed_on_the_implementation(tmp_path):
    receipt = {"node": "Hearer[0]", "event": "receive", "message": "a"}
    verdicts = [
        coin_run(tmp_path, acts("gossip", ("a", None)), receipt | {"state": {"heard": side}}).verdict
        for side in (1, 2)
    ]
    assert sorted(verdicts) == ["holds", "incomplete"]


def bare(records):
    """Only who did what, which messages went where, and what the clients saw."""
    header = {name: value for name, value in records[0].items() if name not in ("watched", "coding")}
    events = [
        {name: value for name, value in e.items() if name not in ("state", "seq", "opid")}
        for e in records[1:]
    ]
    for message in (message for event in events for message in event.get("sent", ())):
        del message["args"]
    return [header, *events]


@pytest.mark.parametrize("protocol", ["causalec", "casgc", "radon_c", "radon_s"])
def test_a_run_without_state_or_message_contents(protocol, tmp_path):
    records = bare(record(tmp_path, protocol))
    result = check(tmp_path, records)
    assert result.verdict == "holds"
    assert any("no `args`" in each for each in result.unchecked)
    place = first(records, lambda event: event.get("returns", [{}])[0].get("value"))
    records[place]["returns"][0]["value"] += "00"
    assert broken_at(check(tmp_path, records)) == place


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"coding": None}, "coded bytes"),
        ({"watched": None}, "nothing `watched`"),
        ({"watched": {"Server": ["L", "M"]}}, "not put to z3"),
        ({"unlogged": ["Apply_InQueue"]}, "Apply_InQueue"),
    ],
)
def test_a_header_that_switches_a_check_off_is_reported(change, words, tmp_path):
    header, *events = record(tmp_path, "causalec", ops=3)
    result = check(tmp_path, [header | change, *events])
    assert words in conform_json(result)["unchecked"][0]
    assert conform_text(result).endswith("not fully checked, see the notes")


def test_coded_bytes_of_another_coding_are_not_compared(tmp_path):
    records = record(tmp_path, "radon_c", bug="copies_element", ops=12, crashes=0)
    del records[0]["coding"]
    for message in (m for event in records for m in event.get("sent", ()) if m["type"] == "CodeElements"):
        message["args"][1] = "ff"
    result = check(tmp_path, records)
    assert (result.verdict, len(result.gaps)) == ("holds", 1)


def test_causalec_without_its_internal_actions(tmp_path):
    """Each action's effects are logged with the next event of its server instead."""
    header, *events = record(tmp_path, "causalec", ops=12, crashes=0)
    folded = [header | {"unlogged": ["Apply_InQueue"]}]
    carried = {}
    for event in events:
        del event["seq"]
        earlier = carried.pop(event["node"], {})
        event["state"] = earlier | event.get("state", {})
        if event.get("name") == "Apply_InQueue" and "returns" not in event:
            carried[event["node"]] = event["state"]
        else:
            folded.append(event)
    assert len(folded) < len(events)
    assert finding(check(tmp_path, folded), "refinement").verdict == "holds"
    assert check(tmp_path, [header, *folded[1:]]).verdict == "violated"


def test_actions_without_names(tmp_path):
    records = record(tmp_path, "causalec", ops=12)
    for event in records:
        event.pop("name", None)
    assert check(tmp_path, records).verdict == "holds"
