"""`syndrome export` and its functions, as far as they can be tested without TLC."""

import json
import re

import pytest

import syndrome
from syndrome.api.check import lower
from syndrome.cli.main import main
from syndrome.export.text import WIDTH
from syndrome.lang.sources import bundled_specs

LOCK = "var held: bool = false\naction take when not held: held = true\n"
RELAY = """
network unordered
role Peer[2]:
    fair action poll when in_flight(Ping) == 0: send Ping(0) to Peer
    on Ping(round: int): pass
temporal quiet: always eventually in_flight(Ping) == 0
"""


@pytest.fixture
def spec(tmp_path):
    def written(text, name="lock"):
        path = tmp_path / f"{name}.syn"
        path.write_text(text)
        return path

    return written


def test_it_writes_a_module_and_a_cfg_with_the_specs_names(tmp_path, capsys):
    assert main(["export", "twophase", "--to", "tla", "--set", "N=5", "--out", str(tmp_path / "new")]) == 0
    module, cfg = ((tmp_path / "new" / f"twophase.{suffix}").read_text() for suffix in ("tla", "cfg"))
    assert "VARIABLES phase, votes, counted, decision" in module
    assert """/\\ phase' = [phase EXCEPT ![m] = "prepared"]""" in module
    assert {"CONSTANT N = 5", "INVARIANT agreement", "INVARIANT deadlock"} <= set(cfg.splitlines())
    assert "-config twophase.cfg twophase.tla" in capsys.readouterr().out


def test_a_config_is_applied_and_names_the_files():
    files = syndrome.export_tla("twophase", config="hasty", properties=["agreement"]).files
    assert "enough_votes == counted # {}" in files["twophase_hasty.tla"]
    assert "deadlock" not in files["twophase_hasty.cfg"]


def test_the_module_does_not_grow_with_the_states():
    small, large = (syndrome.export_tla("paxos", set={"acceptors": n}).files["paxos.tla"] for n in (3, 9))
    assert small.replace("acceptors = 3", "acceptors = 9") == large


@pytest.mark.parametrize("name", sorted(bundled_specs()))
@pytest.mark.slow
def test_every_chosen_property_of_a_bundled_spec_is_in_some_run(name):
    result = syndrome.export_tla(name)
    exported = {title for run in result.runs for title in run.properties.values()}
    assert exported == set(lower(name, None, None, None, False).chosen)
    assert (
        max(len(line) for text in result.files.values() for line in text.splitlines() if "\\*" not in line)
        < 2 * WIDTH
    )


def test_json_lists_the_files_and_the_runs(spec, tmp_path, capsys):
    path = spec(LOCK + "reachable taken: held\ntemporal once: eventually occurs(take)\n")
    assert main(["export", str(path), "--to", "tla", "--out", str(tmp_path), "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    runs = [(run["config"], *run["properties"].values(), run["expects_violation"]) for run in printed["runs"]]
    assert runs == [
        ("lock.cfg", "deadlock", False),
        ("lock_never_taken.cfg", "taken", True),
        ("lock_occurs.cfg", "once", False),
    ]
    assert len(printed["files"]) == 5


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (LOCK + "lemma trivial(n: int): n == n\n", "the lemma `trivial` is left out"),
        (LOCK + "invariant idle when false: not held\n", "`idle` does not apply"),
        (RELAY, "TLC cannot list all `Ping` messages"),
        (RELAY.replace("unordered", "fifo capacity 1"), "`capacity`"),
    ],
)
def test_what_is_not_exact_is_named_in_the_result_and_in_the_module(spec, text, note):
    result = syndrome.export_tla(spec(text))
    assert [note in each for each in result.notes] == [True]
    assert note in result.files["lock.tla"]


def test_much_strong_fairness_moves_temporal_properties_to_a_run_of_their_own(spec):
    text = (
        "type K = range(11)\nvar x: K = 0\nstrong fair action a(k: K): x = k\ntemporal t: eventually x == 1\n"
    )
    result = syndrome.export_tla(spec(text))
    assert [list(run.properties) for run in result.runs] == [["deadlock"], ["t"]]
    assert "each of the 11 conditions" in result.notes[0]


def test_messages_that_can_be_listed_need_no_note(spec):
    assert syndrome.export_tla(spec(RELAY.replace("round: int", "round: Peer"))).notes == ()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("var x: int = 0\naction a: x = 4000000000", "2:15: the number 4,000,000,000 cannot be translated"),
        (
            "var x: int = 2\ninvariant i: linear_code(x, [[1]]).servers() == 1",
            "a linear code that is built from",
        ),
        ("var x: int = linear_code(2, [[1]] * 9).servers()", "with more than 8 servers"),
        ("const x = 1", "a spec with no variables"),
    ],
)
def test_what_cannot_be_translated_is_refused_and_nothing_is_written(spec, tmp_path, text, message):
    with pytest.raises(syndrome.SyndromeError, match=message):
        syndrome.export_tla(spec(text + "\n"), out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_parameter_that_the_translation_depends_on_is_not_left_to_the_cfg(spec):
    text = "param q: int = 2\nparam top: int = 3\nvar x: int = linear_code(q, [[1]]).servers() + top + q\n"
    files = syndrome.export_tla(spec(text)).files
    assert "[field |-> 2," in files["lock.tla"]
    assert re.findall(r"CONSTANT (\w+)", files["lock.cfg"]) == ["None", "top"]


def test_it_replaces_its_own_files_but_not_a_users(tmp_path, capsys):
    words = ["export", "diehard", "--to", "tla", "--out", str(tmp_path)]
    assert main(words) == main(words) == 0
    (tmp_path / "diehard.tla").unlink()
    (tmp_path / "diehard.cfg").write_text("mine")
    assert main(words) == 2
    assert "diehard.cfg: error: this file is in the way" in capsys.readouterr().err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("diehard.cfg", "mine")]


def test_a_file_name_that_is_no_identifier_still_names_its_module(spec):
    (name, text), _ = syndrome.export_tla(spec(LOCK, "2 my-lock")).files.items()
    assert (name, text.split()[2]) == ("x2_my_lock.tla", "x2_my_lock")


def test_the_graph_has_every_state_and_marks_the_start_and_the_violations():
    result = syndrome.export_dot("diehard")
    text = result.files["diehard.dot"]
    states = re.findall(r"^    s\d+ \[(.*)\]$", text, re.MULTILINE)
    assert len(states) == result.states == 16
    assert [each for each in states if "peripheries" in each] == [
        'label="small = 0\\lbig = 0\\l", peripheries=2'
    ]
    assert ["big = 4" in each for each in states if "violates unsolved" in each] == [True, True]
    assert 's0 -> s1 [label="fill_small"]' in text


def test_the_graph_shows_messages_faults_and_broken_assertions(spec):
    text = RELAY.replace("pass", "assert only_one: self == 0") + "faults: Peer stops at most 1\n"
    graph = syndrome.export_dot(spec(text)).files["lock.dot"]
    assert "Peer[0] to Peer[1]: Ping(0)" in graph
    assert '[label="Peer[1] fails", style=dashed]' in graph
    assert '-> "violates only_one"' in graph


def test_a_specs_strings_stay_text_in_the_graph(spec):
    graph = syndrome.export_dot(spec('var s: string = "\\"]; x \\\\N &lt;"\n')).files["lock.dot"]
    assert r'label="s = \"\\\"]; x \\\\N &amp;lt;\"\l' in graph


def test_a_large_graph_is_refused(tmp_path, capsys):
    assert main(["export", "paxos", "--to", "dot", "--out", str(tmp_path), "--max-states", "50"]) == 2
    assert "more than the limit of 50 states" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
