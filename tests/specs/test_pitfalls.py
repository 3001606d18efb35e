"""Small cases that other model checkers have got wrong, each from spec text to verdict."""

from textwrap import dedent

import pytest

import syndrome


@pytest.fixture(params=[True, False], ids=["reduced", "unreduced"])
def check(request, tmp_path):
    def run(text, **options):
        (tmp_path / "case.syn").write_text(dedent(text))
        result = syndrome.check(
            tmp_path / "case.syn", reduce=request.param, trace_out=tmp_path / "t.json", **options
        )
        if result.trace:
            again = syndrome.replay(tmp_path / "t.json")
            assert (again.verdict, again.errors) == (result.verdict, result.errors)
            assert result.errors or again.property == result.property
            assert (again.trace.states, again.trace.loop) == (result.trace.states, result.trace.loop)
        return result

    return run


def test_states_that_differ_only_in_who_crashed_are_distinct(check):
    assert check("role Server[2]\nfaults: Server crashes at most 1").states == 3


def test_deadlock_in_the_initial_state_has_a_trace_of_no_steps(check):
    result = check("var x: int = 0\naction a when x == 1: x = 2")
    assert (result.verdict, result.property, result.trace_length) == ("violated", "deadlock", 0)


def test_an_initial_condition_keeps_only_the_states_that_it_accepts(check):
    result = check("""
        var x: int = 0
        init:
            choose v in range(1000)
            require v % 100 == 7
            x = v
        terminal: x % 100 == 7
    """)
    assert (result.verdict, result.states) == ("holds", 10)


def test_a_run_through_four_states_has_four(check):
    result = check("var x: int = 0\naction up: x += 1\ninvariant small: x < 3")
    assert [state["x"] for state in result.trace.states] == ["0", "1", "2", "3"]


def test_a_counterexample_under_symmetry_keeps_one_naming(check):
    result = check("""
        type Id = symmetric(4)
        var level: map[Id, int] = {i: 0 for i in Id}
        action climb(i: Id) when all(level[j] != level[i] + 1 for j in Id): level[i] += 1
        invariant low: sum(int(level[i] > 0) for i in Id) < 3
    """)
    climbs = [step.action for step in result.trace.steps]
    assert sorted(map(climbs.count, set(climbs))) == [1, 2, 3]


@pytest.mark.parametrize("claim", ["invariant never: x != 40", "temporal back: always eventually x == 0"])
def test_a_failing_search_that_is_stopped_and_resumed_ends_the_same(check, tmp_path, claim):
    text = f"var x: int = 0\nfair action up when x < 50: x += 1\nterminal: x == 50\n{claim}"
    whole = check(text)
    assert check(text, max_depth=10, checkpoint=tmp_path / "saved").verdict == "incomplete"
    resumed = check(text, resume=tmp_path / "saved")
    assert (resumed.verdict, resumed.states, resumed.trace) == ("violated", whole.states, whole.trace)


@pytest.mark.parametrize("kind", ["invariant", "reachable", "quiescent", "step", "temporal"])
def test_a_property_that_fails_to_evaluate_is_an_error(check, kind):
    condition = "always 1 // (2 - x) >= 0" if kind == "temporal" else "1 // (2 - x) >= 0"
    condition = {"reachable": "1 // (2 - x) < 0", "step": "1 // (2 - next(x)) >= 0"}.get(kind, condition)
    result = check(f"var x: int = 0\naction up when x < 2: x += 1\nterminal: true\n{kind} p: {condition}")
    assert result.verdict == "error"
    assert (result.errors[0].message, result.errors[0].location.line) == ("division by zero", 4)


def test_counting_to_five_ends_at_five(check):
    text = "var x: int = 1\n%saction up when x < 5: x += 1\nterminal: x == 5\n"
    text += "temporal p: x == 1 implies eventually always x == 5"
    assert check(text % "fair ").verdict == "holds"
    assert check(text % "").verdict == "violated"


def test_fairness_is_about_edges_not_states(check):
    text = """
        var x: int = 0
        %saction A: x = (x + 1) %% 3
        action B:
            choose v in range(3)
            x = v
        temporal p: always eventually occurs(A)
    """
    assert check(text % "fair ").verdict == "holds"
    assert check(text % "").verdict == "violated"


def test_false_leads_to_anything_but_is_called_vacuous(tmp_path, capsys):
    from syndrome.cli.main import main

    (tmp_path / "v.syn").write_text("var x: int = 0\naction a: x = 1\ntemporal p: false leads_to x == 7")
    assert main(["check", str(tmp_path / "v.syn")]) == 0
    assert "vacuous" in "".join(capsys.readouterr())


def test_eventually_odd_fails_on_a_cycle_of_evens(check):
    result = check(
        "var x: int = 0\nfair action go: x = 2 if x != 2 else 4\ntemporal odd: eventually x % 2 == 1"
    )
    values = [state["x"] for state in result.trace.states]
    assert (result.verdict, values[:3], set(values[result.trace.loop :])) == (
        "violated",
        ["0", "2", "4"],
        {"2", "4"},
    )


def test_eventually_odd_fails_where_an_odd_path_merges_first(check):
    result = check("""
        var x: int = 0
        init:
            choose v in {0, 1}
            x = v
        fair action go when x < 6: x = 4 if x == 1 else x + 2
        terminal: x == 6
        temporal odd: eventually x % 2 == 1
    """)
    assert [state["x"] for state in result.trace.states] == ["0", "2", "4", "6"]


def test_a_set_cannot_end_up_both_empty_and_not(check):
    text = """
        role Idle[1]
        var items: set[int] = {}
        action add: items += {1}
        temporal empty: eventually always items == {}
        temporal filled: eventually always items != {}
    """
    assert [check(text, properties=[name]).verdict for name in ("empty", "filled")] == ["violated"] * 2


@pytest.mark.parametrize(("fairness", "verdict"), [("fair", "violated"), ("strong fair", "holds")])
@pytest.mark.parametrize(
    "claim", ["all(always eventually holder == i for i in Id)", "always eventually served == Id"]
)
def test_liveness_is_the_same_with_and_without_symmetry(check, fairness, verdict, claim):
    result = check(f"""
        type Id = symmetric(3)
        var holder: Id? = none
        var served: set[Id] = {{}}
        {fairness} action enter(i: Id) when holder == none:
            holder = i
            served += {{i}}
        fair action leave when holder != none:
            holder = none
            served = {{}} if served == Id else served
        temporal p: {claim}
    """)
    assert result.verdict == verdict
