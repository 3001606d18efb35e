import json
from textwrap import dedent

import pytest

from spec_support import lowered
from story_specs import COUNTER, REGISTER, syndrome, written
from syndrome import check
from syndrome.engine.oracle.search import plain_search
from syndrome.engine.search import search
from syndrome.model.interface import digest
from syndrome.report.machine import result_json
from syndrome.report.terminal import result_text
from syndrome.trace.coverage import coverage


def covered(text, **options):
    system = lowered(text, **options)
    return coverage(system, search(system.model))


def test_what_never_fired_is_listed():
    assert covered(COUNTER).never_fired == ()
    assert covered(COUNTER + "action idle when x > 9:\n    x = 0\n").never_fired == ("idle",)
    assert covered(REGISTER.replace("at most 1", "at most 0"), workload="w").never_fired == (
        "Server.Query",
        "Client.read",
    )


def test_a_fault_that_an_assumption_rules_out_is_listed():
    faults = "faults:\n    Server crashes and repairs at most 1\n    assume stable_send(2)"
    text = REGISTER.replace("faults: Server crashes and repairs at most 1", faults)
    assert covered(text).never_fired == ("Server.crash", "Server.repair")


def test_a_handler_whose_messages_a_reduction_drops_is_not_blamed():
    text = "network fifo\nrole S[1]:\n    on M():\n        pass\n"
    text += 'role C["a"]:\n    operation a():\n        send M() to S\n'
    assert covered(text).never_fired == covered(text, reduce=False).never_fired == ()


@pytest.mark.parametrize(
    ("line", "premises"),
    [
        ("invariant p: x == 2 implies x > 0", []),
        ("invariant p: x == 9 implies x < 0", ["x == 9"]),
        ("temporal p: false leads_to x == 1", ["false"]),
        ("invariant p: all(x == i implies x > 1 for i in {2, 9})", []),
        ("invariant p: all(x < 0 for i in {8, 9} if x == i)", ["x == i"]),
        ("invariant p: all(i < 0 for i in range(x) if i > 5)", ["i > 5"]),
        ("invariant p: all(i > 5 implies i < 0 for i in range(x) if i > 1)", ["i > 5"]),
    ],
)
def test_premises_that_never_held_are_listed(line, premises):
    assert covered(f"{COUNTER}{line}\n").never_held == tuple(("p", each) for each in premises)


def test_the_variable_to_shrink_comes_first():
    text = """\
        type Key = range(2)
        var flags: map[Key, bool] = {k: false for k in Key}
        var fixed: int = 0
        role Node[2]:
            var small: int = 0
            var large: int = 0
            action tick:
                small, large = 1 - small, (large + 1) % (6 + 4 * self)
        action flip(k: Key):
            flags[k] = not flags[k]
        """
    system = lowered(text)
    expected = [("Node.large", 10), ("flags[each]", 2), ("Node.small", 2)]
    for found in (search(system.model), plain_search(system.model)):
        assert list(coverage(system, found).distinct_values.items()) == expected


def test_only_a_whole_search_says_never(tmp_path):
    spec = written(
        tmp_path, COUNTER + "action idle when x > 9:\n    x = 0\ninvariant p: x > 9 implies false\n"
    )
    whole, partial = syndrome("check", spec), syndrome("check", spec, "--max-depth", 1)
    assert whole.code == 0
    assert "warning: never fired: idle\nwarning: the premise `x > 9` never held" in whole.out
    assert "most distinct values: x (4)" in whole.out
    assert "not fired so far: reset, idle" in partial.out
    assert "never" not in partial.out
    record = syndrome("check", spec, "--json").record["coverage"]
    assert {name: record[name] for name in ("never_fired", "never_held", "distinct_values")} == {
        "never_fired": ["idle"],
        "never_held": [{"property": "p", "premise": "x > 9"}],
        "distinct_values": {"x": 4},
    }


BRANCHES = """var x: int = 0
ghost var laps: int = 0
enum Size: small, large
def size() = small if x < 9 else large
def only_for_properties() = x + 1
action up when x < 2:
    if x > 5:
        x = 0
        x = 1
    elif x == 7:
        pass
    if x >= 0:
        x += 1
    match size():
        case small: pass
        case large: x = 3
action blocked:
    require x > 5
    x = 4
invariant positive: x >= 0 or only_for_properties() > 0
terminal: true
"""


def places(unused):
    return [(each.line, each.kind) for each in unused]


def test_statements_and_branches_that_never_ran_are_listed_by_line():
    found = covered(BRANCHES)
    assert [each.line for each in found.never_ran] == [8, 9, 16, 19]
    assert places(found.never_taken) == [(4, "else"), (10, "then"), (12, "else")]


def test_unused_lines_are_printed_as_text_and_as_json(tmp_path):
    file = tmp_path / "lines.syn"
    file.write_text(BRANCHES)
    result = check(file)
    assert "never ran: lines.syn:8-9, 16, 19\ncondition never true: lines.syn:10\n" in result_text(result)
    first = {"file": str(file), "line": 8, "column": 9, "kind": "statement", "text": "x = 0"}
    assert result_json(result)["coverage"]["never_ran"][0] == first
    assert "not run so far: lines.syn:8-9" in result_text(check(file, max_depth=1))


def test_code_after_an_await_that_never_ends_never_ran():
    text = 'network fifo\nrole C["a"]:\n    var x: int = 0\n    operation a():\n        await x > 0\n'
    assert places(covered(text + "        x = 2\nterminal: true\n").never_ran) == [(6, "statement")]


@pytest.mark.parametrize("workload", ["w", "w;r"])
@pytest.mark.slow
def test_reductions_blame_no_line_that_the_plain_search_runs(workload):
    setting = {"N": 3, "k": 1, "f": 0, "client_failures": 0, "workload": workload}
    reduced, whole = (
        check("cas", set=setting, properties=["atomic"], reduce=each, workers=1).coverage
        for each in (True, False)
    )
    assert {*reduced.never_ran, *reduced.never_taken} <= {*whole.never_ran, *whole.never_taken}


STAGES = """var x: int = 0
action up when x < 6:
    if x == 0:
        x += 1
    elif x < 9:
        x += 1
    else:
        x = 0
terminal: true
"""


def test_lines_that_ran_before_a_checkpoint_are_remembered(tmp_path):
    file, folder = tmp_path / "stages.syn", tmp_path / "saved"
    file.write_text(STAGES)
    assert check(file, max_depth=3, checkpoint=folder).verdict == "incomplete"
    assert places(check(file, resume=folder).coverage.never_ran) == [(8, "statement")]

    manifest = json.loads((folder / "checkpoint.json").read_text())
    del manifest["body"]["probes"]  # as in the checkpoints of earlier releases
    (folder / "checkpoint.json").write_text(json.dumps(manifest | {"sha256": digest(manifest["body"])}))
    resumed = check(file, resume=folder)
    assert (resumed.verdict, resumed.coverage.never_ran) == ("holds", None)
    assert "which lines never ran is not known" in result_text(resumed)


@pytest.mark.slow
def test_lines_that_ran_on_a_cluster_are_brought_back(tmp_path):
    pytest.importorskip("distributed")
    file = tmp_path / "stages.syn"
    file.write_text(STAGES)
    assert places(check(file, cluster="local:2").coverage.never_ran) == [(8, "statement")]


ELECTION = """
    network unordered
    role Server[2]:
        var term: int = 0
        var pinged: bool = false
        action stand:
            term += 1
            send Vote(term) to Server - {self}
        action ping when not pinged:
            pinged = true
            send Ping() to Server - {self}
        on Vote(t: int): term = max(term, t)
        on Ping(): pinged = true
"""


def test_the_report_names_the_message_that_fills_a_channel_and_shows_it_growing(tmp_path):
    (tmp_path / "election.syn").write_text(dedent(ELECTION))
    result = check(tmp_path / "election.syn", max_depth=6, workers=1)
    votes, pings = result.coverage.messages
    assert (votes.channel, votes.message, pings.message) == ("channel Server -> Server", "Vote", "Ping")
    assert (pings.distinct_values, pings.most_at_once) == (2, 1)
    growth = result.coverage.growth
    assert growth["Server.term"][:6] == (1, 2, 3, 4, 5, 6)
    assert growth["channel Server -> Server: Vote"][:3] == (1, 2, 3)
    assert growth["channel Server -> Server: Ping"] == (1, 2, 2, 2, 2, 2, 2)
    lines = [" ".join(line.split()) for line in result_text(result).splitlines()]
    assert any(line.startswith("in channel Server -> Server: Vote (") for line in lines)
    assert [line.split()[0] for line in lines if line.endswith("still growing")] == [
        "channel",
        "Vote",
        "Server.term",
    ]
