"""Clean runs conform, and each bug is caught at the first event where it shows."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import syndrome
from recorded_runs import broken_at, check, finding, record
from syndrome.cli.main import main
from syndrome.lang.checker import load_spec
from syndrome.lang.sources import bundled_specs
from syndrome_ref.bugs import BUGS
from syndrome_ref.catalog import PROTOCOLS


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_run_then_conform(protocol, tmp_path, capsys):
    trace = str(tmp_path / "t.jsonl")
    assert main(["run", protocol, "--seed", "1", "--ops", "60", "--trace-out", trace]) == 0
    capsys.readouterr()
    assert main(["conform", trace, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["verdict"] == "holds"
    assert all("cost grows" in each or "grows with the run" in each for each in result["gaps"])
    assert result["operations"] >= 60
    expected = {
        "causalec": {"error1", "error2", "encoding", "causal"},
        "causalec_lowcost": {"error1", "error2", "encoding", "causal"},
        "dotteddb": {"no_lost_update", "no_false_concurrency"},
        "stabilization": {"causal"},
    }
    judged = {each["name"] for each in result["checks"]}
    assert judged >= {"refinement", *expected.get(protocol, {"atomic"})}
    for name in set(load_spec(bundled_specs()[protocol]).property_names) - judged - {"deadlock"}:
        assert any(f"`{name}`" in each for each in result["unchecked"]), name


@st.composite
def codes(draw):
    """An upper triangular matrix, so that every object can be recovered, among any other rows."""
    objects, entry = draw(st.integers(1, 3)), st.sampled_from([0, 0, 1, 2, 87, 255])
    rows = [
        [0] * X + [draw(st.integers(1, 255))] + [draw(entry) for _ in range(X + 1, objects)]
        for X in range(objects)
    ]
    rows += draw(st.lists(st.lists(entry, min_size=objects, max_size=objects), min_size=1, max_size=2))
    return draw(st.permutations(rows))


def sizes(least):
    return st.integers(least, 7).flatmap(
        lambda n: st.fixed_dictionaries(
            {"N": st.just(n), "k": st.integers(1, n - 2), "delta": st.integers(0, 2)}
        )
    )


def servers(least):
    return st.lists(st.integers(0, 2), min_size=least, unique=True)


placements = st.sampled_from(["line", "ring", [[0], [0], [0]], [[0, 1], [0], [1, 2], [2], [0]]])

PARAMETERS = {
    "causalec": st.fixed_dictionaries({"code": codes()}),
    "causalec_lowcost": st.fixed_dictionaries({"code": codes()}),
    "ldr": st.fixed_dictionaries({"directories": st.integers(1, 4), "f": st.integers(0, 2)}),
    "abd": st.fixed_dictionaries({"N": st.integers(1, 5)}),
    "cas": sizes(3).map(lambda chosen: {"N": chosen["N"], "k": chosen["k"]}),
    "casgc": sizes(3),
    "ccoas": st.fixed_dictionaries({"N": st.integers(5, 6), "f": st.integers(0, 2)}),
    "radon_r": st.fixed_dictionaries({"N": st.integers(4, 9)}),
    "radon_c": sizes(5),
    "radon_s": st.fixed_dictionaries({"N": st.integers(4, 9)}),
    "dotteddb": st.fixed_dictionaries({"placement": placements, "quorum": st.integers(1, 2)}),
    "stabilization": st.fixed_dictionaries(
        {"placement": placements, "access": st.lists(servers(1), max_size=3), "rare": servers(0)}
    ),
}


def conforms(protocol, data, folder, ops):
    options = {
        "seed": data.draw(st.integers(0, 10**6)),
        "clients": data.draw(st.integers(1, 5)),
        "crashes": data.draw(st.integers(0, 5)),
        "value_bytes": data.draw(st.sampled_from([1, 16, 300])),
        "parameters": data.draw(PARAMETERS[protocol]),
    }
    ran = syndrome.run(protocol, ops=ops, trace_out=folder / "t.jsonl", **options)
    result = syndrome.check_run(folder / "t.jsonl")
    assert (result.verdict, ran.stuck) == ("holds", 0), result.findings


@pytest.mark.slow
@pytest.mark.parametrize("protocol", PARAMETERS)
@settings(max_examples=15)
@given(data=st.data())
def test_many_seeds_codes_and_faults(protocol, tmp_path, data):
    conforms(protocol, data, tmp_path, ops=80)


# What it takes for the rarer bugs to show.
RUNS = {
    "printed_del": {"ops": 100, "parameters": {"code": "mix"}, "crashes": 0},
    "no_reader_fin": {"clients": 10, "parameters": {"N": 3, "k": 1}},
    "printed_gamma": {"ops": 80, "parameters": {"code": [[1, 1], [2, 3], [4, 7]]}, "crashes": 0},
    "printed_lookup": {"ops": 25, "parameters": {"code": "mix"}, "crashes": 0},
    "printed_queue": {"parameters": {"code": "five"}, "clients": 5},
}


def first_difference(tmp_path, protocol, bug):
    """The same seed gives the same run until the bug does something."""
    for seed in range(60):
        options = {"ops": 50, **RUNS.get(bug, {}), "seed": seed}
        clean, buggy = record(tmp_path, protocol, **options), record(tmp_path, protocol, bug=bug, **options)
        place = next((i for i in range(1, min(len(clean), len(buggy))) if clean[i] != buggy[i]), None)
        if place:
            return buggy, place
    raise AssertionError("the bug never showed")


@pytest.mark.parametrize(
    ("protocol", "bug"), [(p, bug) for p, bugs in BUGS.items() for bug in bugs if bug != "printed_lttotag"]
)
@pytest.mark.slow
def test_a_bug_is_rejected_where_it_first_shows(protocol, bug, tmp_path):
    records, place = first_difference(tmp_path, protocol, bug)
    assert broken_at(check(tmp_path, records[: place + 20])) == place


def test_a_bug_that_first_shows_as_idleness_is_rejected_at_a_later_step(tmp_path):
    records = record(tmp_path, "causalec_lowcost", bug="printed_lttotag", ops=25, crashes=0)
    assert "the spec sends Del" in check(tmp_path, records).violation.reason
    assert check(tmp_path, records, config="printed_lttotag").verdict == "holds"


@pytest.mark.parametrize(
    ("protocol", "bug"),
    [
        ("causalec", "printed_del"),
        ("casgc", "printed_gossip"),
        pytest.param("causalec_lowcost", "printed_lookup", marks=pytest.mark.slow),
        ("ldr", "no_write_back"),
    ],
)
@pytest.mark.slow
def test_a_printed_defect_is_a_refinement_of_the_printed_spec(protocol, bug, tmp_path):
    records, _ = first_difference(tmp_path, protocol, bug)
    assert finding(check(tmp_path, records, config=bug), "refinement").verdict == "holds"


@pytest.mark.parametrize(
    ("protocol", "bug"),
    [
        ("causalec", None),
        ("causalec", "eager_gc"),
        ("causalec_lowcost", None),
        ("ldr", None),
        ("cas", None),
        ("cas", "no_reader_fin"),
        ("casgc", None),
        ("ccoas", None),
    ],
)
@pytest.mark.slow
def test_forgetting_changes_no_finding(protocol, bug, tmp_path):
    records = record(tmp_path, protocol, ops=50, seed=4, bug=bug, crashes=0)
    pruned, whole = (check(tmp_path, records, forget=forget).findings for forget in (True, False))
    # A costly property may be skipped in one and not in the other, and `unchecked` then names it.
    assert {each for each in set(pruned) ^ set(whole) if each.verdict != "holds"} == set()
    assert pruned[0] == whole[0]


@pytest.mark.parametrize("protocol", ["causalec", "causalec_lowcost", "cas", "casgc", "ccoas", "ldr"])
@pytest.mark.slow
def test_the_followed_state_does_not_grow_with_the_run(protocol, tmp_path, monkeypatch):
    from syndrome.conform import moves

    def size(value):
        items = (
            value.items()
            if isinstance(value, dict)
            else value
            if isinstance(value, tuple | frozenset)
            else ()
        )
        return 1 + sum(map(size, items))

    sizes, outcomes = [], moves.outcomes
    monkeypatch.setattr(moves, "outcomes", lambda *given: sizes.append(given[2]) or outcomes(*given))
    records = record(tmp_path, protocol, ops=40, crashes=0, clients=1)
    check(tmp_path, records)
    small = max(map(size, sizes[-50:]))
    check(tmp_path, record(tmp_path, protocol, ops=160, crashes=0, clients=1))
    assert max(map(size, sizes[-50:])) < 2 * small


def test_an_edited_copy_of_a_bundled_spec_is_the_one_checked(tmp_path):
    records, copy = record(tmp_path, "cas", ops=6), tmp_path / "cas.syn"
    text = bundled_specs()["cas"].read_text()
    copy.write_text(text)
    assert check(tmp_path, records, spec=copy).verdict == "holds"
    copy.write_text(text.replace("const quorum = ", "const quorum = 1 + "))
    assert check(tmp_path, records, spec=copy).verdict == "violated"
