"""Generated specs, checked by Syndrome and by TLC."""

import os

from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

from crosscheck import cross_check, needs_tlc
from generated_specs import global_specs, mixed_specs, role_specs
from syndrome.lang.sources import Source

pytestmark = needs_tlc

# Each example starts Java, so there are few, and a failure is not shrunk.
few = settings(max_examples=int(os.environ.get("TLC_EXAMPLES", "12")), phases=[Phase.generate])


def agree(text):
    sources = (Source("generated.syn", text),)
    result = cross_check(sources, max_states=4_000)
    assume(result.states < 4_000)
    if result.verdict == "violated":
        cross_check(sources, properties=[], max_states=4_000)


def block(rng, depth, calls, leave):
    """Statements that mix `x`, `y` and the local `t`, so that a slip changes which states are reached."""
    lines = []
    for _ in range(rng.randint(1, 3)):
        a, b, c = rng.sample(["x", "y", "t"], 3)
        name, test = f"v{rng.getrandbits(24)}", f"({a} + {rng.randint(1, 3)} * {b}) % 3 == 0"
        shape = rng.choice(
            ["set", "set", "swap", "call", "choose", "require", *["if", "else", "for", "while"] * depth]
        )
        inner = [f"    {line}" for line in block(rng, depth - 1, calls, leave)] if depth else []
        lines += {
            "set": [f"{a} = ({b} * {rng.randint(2, 9)} + {c} + 1) % 13"],
            "swap": [f"{a}, {b} = {b}, ({a} + peek()) % 13"],
            "call": [f"{a} = {rng.choice(calls)}({b})"],
            "choose": [f"choose {name} in {{{b}, 1}}", f"{a} = {name}"],
            "require": [f"require {a} != {rng.randint(3, 12)}"],
            "if": [f"if {test}:", *inner, *[f"    {leave}"] * rng.randint(0, 1)],
            "else": [f"if {test}:", *inner, "else:", f"    {c} = {rng.randint(0, 12)}"],
            "for": [f"for {name} in {{{a}, {b}}}:", f"    {c} = ({c} * 2 + {name}) % 13", *inner],
            "while": [f"{name} = {a} % 3", f"while {name} > 0:", f"    {name} -= 1", *inner],
        }[shape]
    return lines


@st.composite
def programs(draw):
    """Nested branches, loops, choices, returns and calls. Each action starts from one state of several."""
    rng = draw(st.randoms(use_true_random=True))
    lines = ["var x: int = 0", "var y: int = 0", "var ran: (int, int) = (-1, 0)", "def peek() = x + 2 * y"]
    lines += ["def f0(t: int) = (t + y) % 13", "init:", "    choose first in range(13)", "    x = first"]
    for index in range(1, 4):
        body = block(rng, 2, [f"f{each}" for each in range(index)], "return t")
        lines += [
            f"def f{index}(t: int) -> int:",
            *(f"    {line}" for line in body),
            "    return (t + x) % 13",
        ]
    for index in range(8):
        body = [f"t = {index}", f"ran = ({index}, x % 4)", *block(rng, 2, ["f1", "f2", "f3"], "return")]
        lines += [
            f"action a{index} when ran[0] < 0:",
            *(f"    {line}" for line in body),
            "    y = (y + t) % 13",
        ]
    return "\n".join([*lines, "terminal: true", ""])


@few
@given(programs())
def test_control_flow(text):
    agree(text)


@few
@given(st.booleans().flatmap(global_specs))
def test_global_variables(text):
    agree(text)


@few
@given(mixed_specs())
def test_mixed_features(text):
    agree(text)


@few
@given(st.booleans().flatmap(role_specs))
def test_roles(text):
    agree(text)
