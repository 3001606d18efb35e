"""The shipped specs: their verdicts, their known state counts, and that every property can fail."""

import csv

import pytest

import syndrome
from spec_support import ROOT
from syndrome.lang.checker import load_spec
from syndrome.lang.sources import bundled_specs

SPECS = sorted(bundled_specs())


@pytest.mark.parametrize(("size", "reduce", "states"), [(3, False, 288), (7, False, 296_448), (5, True, 314)])
def test_two_phase_commit_has_the_states_that_tlc_finds(size, reduce, states):
    result = syndrome.check("twophase", set={"N": size}, reduce=reduce)
    assert (result.verdict, result.states) == ("holds", states)


def test_causalec_holds():
    result = syndrome.check("causalec")
    assert (result.verdict, result.states) == ("holds", 382_246)
    promised = {"error1", "error2", "encoding", "tags_ordered", "causal", "reads_terminate", "converges"}
    assert promised | {"storage_drains"} <= set(result.properties)


def test_the_printed_del_line_sets_error2_and_the_stored_trace_shows_it(tmp_path):
    found = syndrome.check("causalec", config="printed_del")
    stored = syndrome.replay(ROOT / "traces/causalec_printed_del.json")
    for result in (found, stored):
        assert (result.verdict, result.property, result.trace_length) == ("violated", "error2", 20)


@pytest.mark.parametrize("name", SPECS)
def test_every_property_has_a_config_that_breaks_it(name):
    """A property that a spec imports may be broken by a config of the spec that it comes from."""
    spec = load_spec(name)
    related = [
        each for each in SPECS if str(bundled_specs()[each]) in {source.file for source in spec.sources}
    ]
    configs = [config for each in related for config in load_spec(each).configs.values()]
    broken = {config.expect.property for config in configs if config.expect}
    declared = {key[2] for key in spec.definitions if key[0] == "property"}
    implicit = {"deadlock"} - declared
    assert set(spec.property_names) - implicit - broken == set()


def test_the_configs_expect_what_independent_models_found(shared):
    with (shared / "expected/verdicts.tsv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    specs = {name: load_spec(name) for name in {row["spec"] for row in rows}}
    for row in rows:
        expect = specs[row["spec"]].configs[None if row["config"] == "-" else row["config"]].expect
        assert (expect.verdict, expect.property or "-") == (row["verdict"], row["property"]), row


SMALL = [
    ("abd", None, {"workload": "w;r", "client_failures": 0}),
    ("abd", "no_write_back", {"f": 0, "client_failures": 0}),
    ("ldr", None, {"workload": "w;r", "directories": 1}),
    ("cas", "k_too_large", {}),
    ("cas", "three", {"workload": "w;r", "N": 2, "f": 0}),
    ("casgc", "relayed_gossip", {"N": 2, "f": 0}),
    ("ccoas", "lossy", {}),
    ("radon_r", "unstable", {}),
    ("radon_r", None, {"workload": "w", "crashes": 0}),
    ("radon_c", "beyond_delta", {}),
    ("radon_s", "two_reads", {"N": 2}),
]
LARGER = [
    ("abd", None, {"workload": "w,r"}),
    ("cas", "three", {"workload": "w"}),
    ("casgc", None, {"N": 3, "k": 1, "workload": "w", "client_failures": 1}),
    ("radon_r", "one_down", {"N": 3}),
]


@pytest.mark.parametrize(
    ("name", "config", "settings"), SMALL + [pytest.param(*case, marks=pytest.mark.slow) for case in LARGER]
)
@pytest.mark.slow
def test_reductions_keep_the_verdict(name, config, settings):
    reduced, whole = (
        syndrome.check(name, config=config, set=settings, reduce=each) for each in (True, False)
    )
    assert (reduced.verdict, reduced.property) == (whole.verdict, whole.property)
    assert reduced.verdict in ("holds", "violated")
    assert reduced.states < whole.states


def test_reductions_keep_the_verdict_when_n1_lets_a_server_crash(tmp_path):
    """With the paper's quorum that takes five servers, and tens of millions of unreduced states."""
    spec = tmp_path / "loose.syn"
    spec.write_text("import radon_r\noverride const put_quorum = 2\n")
    wanted = {"set": {"N": 3, "workload": "w"}, "properties": ["atomic", "repairs_during_operation"]}
    assert {syndrome.check(spec, reduce=each, **wanted).verdict for each in (True, False)} == {"holds"}
