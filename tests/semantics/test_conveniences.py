"""`either`, parameters of built types, `maps`, `index`, variables set by `init`, `print`, and errors."""

import pytest

from spec_support import diagnostics, explored, lowered, outcome
from syndrome.semantics import printing
from syndrome.trace.narrate import narrate


def test_each_block_of_an_either_is_explored_and_shown():
    text = """
        var x: int = 0
        action move when x == 0:
            either:
                y = 1
            or: y = 2
            or:
                require false
                y = 9
            or:
                either: y = 3  # a comment
                or: y = 4
            x = y
        terminal: true
        invariant small: x < 4
    """
    assert explored(text, properties=["deadlock"]).states == 5
    trace = narrate(lowered(text), explored(text).path, "small")
    assert trace.steps[0].choices == ("either = 4", "either = 2")


def test_the_choice_of_an_either_does_not_outlive_it():
    text = """
        network unordered
        role Server[1]:
            on Ping(): reply
        role Client["r"]:
            var turns: int = 0
            operation read():
                while turns < 2:
                    %s
                    await 1 of Server.Ping()
    """
    either = "either: turns += 1\n                    or: turns = turns + 1"
    assert explored(text % either).states == explored(text % "turns += 1").states


@pytest.mark.parametrize("word", ["either", "constraint", "refines", "as", "with", "index", "maps", "print"])
def test_a_new_word_is_still_a_name(word):
    text = f"""
        param {word}: int = 1
        enum Kind:
            first({word}: int)
        var x: int = 0
        action early: x = {word}
        action go({word}: bool) when {word}:
            if {word}:
                x = 1
        def twice(n: int) -> int:
            m = n
            {word}: int = m
            {word} += n
            return {word}
        invariant {word}:
            x >= 0
            {word} in {{1, 2}} and twice({word}) > x
        config other:
            {word} = 2
    """
    local = text[text.index("        def twice") : text.index("        invariant")]
    assert outcome(text.replace(local, "        def twice(n: int) = 2 * n\n"), "other") == "holds"
    assert outcome(f"{local}        var x: int = twice(2)\n        terminal: x == 4") == "holds"


@pytest.mark.parametrize(
    ("kind", "count"),
    [
        ("set[Id]", 8),
        ("map[Id, bool]", 8),
        ("Id?", 4),
        ("(Id, bool)", 6),
        ("Pair", 6),
        ("Shape", 4),
        ("set[set[bool]]", 16),
    ],
)
def test_a_parameter_may_have_a_type_built_from_finite_ones(kind, count):
    text = f"""
        type Id = symmetric(3)
        record Pair(id: Id, flag: bool)
        enum Shape: dot, line(end: Id)
        var got: list[{kind}] = []
        action take(given: {kind}) when got == []: got = [given]
        terminal: true
    """
    assert explored(text, reduce=False).states == count + 1
    assert all(each.symmetric == (kind == "set[set[bool]]") for each in lowered(text).model.actions)


def test_too_many_instances_are_refused_before_they_are_listed():
    text = "type K = range(90)\nvar x: int = 0\naction a(s: set[set[K]]): x = len(s)"
    assert "limit of 10,000 instances" in diagnostics(text)[0].message


def test_a_ring_that_stabilises_from_every_initial_state():
    text = """
        param N: int = 3
        param M: int = 3
        type Node = range(N)
        var c: map[Node, int]
        init:
            choose start in maps(Node, range(M))
            c = start
        def has_token(i: Node) = c[0] == c[N - 1] if i == 0 else c[i] != c[i - 1]
        fair action move(i: Node) when has_token(i):
            c[i] = (c[N - 1] + 1) % M if i == 0 else c[i - 1]
        temporal stabilises: eventually always len({i for i in Node if has_token(i)}) == 1
    """
    assert (explored(text).verdict, explored(text).states) == ("holds", 27)
    assert outcome(text, N="4", M="2") == "stabilises"


@pytest.mark.parametrize(
    ("claim", "result"),
    [
        ("index([5, 6, 5], 5) == 0 and [5, 6].index(6) == 1", "holds"),
        ("index([5], 6) == 0", "6 is not in the list"),
        ("maps({1}, {2, 3}) == {{1: 2}, {1: 3}}", "holds"),
        ("len(maps(range(0), {1})) == 1 and len(maps({1}, range(0))) == 0", "holds"),
        ("len(maps(range(30), range(2))) > 0", "more than the limit"),
        ("{} != m and (0, {}) != (0, m) and len([{}, m]) == 2 and {} + m == m", "holds"),
        ("len([i for i in Id]) == 2 and all(i in [j for j in Id] for i in Id)", "holds"),
    ],
)
def test_expressions(claim, result):
    text = f"type Id = symmetric(2)\nvar m: map[int, int] = {{1: 1}}\nterminal: true\ninvariant c: {claim}"
    assert result in outcome(text)


def test_an_empty_map_in_a_tuple_assignment():
    text = """
        var n: int = 1
        var m: map[int, map[int, int]] = {1: {1: 1}}
        action clear when n == 1: n, m[1] = 0, {}
        action again when n == 0: (n, m), _ = (2, {}), 0
        terminal: n == 2 and len(m) == 0
    """
    assert outcome(text) == "holds"


def test_an_endless_loop_needs_no_return_after_it():
    loop = "def f(n: int) -> int:\n    while %s:\n        if n > 2: return n\n        n += 1\n"
    assert outcome(loop % "true" + "var x: int = f(0)\nterminal: x == 3") == "holds"
    assert "can end without returning" in diagnostics(loop % "n < 9")[0].message


@pytest.mark.parametrize(
    ("init", "words"),
    [
        ("x = 1\nm = {}", None),
        ("x, m = 1, {}\nm[x] = x", None),
        ("either: x = 1\nor: x = 2\nfill()", None),
        ("x = 1", "`m` has no initial value"),
        ("m = {}\neither: x = 1\nor: pass", "`x` has no initial value"),
        ("m = {}\nfor i in range(2): x = i", "`x` has no initial value"),
        ("m = {}\nif len(m) == 0: return\nx = 1", "`x` has no initial value"),
        ("x = 1\nm[0] = 1\nm = {}", "`m` has no value yet"),
        ("x += 1\nm = {}", "`x` has no value yet"),
        ("fill()\nx = 1", "`x` has no value yet"),
    ],
)
def test_init_must_set_a_variable_without_a_value(init, words):
    text = "var x: int\nvar m: map[int, int]\ndef fill(): m = {0: x}\nterminal: x > 0\ninit:\n"
    text += "".join(f"    {line}\n" for line in init.split("\n"))
    assert words in diagnostics(text)[0].message if words else outcome(text) == "holds"


def test_print_writes_each_line_once_and_changes_nothing(capsys, monkeypatch):
    text = """
        role Node[1]:
            var x: int = 0
            action count when x < 3:
                print("x is", x % 2, {"\\u001b"})
                x = print(x + 1)
                ghost print("ghost")
    """
    assert explored(text).states == 4
    out, err = capsys.readouterr()
    assert (out, "\x1b" in err) == ("", False)
    lines = [line.partition(" {")[0] for line in err.splitlines()]
    assert lines == [f"test.syn:{n}" for n in ("5: x is 0", "6: 1", "7: ghost", "5: x is 1", "6: 2", "6: 3")]
    monkeypatch.setattr(printing, "MAX_LINES", 2)
    explored(text)
    assert capsys.readouterr().err.splitlines()[2:] == ["`print` has written 2 lines, and writes no more"]


def test_an_error_names_the_calls_the_handler_and_the_message():
    text = """
        network unordered
        role Server[1]:
            var store: map[int, int] = {}
            def lookup(k: int) = store[k]
            def twice(k: int) = 2 * lookup(k + 1)
            on Get(key: int) -> int:
                reply twice(key)
        role Client["r"]:
            operation read(): await 1 of Server.Get(1)
        def outer(s: Server) = s.twice(7)
        invariant viewed: all(outer(s) > 0 for s in Server)
    """
    (found,) = explored(text, properties=["deadlock"]).error.diagnostics
    assert (found.message, found.location.line) == ("the map has no key 2", 5)
    assert found.hint == (
        "in `lookup(k = 2)`, called at line 6 from `twice(k = 1)`, called at line 8 from `on Get(key = 1)`, "
        "as Server[0] handles Get(1) from Client[0]"
    )
    (found,) = explored(text, properties=["viewed"]).error.diagnostics
    assert (
        found.hint
        == "in `lookup(k = 8)`, called at line 6 from `twice(k = 7)`, called at line 11 from `outer(s = 0)`"
    )


def test_a_long_chain_of_calls_is_shortened():
    text = "def down(n: int) -> int = 1 // n + down(n - 1)\nvar x: int = 0\naction a: x = down(50)"
    hint = explored(text).error.diagnostics[0].hint
    assert "46 more calls" in hint and hint.endswith("from `action a()`") and len(hint) < 300
