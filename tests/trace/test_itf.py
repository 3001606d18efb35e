import json

import pytest

import syndrome as api
from story_specs import COUNTER, LOCK, NASTY, QUOTING, REGISTER, ROOT, told
from syndrome.trace.itf import itf_text

itf_py = pytest.importorskip("itf_py")


def exported(text, config=None):
    return json.loads(itf_text(*told(text, config)))


def forms(value):
    """The kinds of expression in a value. Anything that ADR-015 does not define is an error."""
    if isinstance(value, bool | str):
        return {type(value).__name__}
    if isinstance(value, list):
        return {"list"}.union(*map(forms, value))
    if "#bigint" in value:
        assert value == {"#bigint": str(int(value["#bigint"]))}
        return {"#bigint"}
    if "#map" in value:
        return {"#map"}.union(*(forms(key) | forms(item) for key, item in value["#map"]))
    if special := {"#set", "#tup"} & set(value):
        ((_, items),) = value.items()
        return special.union(*map(forms, items))
    assert not any(name.startswith("#") for name in value)
    return {"variant" if set(value) == {"tag", "value"} else "record"}.union(*map(forms, value.values()))


def forms_of_trace(data):
    assert [state["#meta"]["index"] for state in data["states"]] == list(range(len(data["states"])))
    assert all(set(state) == {"#meta", *data["vars"]} for state in data["states"])
    return set().union(*(forms(state[name]) for state in data["states"] for name in data["vars"]))


def test_a_run_of_five_states_has_five():
    trace = itf_py.trace_from_json(exported(COUNTER, "tall"))
    assert ([state.values["x"] for state in trace.states], trace.loop) == ([0, 1, 2, 3, 4], None)
    assert trace.states[1].meta["action"] == "up"


def test_a_lasso_has_each_state_once_and_names_the_first_of_its_loop():
    story, data = told(LOCK)[2], exported(LOCK)
    assert (len(data["states"]), data["loop"]) == (len(story.states) - 1, story.loop)
    resting = exported(
        "var x: int = 0\nfair action a when x == 0:\n"
        "    x = 1\nterminal: true\ntemporal p: eventually x == 2\n"
    )
    assert (len(resting["states"]), resting["loop"]) == (2, 1)


def test_every_type_comes_back_through_itf_py():
    text = """\
        record Tag(z: int, id: string)
        enum Phase: idle, busy(job: int)
        var big: int = -100000000000000000 * 1000
        var pair: (bool, Tag) = (true, Tag(1, "a"))
        var table: map[(int, int), set[int]] = {(1, 2): {3}}
        var phases: list[Phase] = [idle, busy(7)]
        record Entry(tag: int, value: int)
        var entry: Entry = Entry(1, 2)
        var maybe: list[int?] = [none, 4]
        """
    values = itf_py.trace_from_json(exported(text)).states[0].values
    assert values["entry"]._asdict() == {"tag_": 1, "value": 2}
    assert (values["big"], values["table"]) == (-(10**20), {(1, 2): frozenset({3})})
    assert (values["pair"][0], values["pair"][1]._asdict()) == (True, {"z": 1, "id": "a"})
    assert [type(each).__name__ for each in (*values["phases"], *values["maybe"])] == [
        "idle",
        "busy",
        "none",
        "some",
    ]
    assert (values["phases"][1].job, values["maybe"][1].value) == (7, 4)


def test_variants_stay_apart_in_itf_py():
    text = """\
        enum Phase: idle, done, busy(job: int), failed(job: int), pair(a: int, b: int)
        enum Word: blank, said(text: string)
        var phases: set[Phase] = {idle, done, busy(1), failed(1), pair(1, 2)}
        var words: set[Word] = {blank, said("blank")}
        var table: map[Phase, int] = {idle: 1, done: 2}
        """
    values = itf_py.trace_from_json(exported(text)).states[0].values
    assert [len(values[name]) for name in ("phases", "words", "table")] == [5, 2, 2]
    assert (1, 2) in values["phases"]


def test_names_that_python_refuses_load():
    text = """\
        network fifo
        record Route(class: int, class_: int, _from: int, _1: int)
        enum Kind: global, yield(with: int), global_
        var route: Route = Route(1, 2, 3, 4)
        var kinds: set[Kind] = {global, yield(1), global_}
        role Node[1]:
            var del: int = 0
            action go when del == 0:
                del = 1
                send raise(2) to 0
            on raise(as: int):
                pass
        invariant quiet: all(n.del == 0 for n in Node)
        """
    values = itf_py.trace_from_json(exported(text)).states[-1].values
    assert values["route"]._asdict() == {"class__": 1, "class_": 2, "from_": 3, "field_1": 4}
    assert {type(each).__name__ for each in values["kinds"]} == {"global__", "yield_", "global_"}
    assert (values["Node"][0].del_, values["network"][0].message.as_) == (1, 2)
    named = itf_py.trace_from_json(exported("record R(from: int)\nvar r: R = R(7)\n")).states[0].values
    assert named["r"].from_ == 7


def test_nodes_messages_and_the_history_are_variables():
    trace = itf_py.trace_from_json(exported(REGISTER))
    assert trace.vars == ["Server", "history", "network"]
    first, last = trace.states[1].values, trace.states[-1].values
    assert [(each.receiver, each.message.v) for each in first["network"]] == [
        ("Server[0]", "v1"),
        ("Server[1]", "v1"),
    ]
    assert last["Server"]["Server[0]"].value == "v0"
    assert [(each.name, each.done) for each in last["history"]] == [("write", True), ("read", True)]


def test_strings_are_kept():
    assert itf_py.trace_from_json(exported(QUOTING)).states[-1].values["Node"][1].said == NASTY


@pytest.mark.parametrize("name", ["causalec_printed_del", "cas_no_reader_fin", "radon_r_one_down"])
def test_the_stored_traces_export(tmp_path, name):
    result = api.replay(ROOT / f"traces/{name}.json", itf=tmp_path / "t.itf.json")
    data = json.loads((tmp_path / "t.itf.json").read_text())
    assert {"#bigint", "#map", "record", "variant"} <= forms_of_trace(data)
    assert len(itf_py.trace_from_json(data).states) == result.trace_length + 1


def test_the_public_samples_have_the_shape_that_ours_is_held_to(shared):
    samples = [json.loads(file.read_text()) for file in (shared / "histories/itf").glob("*.itf.json")]
    ours = exported(REGISTER)
    assert set().union(*map(forms_of_trace, samples)) >= {"#bigint", "#map", "#set", "variant", "str"}
    assert forms_of_trace(ours) >= {"#bigint", "#map", "#set", "variant", "str"}
    assert all(set(sample) == set(ours) for sample in samples)
