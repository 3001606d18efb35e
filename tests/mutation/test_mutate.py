"""`mutate`: which changes are made, what becomes of each, and how that is reported."""

import json
from collections import Counter

import pytest

import syndrome
from story_specs import syndrome as command
from syndrome.lang.checker import load_spec
from syndrome.lang.sources import bundled_specs
from syndrome.mutation.building import _parsed
from syndrome.mutation.changes import changes_of

COUNTER = """param limit: int = 3
var x: int = 0
var noted: bool = false
fair action up when x < limit:
    x += 1
    noted = true
    if x > 7:
        x = 0
invariant bounded: x <= limit
temporal rises: eventually x == limit
terminal: true
"""


@pytest.fixture
def mutated(tmp_path):
    def run(text, **options):
        file = tmp_path / "spec.syn"
        file.write_text(text)
        return syndrome.mutate(file, **{"workers": 1} | options)

    return run


def fates(result):
    return {(each.line, each.after[0].strip()): each.cause for each in result.details}


def changed_lines(text, tmp_path):
    (tmp_path / "spec.syn").write_text(text)
    return [(each.at.line, each.after[0].strip()) for each in changes_of(load_spec(tmp_path / "spec.syn"))]


def test_each_mutant_gets_its_fate(mutated):
    result = mutated(COUNTER)
    assert fates(result) == {
        (4, "fair action up when true:"): "violation",
        (4, "fair action up when false:"): "violation",
        (4, "fair action up when x <= limit:"): "violation",
        (4, "fair action up when x < limit - 1:"): "violation",
        (5, "pass"): "violation",
        (6, "pass"): "unnoticed",
        (7, "if true:"): "violation",
        (7, "if false:"): "no_difference",
        (7, "if x >= 7:"): "no_difference",
        (7, "if x > 8:"): "no_difference",
        (8, "pass"): "never_ran",
    }
    assert (result.mutants, result.killed, result.survived, result.undecided) == (11, 6, 5, 0)


def test_a_graph_with_the_same_counts_and_values_is_not_taken_for_the_same(mutated):
    text = "var a: (int, int, int) = (0, 0, 0)\naction set:\n    choose p in {0, 1}\n    choose q in {0, 1}\n"
    assert fates(mutated(text + "    a = (p, q, min(p, q))\n", match="spec.syn:5")) == {
        (5, "pass"): "unnoticed",
        (5, "a = (p, q, max(p, q))"): "unnoticed",
    }


def test_the_same_graph_is_seen_when_a_variable_has_many_slots(mutated):
    text = "var seen: set[int] = {}\naction add:\n    choose n in {1, 2}\n    seen += {min(n, n)}\n"
    found = fates(mutated(text + "invariant small: 3 not in seen\n"))
    assert found == {(4, "pass"): "unnoticed", (4, "seen += {max(n, n)}"): "no_difference"}


def test_every_kind_of_change_is_made_and_none_to_what_only_watches(tmp_path):
    text = """network unordered
ghost var seen: int = 0
def note(n: int):
    if n > 1:
        ghost seen = max(seen, n)
def allowed(n: int) = n <= 2
role S[3]:
    durable var n: int = 0
    on Add() -> int:
        n = min(n + 1, 2)
        note(n + 1)
        assert n >= 0
        reply n
role C["a"]:
    operation a():
        await majority of S.Add() among {0, 1}
invariant small: all(allowed(s.n) for s in S) and seen < 9
"""
    assert changed_lines(text, tmp_path) == [
        (8, "var n: int = 0"),
        (10, "pass"),
        (10, "n = max(n + 1, 2)"),
        (10, "n = min(n + 0, 2)"),
        (13, "pass"),
        (16, "pass"),
        (16, "await majority - 1 of S.Add() among {0, 1}"),
        (16, "await majority + 1 of S.Add() among {0, 1}"),
        (16, "await majority of S.Add()"),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(bundled_specs()))
def test_every_change_to_a_bundled_spec_parses(name):
    """A slip in an edit would otherwise pass for a mutant that does not compile, and go uncounted."""
    for change in changes_of(load_spec(name)):
        assert _parsed(change).at.line == change.definition.line


def test_the_diff_that_is_shown_has_the_fate_that_is_reported(mutated, tmp_path):
    lines = COUNTER.split("\n")
    for each in mutated(COUNTER).details:
        text = "\n".join([*lines[: each.line - 1], *each.after, *lines[each.line - 1 + len(each.before) :]])
        (tmp_path / "applied.syn").write_text(text)
        verdict = syndrome.check(tmp_path / "applied.syn", workers=1, max_states=100).verdict
        assert verdict == ("violated" if each.fate == "killed" else "holds"), each


def test_a_property_keeps_the_unchanged_function_that_it_shares_with_the_protocol(mutated):
    text = """var x: int = 0
def fits(n: int) = n <= 2
def next_fits() = fits(x + 1)
def is_fine() = fits(x)
action up when next_fits(): x += 1
invariant fine: is_fine()
terminal: true
"""
    # A changed invariant would let `<= 3` through.
    assert fates(mutated(text, match="fits")) == {
        (2, "def fits(n: int) = n < 2"): "unnoticed",
        (2, "def fits(n: int) = n <= 3"): "violation",
    }


def test_the_blocks_of_either_are_changed_but_not_a_module_under_an_alias(mutated, tmp_path):
    (tmp_path / "rules.syn").write_text("def fits(n: int) = n <= 2\n")
    text = """import rules as r
var x: int = 0
action move:
    either:
        require r.fits(x + 1)
        x += 1
    or:
        x = 0
invariant fine: r.fits(x)
"""
    assert fates(mutated(text)) == {
        (5, "pass"): "violation",
        (5, "require r.fits(x + 0)"): "violation",
        (6, "pass"): "unnoticed",
        (8, "pass"): "unnoticed",
    }


def test_a_mutant_that_hits_a_limit_is_undecided(mutated):
    endless = "var x: int = 0\naction up when x != 2:\n    x += 1\nterminal: true\n"
    result = mutated(endless, max_states=30, min_score=0.3)
    assert fates(result)[2, "action up when true:"] == "limit"
    assert (result.killed, result.undecided, result.verdict) == (0, 1, "incomplete")
    looping = "var x: int = 0\naction up:\n    while x < 1:\n        x += 1\n"
    assert fates(mutated(looping, match="spec.syn:4")) == {(4, "pass"): "limit"}


def test_nothing_is_killed_where_the_unchanged_spec_hits_a_limit(mutated):
    result = mutated(COUNTER, max_depth=1)
    assert (result.verdict, result.killed, result.undecided) == ("incomplete", 0, 11)


def test_a_mutant_that_fails_to_evaluate_is_killed_and_counted_apart(mutated):
    text = "var q: list[int] = [1]\nvar y: int = 0\naction take when q != []:\n    y, q = q[0], q[1:]\n"
    result = mutated(text + "terminal: true\n", match="spec.syn:3")
    assert fates(result)[3, "action take when true:"] == "error"
    assert (result.killed, result.killed_by_error) == (1, 1)


def test_a_change_that_does_not_compile_is_not_counted(mutated):
    text = "var x: int = 0\ndef one() -> int:\n    return 1\naction set: x = one()\n"
    result = mutated(text)
    assert (list(fates(result)), result.not_compiled) == ([(4, "action set: pass")], 1)


CONFIGS = """config long:
    limit = 7
    expect holds
config broken:
    limit = 9
    expect violated rises
slow config small:
    limit = 1
    expect holds
"""


def test_every_passing_config_is_used_unless_a_setting_is_given(mutated):
    result = mutated(COUNTER + CONFIGS, match="spec.syn:7")
    assert [(each.name, each.killed) for each in result.settings] == [("default", 1), ("long", 1)]
    assert "slow configs were left out (use --slow): small" in result.notes
    assert len(mutated(COUNTER + CONFIGS, match="spec.syn:8", slow=True).settings) == 3
    assert [
        each.name for each in mutated(COUNTER + CONFIGS, match="spec.syn:8", set={"limit": 2}).settings
    ] == ["default limit=2"]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (COUNTER + CONFIGS, {"config": "broken"}, "the unchanged spec already violates `rises`"),
        (COUNTER + "config c:\n    limit = 9\n    expect holds\n", {}, "on the setting `c`"),
        (COUNTER + "invariant odd: [1][x] == 1\n", {}, "already fails to evaluate"),
        (COUNTER + "expect violated rises\n", {}, "no setting of this spec expects `holds`"),
        ("var x: int = 0\naction idle: pass\n", {}, "no protocol code"),
        (COUNTER, {"match": "down"}, "no mutant matches down"),
        (COUNTER, {"min_score": 101}, "`min_score` cannot be 101"),
        (COUNTER, {"timeout": -1}, "`timeout` cannot be -1"),
        (COUNTER + "# excuse:\n", {}, "spec.syn:12:1: an excuse needs a reason"),
        (COUNTER + "# excuse dorp: why\n", {}, "did you mean `drop`"),
    ],
)
def test_what_cannot_be_judged_is_refused(mutated, text, options, message):
    with pytest.raises(syndrome.SyndromeError, match=message):
        mutated(text, **options)


EXCUSED = (
    COUNTER.replace("noted = true", "noted = true  # 3.1  # excuse: <b>only a log</b>")
    .replace("    if x > 7", "    # excuse shift, true: far from the limit\n    if x > 7")
    .replace("    x += 1", '    x += 1  # excuse drop: wrong\n    # no "excuse" here')
)


def test_an_excuse_covers_the_survivors_of_its_line_and_kind(mutated):
    result = mutated(EXCUSED, min_score=75)
    assert Counter(each.excuse for each in result.survivors) == {
        "<b>only a log</b>": 1,
        "far from the limit": 2,
        None: 2,
    }
    assert (result.killed, result.survived, result.score, result.verdict) == (6, 5, 0.75, "holds")
    assert [note.rpartition("/")[2] for note in result.notes] == ["spec.syn:5 covers no survivor"]


def test_the_command_prints_diffs_gates_and_writes_a_page(tmp_path):
    file, page = tmp_path / "spec.syn", tmp_path / "page.html"
    file.write_bytes(b"\xef\xbb\xbf" + EXCUSED.replace("    ", "\t").replace("\n", " \r\n").encode())
    text = command("mutate", file, "--workers", "1", "--min-score", "76%", "--html", page)
    assert text.code == 1
    assert "spec.syn:10: drop the statement\n  - x = 0\n  + pass\n  the line never ran\n" in text.out
    assert "violated: score 75%, below the minimum of 76%" in text.out
    html = page.read_text()
    assert '<div class="spec-line survived" id="f0-10">' in html
    assert "&lt;b&gt;only a log" in html and "<b>only" not in html
    done = command("mutate", file, "--workers", "1", "--json", "-k", "spec.syn:5")
    assert done.code == 0
    assert json.loads(done.out).items() >= {"mutants": 1, "killed": 1, "survived": 0, "undecided": 0}.items()
    assert command("mutate", file, "--html", file).code == 2


@pytest.mark.slow
def test_the_symbolic_engine_gives_the_same_fates(mutated):
    spec = COUNTER.replace("eventually x", "eventually always x")
    assert fates(mutated(spec + "engine symbolic\n")) == fates(mutated(spec))


def test_an_interrupt_leaves_the_rest_undecided(mutated):
    def interrupt(progress):
        if progress.done == 2:
            raise KeyboardInterrupt

    result = mutated(COUNTER, progress=interrupt)
    assert (result.verdict, result.stopped_by, result.killed, result.undecided) == (
        "incomplete",
        "interrupted",
        2,
        9,
    )


@pytest.mark.slow
@pytest.mark.parametrize("where", [{"workers": 2}, {"workers": None, "cluster": "local:2"}])
def test_processes_and_clusters_give_the_same_result(mutated, where):
    assert mutated(COUNTER + CONFIGS, **where).details == mutated(COUNTER + CONFIGS).details
