"""Nothing is evaluated before the test that guards it, or out of its written order."""

import pytest

from spec_support import diagnostics, explored, lowered, outcome


@pytest.mark.parametrize(
    ("kind", "start", "changed", "statement", "result"),
    [
        ("int", "5", "100", "x += f(1)", "6"),
        ("int", "5", "100", "x -= f(1)", "4"),
        ("int", "5", "100", "x *= f(2)", "10"),
        ("set[int]", "{1}", "{7}", "x += f({2})", "{1, 2}"),
        ("set[Key]", "{1}", "{0}", "x |= f({2})", "{1, 2}"),
        ("list[int]", "[1]", "[]", "x += f([2])", "[1, 2]"),
    ],
)
@pytest.mark.parametrize("in_role", [False, True])
def test_an_update_reads_its_target_before_a_call_changes_it(
    kind, start, changed, statement, result, in_role
):
    code = [
        f"var x: {kind} = {start}",
        "var done: bool = false",
        f"def f(given: {kind}) -> {kind}:\n        x = {changed}\n        return given",
        f"action go when not done:\n        done = true\n        {statement}\n        assert x == {result}",
    ]
    text = "\n".join(["role Node[1]:", *(f"    {line}" for line in code)] if in_role else code)
    assert outcome(f"type Key = range(3)\nterminal: true\n{text}") == "holds"


def test_an_entry_is_read_before_the_call_and_stored_after_it():
    text = """
        type Key = range(2)
        var m: map[Key, int] = {0: 1, 1: 1}
        def f() -> int:
            m = {0: 50, 1: 50}
            return 1
        action go when m[0] == 1: m[0] += f()
        terminal: m == {0: 2, 1: 50}
    """
    assert outcome(text) == "holds"


PEERS = "const peers = {0: {1, 2}}\nvar x: int = 0\nfair action flip: x = 3 - x\n"


@pytest.mark.parametrize(
    "claim",
    [
        "invariant c: all(k in peers implies all(x != p for p in peers[k]) for k in range(2))",
        "invariant c: all(x != p for k in range(2) if k in peers for p in peers[k])",
        "invariant c: all(x != p for k in range(2) if k * 9 <= x for p in peers[k])",
        "invariant c: x < 5 or any(x == p for p in peers[9])",
        "invariant c: x > 5 implies all(x != p for p in range(3) if 6 // p > 1)",
        "invariant c: any(x >= p for p in [0, 1] if 1 // (1 - p) > 0)",
        "step c: x > 5 implies all(next(x) != p for p in peers[9])",
        "reachable c: x == 0 or all(x != p for p in peers[9]) and x > 0 if x == 0 else true",
        "temporal c: all(k in peers implies always x not in peers[k] for k in range(2))",
        "temporal c: all(k in peers and x == 0 leads_to x > max(peers[k]) for k in [0])",
        "temporal c: all(k in peers leads_to x > max(peers[k]) for k in range(2))",
        "temporal c: 9 not in peers or all(eventually x == p for p in peers[9])",
        "constraint: x < 5 or all(x != p for p in peers[9])",
    ],
)
def test_a_property_evaluates_nothing_that_its_guard_rules_out(claim):
    assert outcome(PEERS + claim) == "holds"


def test_an_unguarded_range_still_fails_and_only_where_it_is_reached():
    result = explored(PEERS + "invariant c: x == 0 or all(x != p for p in peers[9])")
    assert ("the map has no key 9" in str(result.error), len(result.path.moves)) == (True, 1)


@pytest.mark.parametrize("test", ["s.x == 0", "s.is_zero()", "s.active"])
def test_a_node_is_not_looked_up_before_the_test_that_it_exists(test):
    text = f"""
        role Node[2]:
            var x: int = 0
            def is_zero() = x == 0
        def guarded(s: Node) = s >= 2 or {test}
        def unguarded(s: Node) = s < 2 or {test}
        invariant safe: guarded(5) and guarded(1)
        invariant unsafe: unguarded(5)
    """
    assert outcome(text, properties=["safe"]) == "holds"
    assert "there is no Node[5]" in outcome(text, properties=["unsafe"])


def test_a_named_argument_cannot_put_an_await_second():
    text = """
        network unordered
        def plus(a: bag[int], b: int) = sum(a) + b
        role Server[1]:
            on Get() -> int: reply 1
        role Client["r"]:
            var x: int = 0
            operation read(): x = plus(b=x, a=await 1 of Server.Get())
    """
    assert "must be the first thing" in diagnostics(text)[0].message


@pytest.mark.parametrize(
    ("formula", "warned"),
    [
        ("always x == 0 leads_to x == 3", True),
        ("eventually x == 0 leads_to x == 3", True),
        ("always (x == 0) leads_to x == 3", True),
        ("(always x == 0) leads_to x == 3", False),
        ("always (x == 0 leads_to x == 3)", False),
    ],
)
def test_always_before_leads_to_gets_a_warning(formula, warned):
    assert bool(lowered(f"{PEERS}temporal t: {formula}").warnings) == warned
