"""Each kind of mistake is refused with its place and a cause, and never with a traceback."""

import contextlib
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spec_support import ROOT, diagnostics, lowered
from syndrome.errors import SyndromeError

VARS = "var x: int = 0\nvar s: set[int] = {}\n"
IDS = "type Id = symmetric(3)\nvar m: map[Id, int] = {i: 0 for i in Id}\nvar who: Id? = none\n"
CLIENT = 'type Key = range(2)\nrole S[2]:\n    var y: int = 0\nrole C["w"]:\n    operation write'
ATOMIC = "(%s, v: Value): pass\ninvariant p: linearizable(history)"
ROLE = "network fifo\nvar g: int = 0\nrole A[2]:\n    var x: int = 0\n    ghost var h: int = 0\n"

# The spec, the line of the mistake (counted back from the end), and words of the message or hint.
MISTAKES = [
    (VARS + "action a\n    x = 1", 2, "is a `:` missing"),
    (VARS + "action a when x = 1: x = 2", 1, "write `==`"),
    (VARS + "invarient p: x == 0", 1, "did you mean `invariant`"),
    (VARS + "action a:\n    x = (1 +\naction b: x = 2", 2, "never closed"),
    (VARS + "action a:\n        x = 1\n    x = 2", 1, "indentation"),
    (VARS + "action a:\n    x = 1\n        x = 2", 1, "indented"),
    (VARS + "const c = 'text'", 1, "double quotes"),
    (VARS + 'const c = "a\\qb"', 1, "unknown escape"),
    (VARS + "const c = " + "9" * 40, 1, "at most 18 digits"),
    (VARS + "const c = " + "[" * 3000 + "]" * 3000, 1, "limit of 50"),
    (VARS + "const c = " + " + ".join(["1"] * 5000), 1, "limit of 50"),
    (VARS + "var step: int = 0", 1, "reserved"),
    (VARS + "invariant p when false: true\naction a: assert p: x > 0", 1, "also a property with a `when`"),
    (VARS + "var x: bool = true", 1, "already defined"),
    (VARS + "y = 3", 1, "declare it with"),
    (VARS + "on M(): pass", 1, "inside a role"),
    (VARS + "override const nothing = 1", 1, "to replace"),
    ("var count: int = 0\naction a: count = cuont + 1", 1, "did you mean `count`"),
    ("var count: int = 0\naction a: cuont = 1", 1, "did you mean `count`"),
    (VARS + "invariant p: True", 1, "did you mean `true`"),
    (VARS + "var y: Int = 0", 1, "did you mean `int`"),
    (VARS + "var y: map[int] = {}", 1, "takes 2 type arguments"),
    (VARS + "action a: x = true", 1, "expected int"),
    (VARS + "action a: x = none", 1, "expected int"),
    (VARS + "action a: s += x", 1, "did you mean `{x}`"),
    (VARS + "action a: s.add(x)", 1, "never change in place"),
    (VARS + "action a: x == 1", 1, "to assign, write `=`"),
    (VARS + "action a when x: x = 1", 1, "expected bool"),
    (VARS + "action a(n: int): x = n", 1, "finite type"),
    (VARS + "invariant p: s == [1]", 1, "cannot be compared"),
    (VARS + "invariant p: all(i > 0 for i in 3)", 1, "did you mean `range(3)`"),
    (VARS + "invariant p: len(s, s) > 0", 1, "takes 1 arguments"),
    (VARS + "invariant p: always x > 0", 1, "`temporal` property"),
    (VARS + "invariant p: next(x) > 0", 1, "`step` property"),
    (VARS + "temporal p: all(eventually x == i for i in s)", 1, "constant sets"),
    (VARS + "const c = x + 1", 1, "must not depend on the state"),
    (VARS + "const c: int = c + 1", 1, "in terms of itself"),
    (VARS + "def f(n: int) = f(n)", 1, "needs a return type"),
    (VARS + "def f(n: int) -> int:\n    if n > 0:\n        return 1", 3, "without returning"),
    (VARS + "action a:\n    if x > 0:\n        y = 1\n    x = y", 1, "`y` is not defined"),
    (VARS + "def bump() -> int:\n    x += 1\n    return x\naction a: x = bump() + 1", 1, "line of its own"),
    (VARS + "record R(a: int)\nconst c = R(1).b", 1, "no field `b`"),
    (VARS + "record R(a: R)", 1, "in terms of itself"),
    ("enum E: p, q\nvar e: E = p\naction a:\n    match e:\n        case p: pass", 2, "leaves out q"),
    (VARS + "check nonesuch", 1, "no property `nonesuch`"),
    (VARS + "type Big = range(10_000_000)", 1, "from 0 to 100,000"),
    (VARS + "const c = subsets(set(range(60)))", 1, "limit of 1,000,000"),
    (VARS + "type K = range(200)\naction a(i: K, j: K): x = i + j", 1, "limit of 10,000"),
    ("type K = range(200)\nrole A[60]:\n    action a(i: K): pass", 1, "10,000 instances"),
    ("const c0 = 0" + "".join(f"\nconst c{n + 1} = (c{n}, c{n})" for n in range(13)), 1, "10,000 parts"),
    (VARS + "init: require false", 1, "nothing to check"),
    (VARS + "const c = linear_code(6, [[1]])", 1, "prime power"),
    (IDS + "action a(i: Id, j: Id) when i < j: who = i", 1, "no order"),
    (IDS + "action a: who = max(Id)", 1, "no order"),
    (IDS + "action a: who = min(Id, key=lambda i: m[i])", 1, "no order"),
    (IDS + "action a: who = [i for i in Id][0]", 1, "no order"),
    (IDS + "action a: who = 0", 1, "interchangeable"),
    (IDS + "action a: who = Id[0]", 1, "interchangeable"),
    (IDS + "action a(i: Id): m[i] = i + 1", 1, "interchangeable"),
    (IDS + "action a:\n    for i in Id:\n        who = i", 1, "depends on the order"),
    (IDS + "action a:\n    for i in Id:\n        m[i] = sum(values(m))", 1, "depends on the order"),
    (IDS + "action a(j: Id):\n    for i in Id:\n        m[i] = m[j] + 1", 1, "depends on the order"),
    (
        IDS + "def t() = sum(values(m))\naction a:\n    for i in Id:\n        m[i] = t()",
        4,
        "depends on the order",
    ),
    (IDS + "def f() -> Id?:\n    for i in Id:\n        return i\n    return none", 2, "depends on the order"),
    (
        IDS + "action a:\n    n = 0\n    for i in Id:\n        n += 1\n        m[i] = n",
        1,
        "depends on the order",
    ),
    (
        IDS + "var u: set[Id] = {}\naction a:\n    for i in Id:\n        u += {i}\n        u -= Id - {i}",
        2,
        "depends on the order",
    ),
    (ROLE + "    action a: x = A[0].x", 1, "only its own state"),
    (ROLE + "    action a: x = g", 1, "only its own state"),
    (ROLE + "    action a: A[0].x = 1", 1, "only its own variables"),
    (ROLE + "    action a: x = h", 1, "is a ghost"),
    (ROLE + "    action a:\n        ghost x = 1", 1, "cannot change `x`"),
    (ROLE + "    action a:\n        n = 0\n        ghost n = h\n        x = n", 2, "cannot change `n`"),
    (ROLE + "    on Ping(): pass\n    action a: send Pnig() to A", 1, "did you mean `Ping`"),
    (ROLE + "    on Ping(n: int): pass\n    action a: send Ping() to A", 1, "takes 1 arguments"),
    (ROLE + "    on Ping(): pass\n    repair: await 1 of A.Ping()", 1, "never replies"),
    (ROLE + "    on Ping() -> int: return 1", 1, "answers with `reply`"),
    (ROLE.replace("network fifo", "") + "    on Ping(): send Ping() to A", 1, "need a network"),
    (ROLE + "faults: B stops", 1, "no role `B`"),
    (ROLE + "faults: A stops among {5}", 1, "does not exist"),
    (ROLE + "invariant p: x == 0", 1, "belongs to the role `A`"),
    (ROLE + "    action a when A[0].crashed: x = 1", 1, "make suspicion an action"),
    (ROLE + "    on Get() -> int: reply x\n    repair: x = await A[0].Get()", 1, "how many replies"),
    (ROLE + "    on Get() -> int: reply x\n    repair: x = await 1 of A[0].Get()", 1, "`the(...)`"),
    (ROLE + "    def first() = self == 0\nconst c = A[0].first()", 1, "must not depend on the state"),
    (VARS + "var y: int = none", 1, "`int?` allows"),
    (VARS + "invariant p: x > 0 && x < 2", 1, "write `and`"),
    (VARS + "invariant p: s | {1} - {2} == s", 1, "`|` beside `-`"),
    (VARS + "invariant p: (s) - (s) & {2} == s", 1, "`&` beside `-`"),
    (VARS + "temporal p: always x == 1 implies eventually x == 2", 1, "`always (a implies b)`"),
    (VARS + "temporal p: eventually always (x == 1) or (x == 2)", 1, "`eventually (a or b)`"),
    (ROLE + "    action a:\n        if active: active = false", 1, "`active` is a new local"),
    (VARS + "def f(n: int) = all(n < 3 for _ in s for n in range(n))", 1, "another meaning"),
    (VARS + "def f(n: int) = {n for k in s if k < n for n in s}", 1, "another meaning"),
    (VARS + "init: assert x == 1", 1, "cannot assert"),
    (VARS + "def same(n: int) = next(n) == n\nstep p: same(x)", 2, "`next` would change nothing"),
    (VARS + "step p: all(next(n) >= n for n in s)", 1, "`next` would change nothing"),
    (VARS + "action a: x = 1\noverride def a(): x = 2", 1, "only an action can replace it"),
    (IDS + "const c = [i for i in Id]", 1, "a list has an order"),
    (
        IDS + "action a:\n    u = {}\n    for n in range(2):\n        who = min(u)\n        u += Id",
        2,
        "no order",
    ),
    (
        "const code = mds_code(2, 1)\nrole A[2] symmetric:\n"
        "    var f: Fragment = code.fragment(self, initial)\n"
        "role B[2]:\n    var f: Fragment = code.fragment(self, initial)",
        1,
        "a code of its own",
    ),
    ('role C["q"]:\n    operation read(): pass', 2, "must begin just one operation"),
    ('type K = range(2)\nrole C["r7"]:\n    operation read(k: K): pass', 2, "no K 7"),
]


@pytest.mark.parametrize(("text", "lines_back", "words"), MISTAKES, ids=[words for _, _, words in MISTAKES])
def test_a_mistake_is_explained_where_it_is(text, lines_back, words):
    found = diagnostics(text)
    assert any(words in str(each) for each in found), found
    at = next(each.location for each in found if words in str(each))
    lines = text.split("\n")
    assert (at.file, at.line, at.source) == ("test.syn", len(lines) + 1 - lines_back, lines[-lines_back])
    assert at.column >= 1


def test_several_syntax_errors_come_in_one_run():
    text = "var x int = 0\nrole A[2]:\n    on M(:\n        pass\n    action a: x = = 1\naction b: x = 1 +\n"
    assert [each.location.line for each in diagnostics(text)] == [1, 3, 5, 6]


def test_several_type_errors_come_in_one_run_and_each_just_once():
    found = diagnostics(VARS + "action a: x = nope + 1 + x\naction b: s = [1]\ninvariant p: x")
    assert [(each.location.line, each.location.column) for each in found] == [(3, 15), (4, 15), (5, 14)]


def test_an_unknown_config_or_parameter_gets_a_hint():
    text = "param size: int = 1\nconfig large:\n    size = 9\nconfig typo:\n    szie = 2"
    assert "did you mean `large`" in str(diagnostics(text, "lrage")[0])
    assert "did you mean `size`" in str(diagnostics(text, "typo")[0])
    assert "did you mean `size`" in str(diagnostics(text, sise="3")[0])
    assert "expected int" in str(diagnostics(text, size="true")[0])
    assert "not an expression" in str(diagnostics(text, size="1)\nvar y: int = (2")[0])


@pytest.mark.parametrize(
    ("first", "second"),
    [("faults: A stops", "faults: none"), ("n = 1", "n = 2"), ("def f() = 2", "def f() = 3")],
)
def test_a_config_cannot_undo_its_own_line(first, second):
    text = ROLE + f"param n: int = 0\ndef f() = n\nconfig twice:\n    {first}\n    "
    assert lowered(text, "twice").spec.config == "twice"
    assert "already given at test.syn:9" in str(diagnostics(text + second, "twice")[0])


def test_a_misspelt_check_line_is_refused_under_a_config_that_inherits_it():
    text = VARS + "invariant low: x < 1\ncheck deadlock, lwo\nconfig other:\n    terminal: true"
    assert "did you mean `low`" in str(diagnostics(text, "other")[0])


@pytest.mark.parametrize(
    ("rest", "settings", "words"),
    [
        ("temporal p: x == 0", {}, "`x == 0` only in the initial states"),
        ("temporal p: x == 1 implies eventually x == 2", {}, "`x == 1` only in the initial states"),
        ("temporal p: all(eventually x == n for n in range(2) if n in s)", {}, "`n in s` only in the"),
        ("temporal p: all(eventually x == n for n in range(2) if n > 0)", {}, None),
        ("temporal p: (always x > 0) implies eventually x > 1 and always eventually x > 2", {}, None),
        ("step p: x == 0", {}, "has no `next`"),
        (CLIENT + ATOMIC % "at: S", {}, "each S is judged as a register of its own"),
        (CLIENT + ATOMIC % "k: Key, at: S", {}, None),
        (CLIENT + "(at: S, v: Value): pass", {}, None),
        (CLIENT + "(v: Value): await true", {}, "`await true` in `write` does not wait"),
        ("param n: int = 1", {"n": "2"}, "setting `n` changes nothing"),
        ("param n: int = 1\ntemporal p: always x < n\nstep q: next(x) > 0", {"n": "2"}, None),
    ],
)
def test_what_checks_less_than_it_seems_to_gets_a_note(rest, settings, words):
    assert [words in note for note in lowered(VARS + rest, **settings).notes] == ([True] if words else [])


SHIPPED = [(ROOT / "specs" / name).read_text(encoding="utf-8") for name in ("classics/twophase.syn",)]
SHIPPED.append(
    (ROOT / "docs/language.md").read_text(encoding="utf-8").split('title="register.syn"')[1].split("```")[0]
)


@settings(max_examples=150)
@given(st.sampled_from(SHIPPED), st.data())
def test_no_slip_of_the_hand_gives_a_traceback(text, data):
    tokens = re.findall(r"\w+|\s+|.", re.sub(r"#.*", "", text))
    position, other = (data.draw(st.integers(0, len(tokens) - 1)) for _ in range(2))
    tokens[position] = data.draw(st.sampled_from(["", tokens[other], tokens[other], "none", "{}", "0", "[]"]))
    with contextlib.suppress(SyndromeError):
        system = lowered("".join(tokens))
        for state in system.model.initial():
            assert len(state) == len(system.model.slots)
