import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import syndrome
from syndrome.cli.main import main

SPECS = Path(__file__).resolve().parents[2] / "specs"

PRELUDE = """
param N: int = 3
param k: int = 2
param down: set[int] = {}
param workload: string = "w,r"
param code: LinearCode = linear_code(2, [[1, 0], [0, 1], [1, 1]])
param leader: Node = 0
type Node = range(N)
type Id = symmetric(N)
type Nobody = range(0)
record Tag(z: int, id: int)
enum Vote: yes, no
const share = N // k
const mds = mds_code(N, k)
role Client[workload]:
    def one() = 1
    operation write(v: Value):
        pass
    operation read() -> Value:
        return initial
def factorial(n: int) -> int = 1 if n <= 0 else n * factorial(n - 1)
def absurd(x: int) = x > 0 and x < 0 implies x == 5
def excused(x: int) -> bool:
    if x >= 0 or x < 0:
        return true
    return x == 5
def total(S: set[Node]) -> int:
    result = 0
    for s in S:
        result += s
    return result
def halvings(n: int) -> int:
    turns = 0
    while n > 1:
        n, turns = n // 2, turns + 1
    return turns
config five:
    N = 5
"""


@pytest.fixture
def prove(tmp_path):
    def run(lemma, **options):
        (tmp_path / "t.syn").write_text(f"{PRELUDE}lemma l{lemma}\n")
        return syndrome.prove(tmp_path / "t.syn", **options).lemmas[0]

    return run


@pytest.mark.parametrize(
    "lemma",
    [
        ": k >= 1 and N >= 0 implies share <= N",
        "(a: int, b: int): b < 0 implies b < a % b <= 0 and a == a // b * b + a % b",
        ": leader in Node",
        ": len(Node - down) >= N - len(down)",
        "(A: set[Id], B: set[Id]): N > 1000000 and 2 * len(A) > N and 2 * len(B) >= N implies A & B != {}",
        "(A: set[Id], x: Id, y: Id): x != y and {x, y} <= A implies len(A - {x}) >= 1",
        "(A: set[Id], B: set[Id]): len(A) + len(B) > N implies any(a == b for a in A for b in B)",
        "(m: map[Id, Vote]): len({s for s in m if m[s] == yes}) + sum(int(v == no) for v in values(m)) <= N",
        "(S: set[Tag], T: set[Tag]): S != {} and S <= T implies max(S) <= max(T)",
        "(a: list[int], b: list[int], c: list[int]): a < b and b < c implies a < c",
        "(a: list[int]): all(x <= k for x in a) implies sum(a) <= k * len(a)",
        "(a: list[int], b: list[int]): len(a) != len(b) or sum(max(x, y) for x, y in zip(a, b)) >= sum(a)",
        "(A: set[Node]): all(len(A - {x}) >= len(A) - 1 for x in range(3))",
        "(v: Value, t: Tag?): (t, v) >= (none, initial)",
        ": factorial(5) == 120 and halvings(9) == 3 and sum(range(20)) == 190",
    ],
)
def test_true_lemmas_are_proved(prove, lemma):
    assert prove(lemma).verdict == "holds"


@pytest.mark.parametrize(
    ("lemma", "model"),
    [
        (": N == 3", {"N": "0"}),
        ("(N: int): len(Node) == N", {"the spec's N": "0", "N": "1"}),
        ("(S: set[Node]): total(S) < 3", {"N": "3"}),
        ("(a: Client, b: Client): a == b", {"len(Client)": "2"}),
        ('(s: string): s != "a\\\\u{41}\u00e9"', {"s": '"a\\\\u{41}\u00e9"'}),
        ("(A: set[Id], x: Id): N == 2 and A == {x} implies len(A) > 1", {"N": "2"}),
        ("(A: set[Node], x: Node): N == 900 and x in A implies len(A) != 450", {"N": "900"}),
        (": code.servers() < 3", {"code": "linear_code(2, [[1], [1], [1]])"}),
        (": 1 + 1 == 3", {}),
    ],
)
def test_false_lemmas_get_a_confirmed_counter_model(prove, lemma, model):
    result = prove(lemma)
    assert (result.verdict, result.confirmed) == ("violated", True)
    assert model.items() <= result.counter_model.items()


def test_a_function_that_returns_nothing_gives_none(prove):
    idle = "\ndef idle(x: int):\n    pass"
    assert prove("(x: int): idle(x) != none" + idle).verdict == "violated"
    assert prove("(x: int): present([idle(x), none]) == {}" + idle).verdict == "holds"


def test_a_failure_that_any_stops_short_of_rules_out_no_size(prove):
    sized = "\nconst found = any(6 // (1 - x) > 0 for x in range(N))\ntype Odd = range(int(found))"
    assert prove(": len(Odd) >= 0 and N < 2" + sized).counter_model == {"N": "2"}
    assert "the size of `Odd`" in prove(": len(Odd) >= 0 and N < 20" + sized).error.message
    assert prove(": len(Part) >= 0 and k != 0\ntype Part = range(share)").verdict == "holds"


def test_a_model_beyond_the_evaluator_counts_only_if_it_is_exact(prove):
    exact = prove("(A: set[Node]): N == 10000000 and 5 not in A implies len(A) < N - 1")
    assert (exact.verdict, exact.confirmed) == ("violated", False)
    assert exact.counter_model["A"] == "{0..4, 6..9999999}"
    # Both are true, and in both the abstraction has a model.
    for lemma in (
        ": N > 100000 implies 2 * sum(Node) == N * (N - 1)",
        "(S: set[(bool, bool)]): len(Node) > 10000000 implies len(S) <= 4",
    ):
        assert prove(lemma, timeout=5).verdict == "incomplete"


def test_a_guess_that_the_evaluator_rejects_is_not_a_counter_model(prove):
    result = prove(": N >= 0 implies sum(x for x in Node if x % 2 == 0) % 2 == 0")
    assert result.verdict == "incomplete" and "rejected" in result.reason


@pytest.mark.parametrize(
    "lemma",
    [
        "(x: int): x > 0 and x < 0 implies x == 7",
        "(x: int): x > 0 implies (x < 0 implies x == 7)",
        "(x: int): not (x > 0 and x < 0) or x == 7",
        "(x: int): x == 7 if x != x else true",
        "(x: int): absurd(x)",
        "(x: int): excused(x)",
        "(x: int):\n    x > 0 implies x >= 1\n    x > x implies x == 7",
        "(A: set[Node]): len(A) > N implies A == {}",
        ": all(x > 3 for x in Node if x < 0)",
        "(x: Nobody): x > 3",
    ],
)
def test_a_lemma_that_says_nothing_is_an_error(prove, lemma):
    result = prove(lemma)
    assert result.verdict == "error" and "says nothing" in result.error.message


@pytest.mark.parametrize(
    ("lemma", "message"),
    [
        (": N >= 0 and k >= 0 implies share <= N", "division by zero"),
        ("(a: list[int], i: int): a[i] == a[i]", "outside the list"),
        ("(x: int?): x + 0 == x", "this is none"),
        ("(S: set[Node]): max(S) < N", "empty collection"),
    ],
)
def test_a_lemma_must_evaluate_for_all_values(prove, lemma, message):
    result = prove(lemma)
    assert result.verdict == "error" and message in result.error.message and result.counter_model


@pytest.mark.parametrize(
    ("lemma", "name"),
    [
        ("(n: int): factorial(n) >= 1", "the recursion of `factorial`"),
        ("(n: int): halvings(n) >= 0", "a `while` loop"),
        ("(S: set[Node]): total(S) >= 0", "a `for` loop"),
        (": all(len(A) <= N for A in subsets(Node))", "`subsets`"),
        (": mds == mds", "`mds_code`"),
        ("(f: Fragment): f == f", "type Fragment"),
        (": all(len(code.objects_at(s)) >= 0 for s in range(code.servers()))", "`objects_at`"),
        ('(c: Client): workload != "w" or c == 0', "`workload`"),
    ],
)
def test_what_cannot_be_translated_is_refused_by_name(prove, lemma, name):
    result = prove(lemma)
    assert result.verdict == "error" and result.error.location.line
    assert "cannot translate" in result.error.message and name in result.error.message


def test_a_lemma_cannot_call_a_function_of_a_node(prove):
    with pytest.raises(syndrome.SyndromeError, match="must not depend on the state"):
        prove("(c: Client): c.one() == 1")


def test_only_set_fixes_a_parameter(prove):
    assert prove(": N == 5", config="five").verdict == "violated"
    fixed = prove(": N == 5", set={"N": 5})
    assert (fixed.verdict, fixed.quantified) == ("holds", ())
    assert prove(": leader in Node", set={"leader": 7}).verdict == "violated"
    assert prove(": k < N", set={"k": "N - 2"}).quantified == ("N",)
    assert prove("(S: set[Node]): total(S) <= 6", set={"N": 4}).verdict == "holds"
    assert prove("(c: Client): c <= 2", set={"workload": "w,r,r"}).verdict == "holds"
    two = {"code": "linear_code(2, [[1, 0], [0, 1], [1, 1]])"}
    assert prove("(x: int): 0 <= x < 2 implies len(code.recovery_sets(x)) == 2", set=two).verdict == "holds"
    assert "cannot be -1" in prove("(x: Node): x < N", set={"N": -1}).error.message


CUBES = "lemma l(x: int, y: int, z: int): x > 0 and y > 0 implies x * x * x + y * y * y != z * z * z"


def test_unknown_is_incomplete(tmp_path, capsys):
    (tmp_path / "t.syn").write_text(CUBES)
    assert main(["prove", str(tmp_path / "t.syn"), "--timeout", "0.5", "--json"]) == 3
    assert json.loads(capsys.readouterr().out)["lemmas"][0]["reason"]


@pytest.mark.slow
def test_an_interrupt_stops_z3(tmp_path):
    (tmp_path / "t.syn").write_text(f"lemma first: true\n{CUBES}")
    command = [sys.executable, "-m", "syndrome", "prove", str(tmp_path / "t.syn"), "--timeout", "1000"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "first: proved\n"
            time.sleep(2)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 3
        finally:
            process.kill()


def test_nothing_to_prove_is_an_error(tmp_path, capsys):
    (tmp_path / "t.syn").write_text("const one = 1")
    assert main(["prove", str(tmp_path / "t.syn")]) == 2
    assert "no lemmas" in capsys.readouterr().err
    assert main(["prove", "cas", "--lemma", "quorum_share_k"]) == 2
    assert "did you mean `quorums_share_k`" in capsys.readouterr().err


@pytest.mark.parametrize("spec", ["cas", "radon_s", "radon_c", "causalec"])
@pytest.mark.slow
def test_the_bundled_lemmas_hold(spec):
    assert main(["prove", spec]) == 0


def test_a_smaller_quorum_has_a_counter_model(capsys):
    assert main(["prove", "cas", "--config", "small_quorum", "--json"]) == 1
    result = json.loads(capsys.readouterr().out)
    assert result["property"] == "quorums_share_k" and result["lemmas"][0]["confirmed"]
    assert list(result["lemmas"][0]["counter_model"]) == ["N", "f", "k", "Q1", "Q2"]
    assert main(["prove", "cas", "--config", "large_quorum", "--lemma", "a_quorum_survives"]) == 1


@pytest.mark.parametrize("lemma", ["order_has_no_cycle", "order_is_transitive"])
@pytest.mark.slow
def test_the_printed_order_has_a_cycle(capsys, lemma):
    assert main(["prove", "causalec", "--config", "printed_order", "--lemma", lemma]) == 1
    assert "confirmed by the evaluator" in capsys.readouterr().out


LESS = "(sum(a.ts), a.id) < (sum(b.ts), b.id)"
PLANTED = [
    ("cas", "ceil_div(N + k, 2)\n", "ceil_div(N + k, 2) - 1\n", "quorums_share_k"),
    (
        "radon_r",
        "ceil_div(3 * N + 1, 4)",
        "3 * N // 4",
        "put_reaches_stable_majority query_meets_put",
    ),
    ("radon_r", "ceil_div(3 * N + 1, 4)", "ceil_div(3 * N + 2, 4)", "stable_servers_suffice"),
    ("radon_s", "confirm_quorum = N // 2 + 1", "confirm_quorum = N // 2 + 2", "enough_can_confirm"),
    ("radon_s", "confirm_quorum = N // 2 + 1", "confirm_quorum = N // 2 - 1", "query_meets_confirmation"),
    ("radon_c", "ceil_div(3 * N + k, 4)", "ceil_div(3 * N + k, 4) + 1", "stable_servers_suffice"),
    (
        "radon_c",
        "ceil_div(3 * N + k, 4)",
        "ceil_div(3 * N + k, 4) - 1",
        "put_reaches_list_quorum query_meets_put",
    ),
    ("radon_c", "ceil_div(N + k, 2)", "ceil_div(N + k, 2) - 1", "lists_can_decode"),
    ("causalec", LESS, LESS.replace("<", "<="), "order_is_strict"),
    ("causalec", LESS, "sum(a.ts) < sum(b.ts)", "order_is_total"),
    ("causalec", LESS, "a.id < b.id", "order_extends_clocks"),
]


@pytest.mark.parametrize(("spec", "right", "wrong", "lemmas"), PLANTED)
def test_each_lemma_fails_in_an_edited_copy(tmp_path, spec, right, wrong, lemmas):
    text = (SPECS / f"{spec}.syn").read_text(encoding="utf-8")
    assert right in text
    (tmp_path / "copy.syn").write_text(text.replace(right, wrong, 1), encoding="utf-8")
    result = syndrome.prove(tmp_path / "copy.syn", lemmas=lemmas.split())
    assert {(each.verdict, each.confirmed) for each in result.lemmas} == {("violated", True)}
