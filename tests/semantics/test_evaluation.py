"""What expressions and statements compute, and how they fail."""

import pytest

from spec_support import explored, lowered, outcome
from syndrome.semantics.notation import show

PRELUDE = """
record P(x: int, y: string)
enum Shape: dot, line(length: int), box(length: int, width: int)
type K = range(3)
def negative(n: int) = -n
def factorial(n: int) -> int = 1 if n == 0 else n * factorial(n - 1)
def area(shape: Shape) -> int:
    match shape:
        case box(a, b):
            return a * b
        case _:
            return 0
def collatz(start: int) -> int:
    n, steps = start, 0
    while n != 1:
        n = n // 2 if n % 2 == 0 else 3 * n + 1
        steps += 1
    return steps
def edited() -> map[int, list[P]]:
    table = {1: [P(1, "a"), P(2, "b")]}
    before = table
    table[1][0].x += 10
    table[2] = before[1][:1]
    return table
"""

VALUES = {
    "-7 // 2 * 2 + -7 % 2": "-7",
    "(ceil_div(7, 2), ceil_div(-7, 2), abs(-2), int(true))": "(4, -3, 2, 1)",
    "(1 < 2 < 3, 1 < 3 < 2, false implies false, not 1 == 2)": "(true, false, true, true)",
    "false implies true implies false": "true",
    "({1, 2} + {3}, {1, 2} | {3}, {1, 2} - {2}, {1, 2} & {2})": "({1, 2, 3}, {1, 2, 3}, {1}, {2})",
    "({1} < {1, 2}, {3} < {1, 2}, {1} <= {1})": "(true, false, true)",
    "((1, {3}) < (1, {4}), (1, {4}) < (1, {3}))": "(true, false)",
    "([1] + [2] * 2, [1, 2, 3][1:], [1, 2, 3][-1])": "([1, 2, 2], [2, 3], 3)",
    "({1: 2} + {1: 3, 2: 4}) - {2}": "{1: 3}",
    "(keys({1: 5}), values({1: 5, 2: 5}), items({1: 5}))": "({1}, [5, 5], {(1, 5)})",
    "({1: 5}.get(2), {1: 5}.get(2, 0), {1: 5}.get(1))": "(none, 0, 5)",
    "[(a, b) for a in K if a > 0 for b in range(a)]": "[(1, 0), (2, 0), (2, 1)]",
    "{k: k * k for k in K}": "{0: 0, 1: 1, 2: 4}",
    "sum(1 for _ in K)": "3",
    "(max(K, key=negative), min(K, key=lambda k: k % 2), max(1, 5, 3))": "(0, 0, 5)",
    "max((k for k in K if k > 9), default=none)": "none",
    'sorted({"b", "a"}) + sorted(["z", "y"])': '["a", "b", "y", "z"]',
    "sorted([2, none, 1])": "[none, 1, 2]",
    "max({{1, 2}, {3}})": "{3}",
    "(subsets({1, 2}), subsets(K, 3), subsets(K, 4))": "({{}, {1}, {1, 2}, {2}}, {{0, 1, 2}}, {})",
    "(union({{1}, {2}}), the([4, 4]), present([1, none]))": "({1, 2}, 4, {1})",
    '(enumerate(["a"]), zip([1], [true]))': '([(0, "a")], [(1, true)])',
    'P(y="b", x=1)': 'P(1, "b")',
    "(line(2) is line, dot is not dot, box(3, 4).length, dot < line(0))": "(true, false, 3, true)",
    "(area(box(3, 4)), area(dot), factorial(20), collatz(6))": "(12, 0, 2432902008176640000, 8)",
    "edited()": '{1: [P(11, "a"), P(2, "b")], 2: [P(1, "a")]}',
    '"__import__(\'os\') \\" \\n#@0"': '"__import__(\'os\') \\" \\n#@0"',
}


@pytest.mark.parametrize("expression", VALUES)
def test_value(expression):
    assert show(lowered(f"{PRELUDE}const it = {expression}").program.names["k_it"]) == VALUES[expression]


FAILURES = {
    "{1: 2}[x]": "the map has no key 2",
    "[1, 2][x]": "the index is outside the list",
    "max(n for n in range(x) if n > 5)": "`max` of an empty collection",
    "1 // (x - 2)": "division by zero",
    "{1: 2}.get(x)": "this is none",
    "the(range(x))": "exactly one value",
    "{0: n for n in range(x)}[0]": "two different values",
    "(dot if x > 0 else line(1)).length": "dot has no field `length`",
    "range(x * 10_000_000)[0]": "limit of 1,000,000",
}


@pytest.mark.parametrize("expression", FAILURES)
def test_a_failure_has_its_place_and_the_run_that_led_there(expression):
    text = f"{PRELUDE}var x: int = 0\naction up when x < 2: x += 1\n"
    text += f"action bad when x == 2:\n    x = 0 + {expression}"
    result = explored(text)
    (found,) = result.error.diagnostics
    assert (result.verdict, len(result.path.moves)) == ("error", 2)
    assert FAILURES[expression] in found.message
    assert (found.location.line, found.location.column) == (text.count("\n") + 1, len("    x = 0 + ") + 1)


@pytest.mark.parametrize(
    ("call", "words"), [("factorial(-1 - x)", "recursion is endless"), ("collatz(x)", "100,000 turns")]
)
def test_code_that_never_ends_is_an_error(call, words):
    assert words in outcome(f"{PRELUDE}var x: int = 0\naction a: x = {call}")


def test_later_statements_see_earlier_ones_in_every_kind_of_storage():
    text = """
        param size: int = 3
        type K = range(size)
        var m: map[K, int] = {}
        var s: set[K] = {}
        var n: int = 0
        action a when n == 0:
            m[1] = 5
            m[1] += 1
            s += {0, 2}
            s -= {0}
            n += 2
            n += n
            assert m == {1: 6} and 1 in m and 0 not in m and s == {2} and 2 in s and 7 not in s and n == 4
            m, s = {2: 1}, K - s
            assert keys(m) == {2} and 2 not in s and 1 in s
        terminal: n == 4
    """
    for size in ("3", "100"):
        result = explored(text, size=size)
        assert (result.verdict, result.states) == ("holds", 2)


def test_a_key_outside_a_split_variable_is_an_error():
    assert "5 is outside the type" in outcome("type K = range(2)\nvar s: set[K] = {}\naction a: s += {5}")


def test_choices_multiply_and_an_empty_one_disables_the_step():
    result = explored("""
        var pair: (int, int)? = none
        action a when pair == none:
            choose i in range(4) if i != 1
            choose j in range(i)
            pair = (i, j)
        terminal: pair != none
    """)
    assert (result.verdict, result.states) == ("holds", 1 + 0 + 2 + 3)


def test_assertions_are_properties_that_can_be_chosen():
    text = "var x: int = 0\naction a:\n    x = (x + 1) % 3\n    assert x != 2\n    assert named: x != 1"
    assert outcome(text) == "named"
    assert outcome(text, properties=["assertion"]) == "assertion"
    assert outcome(text, properties=["deadlock"]) == "holds"


def test_a_property_that_does_not_apply_is_left_out_and_reported():
    text = "param n: int = 0\nvar x: int = 0\naction a: x = 1\ninvariant p when n > 0: x == 0"
    assert (outcome(text), lowered(text).notes) == ("holds", ["`p` does not apply with these parameters"])
    assert outcome(text, n="1") == "p"


@pytest.mark.parametrize(
    ("line", "chosen", "left_out"),
    [("check p", ["p"], "q, deadlock"), ("check all except p", ["q", "deadlock"], "p")],
)
def test_what_a_check_line_leaves_out_is_reported(line, chosen, left_out):
    system = lowered(f"var x: int = 0\ninvariant p: x == 0\ninvariant q: x == 1\n{line}")
    assert (system.chosen, system.notes) == (chosen, [f"left out by the spec's `check` line: {left_out}"])


def test_a_config_replaces_definitions_and_a_setting_beats_it():
    text = """
        param top: int = 1
        def stride() = 1
        var x: int = 0
        action up when x < top: x += stride()
        terminal: true
        config far:
            top = 8
            def stride() = 2
    """
    assert [explored(text).states, explored(text, "far").states, explored(text, "far", top="4").states] == [
        2,
        5,
        3,
    ]


def test_parentheses_settle_how_set_operators_group():
    text = """
        const a = {1, 2}
        invariant p:
            (a | {3}) - {1} == {2, 3} and a | ({3} - {1}) == {1, 2, 3}
            a - (a & {1}) == {2} and ((a) - a) & {1} == {}
        terminal: true
    """
    assert outcome(text) == "holds"


def test_the_first_source_of_a_comprehension_sees_the_names_around_it():
    text = """
        def below(n: int) = {n for k in range(n) for n in {k}}
        def small(n: int) = all(n < 2 for k in range(n) for n in {k}) and any(n == 0 for n in range(n))
        invariant p: below(2) == {0, 1} and small(2) and not small(3)
        terminal: true
    """
    assert outcome(text) == "holds"


def test_a_number_of_any_size_can_be_shown():
    assert show((-(10**5000), 7)) == "(-1" + "0" * 5000 + ", 7)"
