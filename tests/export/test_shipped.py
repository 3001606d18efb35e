"""Every bundled spec at a small setting, checked by Syndrome and by TLC."""

import pytest

from crosscheck import cross_check, with_tlc
from syndrome.lang.checker import load_spec
from syndrome.lang.sources import bundled_specs

CLASSICS = [
    "twophase",
    "tcommit",
    "diehard",
    "missionaries",
    "ewd840",
    "prisoners",
    "alternating_bit",
    "paxos",
    "consensus",
    "voting",
    "paxos_refines",
    "twophase_refines",
]
TWO_SERVERS = {"N": 2, "f": 0, "workload": "w,r", "client_failures": 0}

SMALL = [
    ("causalec", {"workload": "0:w0 1:r0", "halting": "{0}"}),
    ("causalec", {"code": "mix_code", "workload": "0:w0,r1"}),
    ("causalec_lowcost", {"workload": "0:w0 1:r0"}),
    ("causalec_lemmas", {"workload": "0:w1,r1"}),
    ("abd", {"N": 2, "f": 0}),
    ("abd", {"workload": "w"}),
    ("ldr", {"directories": 1, "workload": "w;r", "client_failures": 0}),
    ("cas", {**TWO_SERVERS, "k": 2}),
    ("casgc", {**TWO_SERVERS, "k": 2, "delta": 0}),
    ("ccoas", TWO_SERVERS),
    ("radon_r", {"N": 3, "workload": "w;r"}),
    ("radon_c", {"N": 3, "workload": "w;r"}),
    ("radon_s", {"N": 2, "workload": "w,r"}),
    ("radon_r_repair", {"N": 2}),
    ("radon_c_repair", {"N": 2}),
    ("radon_s_repair", {"N": 2}),
    ("stabilization", {"workload": "p1@1.g1@0", "max_clock": 1}),
    ("raft", {"terms": 1, "entries": 0, "ballots": 2}),
    ("primary_backup", {"workload": "w", "horizon": 2}),
    ("stabilization_visibility", {"workload": "p1@1.g1@0", "max_clock": 1}),
]


def configs(name):
    return [(name, config) for config in load_spec(name).configs]


def test_no_bundled_spec_is_left_out():
    assert {*CLASSICS, *(name for name, _ in SMALL), "dotteddb"} == set(bundled_specs())


@with_tlc
@pytest.mark.parametrize(("name", "config"), [each for name in CLASSICS for each in configs(name)])
def test_classics(name, config):
    expected, result = load_spec(name).configs[config].expect, cross_check(name, config)
    assert (result.verdict, result.property) == (expected.verdict, expected.property)


@with_tlc
@pytest.mark.parametrize(("name", "settings"), SMALL)
def test_same_states_and_verdict(name, settings):
    assert cross_check(name, None, settings).verdict == "holds"


@with_tlc
def test_dotteddb(tmp_path):
    """Loss makes delivery strongly fair, which is too much for TLC, so liveness is compared without it."""
    safety = ["no_lost_update", "no_false_concurrency", "no_resurrection", "clock_is_honest", "deadlock"]
    assert cross_check("dotteddb", None, {"workload": "p0@0"}, safety).verdict == "holds"
    spec = tmp_path / "reliable.syn"
    spec.write_text("import dotteddb\noverride network unordered\n")
    assert cross_check(spec, None, {"workload": "p0@0"}, ["converges", "metadata_drains"]).verdict == "holds"


@with_tlc
def test_casgc_with_servers_and_clients_failing_midway():
    settings = {"N": 2, "k": 1, "delta": 0, "workload": "w;r", "client_failures": 1}
    assert cross_check("casgc", None, settings, ["atomic", "storage_cost"]).verdict == "holds"


@with_tlc
def test_radon_with_crashes_and_repairs_under_stability(tmp_path):
    """The paper's quorum allows no crash with fewer than five servers, which is too many for TLC here."""
    spec = tmp_path / "loose.syn"
    spec.write_text("import radon_r\noverride const put_quorum = 2\n")
    result = cross_check(spec, None, {"N": 3, "workload": "w"}, ["atomic", "repairs_during_operation"])
    assert result.verdict == "holds"


@with_tlc
@pytest.mark.parametrize(
    ("name", "config", "violated", "steps"),
    [
        ("causalec", "printed_del", "error2", 20),
        ("causalec", "printed_order", "tags_ordered", 3),
    ],
)
def test_the_same_errors_in_the_papers_at_the_same_depth(name, config, violated, steps):
    result = cross_check(name, config)
    assert (result.property, len(result.path.moves)) == (violated, steps)


@with_tlc
def test_the_same_failure_of_liveness():
    assert cross_check("causalec", "printed_storage").property == "storage_drains"
