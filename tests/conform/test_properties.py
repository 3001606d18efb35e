"""A spec's invariants, step properties and assertions, judged on recorded runs."""

import random

import pytest

import syndrome
from recorded_runs import broken_at, check, finding, record, write
from syndrome.conform import meter, whole_run
from syndrome.report.page.subjects import conform_page

ELECTION = """
network unordered

ghost var claims: int = 0

role Node[2]:
    var leader: bool = false
    var term: int = 0

    action claim when term < 1000000 and not leader:
        leader = true
        term += 1
        ghost claims += 1

    action resign when leader:
        leader = false

    action rewind:
        term = 0

    action toss:
        choose side in {true, false}
        leader = side

    action tell(other: Node):
        send Told() to other

    on Told():
        pass
"""
ONE_LEADER = "invariant one_leader: len({n for n in Node if n.leader}) <= 1\n"
TICKS = "var now: int = 0\nghost var ticks: int = 0\naction tick:\n    now += 1\n    ghost ticks += 1\n"
HEADER = {"format": "syndrome-run", "version": 1, "spec": "own.syn"}


def events(script):
    """`0:claim` is an action, `0:>m` sends the message m to the other node, and `1:<m` receives it."""
    for word in script.split():
        node, name = word.split(":")
        event = {"node": f"Node[{node}]", "event": "action", "name": name}
        if name[0] == ">":
            event |= {
                "name": "tell",
                "sent": [{"id": name[1:], "to": f"Node[{1 - int(node)}]", "type": "Told"}],
            }
        yield {"node": event["node"], "event": "receive", "message": name[1:]} if name[0] == "<" else event


def run(folder, properties, script, spec=ELECTION, header=None, **options):
    (folder / "own.syn").write_text(spec + properties)
    logged = events(script) if isinstance(script, str) else script
    return check(folder, [HEADER | (header or {}), *logged], **options)


def is_unchecked(result, name):
    return any(f"`{name}`" in each for each in result.unchecked)


@pytest.mark.parametrize(
    ("text", "script", "event"),
    [
        ("invariant p: sum(int(n.leader) for n in Node) <= 1", "0:claim 1:claim 1:resign", 2),
        ("invariant p: claims <= 1", "0:claim 0:resign 1:claim", 3),
        ("invariant p: any(n.leader for n in Node)", "0:claim", 1),
        ("invariant p: in_flight(Told) <= 1", "0:>a 1:<a 0:>b 0:>c", 4),
        ("temporal p: always claims <= 1", "0:claim 1:claim", 2),
        ("temporal p: all(always n.term < 2 for n in Node)", "0:claim 0:resign 0:claim", 3),
        ("temporal p:\n    always claims >= 0\n    not eventually claims == 2", "0:claim 1:claim", 2),
        (f"{TICKS}invariant p: not all(n.leader for n in Node)", "0:claim 1:claim", 2),
        ("step p: all(next(n.term) >= n.term for n in Node)", "0:rewind 0:claim 1:claim 0:rewind", 4),
        ("step p: next(claims) > claims", "0:claim 1:rewind 0:>a", 3),
        (
            "extend Node:\n    override on Told():\n        assert p: claims == 0",
            "0:>a 1:<a 0:claim 0:>b 1:<b",
            5,
        ),
    ],
)
def test_each_kind_is_violated_at_its_first_event_and_not_before(text, script, event, tmp_path):
    assert broken_at(run(tmp_path, text, script), "p") == event
    if event > 1:
        assert finding(run(tmp_path, text, " ".join(script.split()[: event - 1])), "p").verdict == "holds"


def test_a_refinement_is_judged_step_by_step(tmp_path):
    (tmp_path / "counter.syn").write_text("var n: int = 0\naction up:\n    n += 1\n")
    text = "import counter as c\nrefines p: c with n = Node[0].term"
    assert run(tmp_path, text, "0:claim 1:claim 1:rewind").verdict == "holds"
    assert "`c` has no step from n = 1 to n = 0" in run(tmp_path, text, "0:claim 0:rewind").violation.reason


@pytest.mark.parametrize(
    "text",
    [
        "temporal p: eventually claims > 5",
        "temporal p: all(always n.term == 0 for n in Node if n.leader)",
        "temporal p: (always claims == 0) or (always claims < 5)",
        "quiescent p: claims > 5",
        "reachable p: claims > 5",
        "invariant p when 1 > 2: claims > 5",
        "invariant p: claims == 0\ncheck all except p",
        "invariant p: [true][claims]",
        "var now: int = 0\naction tick:\n    now += 1\ninvariant p: claims <= now",
        "extend Node:\n    override on Told():\n        assert p: false",
        "override network unordered lossy\ninvariant p: in_flight(Told) == 0",
    ],
)
def test_what_cannot_be_judged_is_named_and_neither_passes_nor_fails(text, tmp_path):
    result = run(tmp_path, text, "0:claim 0:>a")
    assert (result.verdict, [each.name for each in result.findings]) == ("holds", ["refinement"])
    assert is_unchecked(result, "p")


@pytest.mark.parametrize(
    "text",
    [
        "invariant p:\n    claims <= now\n    claims < 2",
        "temporal p: (eventually now > 5) and (always claims < 2)",
        "extend Node:\n    override action claim:\n"
        "        ghost claims += 1\n        assert p: claims <= now\n        assert p: claims < 2",
    ],
)
def test_the_part_that_can_be_judged_may_be_violated_but_does_not_make_the_whole_hold(text, tmp_path):
    assert broken_at(run(tmp_path, TICKS + text, "0:claim 1:claim"), "p") == 2
    result = run(tmp_path, TICKS + text, "0:claim")
    assert ([each.name for each in result.findings], is_unchecked(result, "p")) == (["refinement"], True)


FORGETFUL = """
network unordered
role Client["w.r"]:
    operation write(v: Value):
        pass
    operation read() -> Value:
        return initial
"""


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        ("invariant p:\n    len(history) >= 0\n    linearizable(history)", "violated"),
        ("temporal p: always linearizable(history)", "violated"),
        ("invariant p when 1 > 2: linearizable(history)", "holds"),
        ("invariant p: linearizable(history)\ncheck all except p", "holds"),
    ],
)
def test_the_history_is_held_to_just_the_models_that_the_spec_promises(text, verdict, tmp_path):
    invoke = {"node": "Client[0]", "event": "invoke"}
    read = invoke | {"operation": "read", "returns": [{"value": ""}]}
    script = [*[read] * 400, invoke | {"operation": "write", "args": ["aa"], "returns": [{}]}, read]
    result = run(tmp_path, text, script, spec=FORGETFUL)
    assert (result.verdict, is_unchecked(result, "p")) == (verdict, verdict == "holds")


def test_a_constraint_does_not_bound_a_run(tmp_path):
    result = run(tmp_path, "constraint: claims < 1\n" + ONE_LEADER, "0:claim 0:resign 0:claim 1:claim")
    assert broken_at(result, "one_leader") == 4


def test_failing_ghost_code_spoils_only_the_property_that_needs_it(tmp_path):
    text = (
        "ghost var last: int = 0\nextend Node:\n    override on Told():\n        ghost last = [0][claims]\n"
    )
    result = run(tmp_path, f"{text}invariant p: last == 0\n{ONE_LEADER}", "0:claim 0:>a 1:<a 1:claim")
    assert (broken_at(result, "one_leader"), is_unchecked(result, "p")) == (4, True)


@pytest.mark.parametrize(
    ("script", "outcome"),
    [
        ("0:claim 1:toss", None),
        ("0:claim 1:toss 1:resign", "violated"),
        ("1:toss 1:claim 1:resign 0:toss", "holds"),
    ],
)
def test_an_unlogged_choice_counts_once_later_events_settle_it(script, outcome, tmp_path):
    result = run(tmp_path, ONE_LEADER, script)
    assert {each.name: each.verdict for each in result.findings}.get("one_leader") == outcome
    assert is_unchecked(result, "one_leader") == (outcome is None)


def test_an_unlogged_action_may_have_prevented_the_violation(tmp_path):
    result = run(tmp_path, ONE_LEADER, "0:claim 1:claim", header={"unlogged": ["resign"]})
    assert (result.verdict, is_unchecked(result, "one_leader")) == ("holds", True)


@pytest.mark.parametrize(("rule", "verdict"), [("", "holds"), ("crashes", "holds"), ("stops", "violated")])
def test_a_crashed_node_keeps_what_the_spec_says(rule, verdict, tmp_path):
    script = [*events("0:claim"), {"node": "Node[0]", "event": "crash"}, *events("1:claim")]
    assert run(tmp_path, ONE_LEADER + f"faults: Node {rule}" * bool(rule), script).verdict == verdict


def by_node(folder, script, times=False, text=ONE_LEADER):
    (folder / "own.syn").write_text(ELECTION + text)
    logged = [each | ({"time": n} if times else {}) for n, each in enumerate(events(script))]
    nodes = ("Node[1]", "Node[0]")
    return [write(folder / f"{n}.jsonl", [HEADER, *(e for e in logged if e["node"] == n)]) for n in nodes]


@pytest.mark.parametrize("joined", [False, True])
@pytest.mark.parametrize(
    ("script", "times", "verdict", "doubted"),
    [
        ("0:claim 0:resign 1:claim 1:resign", False, "holds", True),
        ("0:claim 0:resign 1:claim 1:resign", True, "holds", False),
        ("0:claim 1:claim 0:resign 1:resign", True, "violated", False),
        ("0:claim 1:claim", False, "violated", False),
        ("0:claim 0:>a 1:<a 1:claim 1:>b 0:<b 0:resign", False, "violated", False),
        (
            "0:claim 0:resign 1:claim 1:resign 0:claim 1:claim 0:>a 1:>b 1:<a 0:<b 0:resign",
            False,
            "violated",
            False,
        ),
    ],
)
def test_a_violation_must_hold_in_every_order_that_the_logs_allow(
    script, times, verdict, doubted, joined, tmp_path
):
    files = by_node(tmp_path, script, times)
    if joined:
        (tmp_path / "all.jsonl").write_text("".join(each.read_text() for each in files))
    result = syndrome.check_run(tmp_path / "all.jsonl" if joined else files)
    assert (result.verdict, is_unchecked(result, "one_leader")) == (verdict, doubted)


@pytest.mark.parametrize(
    ("text", "script"),
    [
        (
            "ghost var last: int = 0\nextend Node:\n    override action rewind:\n        ghost last = self\n"
            + ONE_LEADER,
            "0:rewind 1:rewind 0:claim 1:claim",
        ),
        (
            "invariant p:\n    not all(n.leader for n in Node)\n    Node[0].term == 0 or Node[0].leader",
            "0:claim 0:resign 0:rewind 1:claim 1:toss 1:resign",
        ),
        (
            "extend Node:\n    override action resign:\n        leader = false\n"
            "        assert claims > 0\n        assert term == 0",
            "0:claim 0:resign 1:claim 1:resign",
        ),
    ],
)
def test_code_that_depends_on_the_order_casts_no_doubt_on_code_that_does_not(text, script, tmp_path):
    assert syndrome.check_run(by_node(tmp_path, script, text=text)).verdict == "violated"


def test_the_monitor_agrees_with_evaluating_every_state(tmp_path):
    text = f"{ONE_LEADER}invariant low: all(n.term <= 2 for n in Node)\n"
    text += "step rises: next(Node[1].term) >= Node[1].term"
    for seed in range(12):
        rng, leader, term, script, expected = random.Random(seed), [False, False], [0, 0], [], {}
        for number in range(1, 16):
            node = rng.randrange(2)
            name = "rewind" if rng.random() < 0.15 else "resign" if leader[node] else "claim"
            script.append(f"{node}:{name}")
            old, term[node] = term[1], {"rewind": 0, "claim": term[node] + 1, "resign": term[node]}[name]
            leader[node] = leader[node] if name == "rewind" else name == "claim"
            broken = {"one_leader": all(leader), "low": max(term) > 2, "rises": term[1] < old}
            expected = {name: number for name in broken if broken[name]} | expected
        found = run(tmp_path, text, " ".join(script)).findings
        assert {each.name: each.event + 1 for each in found if each.verdict == "violated"} == expected


GROWING = """
ghost var terms: list[int] = []
extend Node:
    override action resign:
        leader = false
        ghost terms += [term]
invariant p: all(a != b for i, a in enumerate(terms) for j, b in enumerate(terms) if i != j)
"""


def test_the_work_is_proportional_to_the_run_and_the_skipping_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(whole_run, "TURNS_AT_THE_START", 0)
    spent, allow = [], meter.Meter.allow
    monkeypatch.setattr(
        meter.Meter, "allow", lambda self, turns: spent.append(self.spent) or allow(self, turns)
    )
    totals = []
    for rounds in (200, 800):
        spent.clear()
        result = run(tmp_path, GROWING + ONE_LEADER, "0:claim 0:resign " * rounds)
        assert (is_unchecked(result, "p"), finding(result, "one_leader").verdict) == (True, "holds")
        totals.append(sum(spent))
    assert totals[1] < 5 * totals[0]


def test_every_state_finds_what_the_allowance_cannot(tmp_path):
    script = "0:claim 0:resign " * 90 + "1:claim 1:resign"
    assert broken_at(run(tmp_path, GROWING, script, every_state=True), "p") == 182
    result = run(tmp_path, GROWING, script)
    assert result.verdict == "violated" or is_unchecked(result, "p")


def test_ghosts_see_the_history_and_unique_opids(tmp_path):
    """Each client of the implementation numbers its operations from 1."""
    (tmp_path / "own.syn").write_text(
        "import cas\ninvariant p: all(op.id in tag_of for op in history if op.kind == 'write' and op.done)\n"
        "invariant q: len({op.id for op in history}) == len(history)\n"
        "invariant few: len(tag_of) < 3\n".replace("'", '"')
    )
    result = check(tmp_path, record(tmp_path, "cas", ops=10, crashes=0), spec=tmp_path / "own.syn")
    assert [finding(result, name).verdict for name in ("p", "q", "few")] == ["holds", "holds", "violated"]


def test_a_property_sees_what_forget_would_prune(tmp_path, monkeypatch):
    monkeypatch.setattr("syndrome.conform.checks.SHORT_RUN", 0)
    (tmp_path / "own.syn").write_text("import cas\ninvariant p: all(t0 in s.fin for s in Server)\n")
    result = check(tmp_path, record(tmp_path, "cas", ops=8, crashes=0), spec=tmp_path / "own.syn")
    assert (result.mapping, finding(result, "p").verdict) == ("cas", "holds")


@pytest.mark.parametrize(
    ("text", "script", "words"),
    [
        ("", "0:claim 0:claim", "`leader` is true"),
        ("def low(n: int) = n >= 0 and n < 1\nextend Node:\n    action go when low(term):\n        pass",
         "0:claim 0:go", "`n < 1` is false: n = 1"),
        ("extend Node:\n    action go:\n        top = 2\n        require all(term >= k for k in range(top))",
         "0:go", "`term >= k` is false: term = 0, k = 1"),
        ("extend Node:\n    action go:\n        choose k in {1, 2} if k <= term\n        term = k",
         "0:go", "no `k` in `{1, 2}` meets `k <= term`: term = 0"),
    ],
)  # fmt: skip
def test_a_rejected_step_names_the_false_part_of_its_guard(text, script, words, tmp_path):
    assert words in run(tmp_path, text, script).violation.reason


def test_values_are_shown_in_the_notation_of_the_spec(tmp_path):
    records = record(tmp_path, "abd", ops=4)
    next(each for each in records if "state" in each)["state"]["t_loc"] = [7, 7]
    assert "in the spec, and Tag(7, 7) in the event" in check(tmp_path, records).violation.reason


def test_the_page_goes_on_to_a_later_failure_and_names_it(tmp_path):
    result = run(
        tmp_path, f"{ONE_LEADER}invariant few: claims < 3", "0:claim 1:claim 1:resign 1:claim 1:resign"
    )
    page = conform_page(result)
    assert (len(page.trace.steps), page.focus) == (4, 2)
    assert any(each.startswith("few: violated at event 4") for each in page.reasons)


def test_a_limit_makes_the_run_incomplete(tmp_path):
    assert run(tmp_path, ONE_LEADER, "0:claim 0:resign " * 2000, max_memory=1).verdict == "incomplete"
