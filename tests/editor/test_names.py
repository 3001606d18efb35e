"""What each name refers to, and what may be typed at a place, without a server in between."""

from random import Random

import pytest

from story_specs import ROOT
from syndrome.editor.buffers import Buffers
from syndrome.editor.features import Cursor, suggestions
from syndrome.editor.module import DeclaredSymbol, module_of
from syndrome.editor.pieces import parsed
from syndrome.editor.problems import FileCheck
from syndrome.editor.program import program_around
from syndrome.editor.resolve import Resolver
from syndrome.editor.scopes import LocalName
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.checker import load_spec
from syndrome.lang.parser import parse

BUNDLED = sorted((ROOT / "specs").rglob("*.syn"))
SPEC = """\
import consensus as ideal
param capacity: int = 2
record Pair(value: int, more: bool)
enum Phase: idle, busy(job: int)
network fifo capacity capacity
clock now for Server until 2
role Server[2]:
    var value: int = 0
    var phase: Phase = idle
    def store(v: int): value = v
    on Put(p: Pair) from Server j when p.more and now > 0:
        for i in [1]: store(i)
        for i in [2]: store(i + p.value)
        if j == self:
            best = 1
        else:
            best = 2
        value = best
        match phase:
            case busy(job): store(job)
            case _: pass
    action go: send Put(Pair(value=value, more=true)) to Server
invariant small: all(s.value < 9 for s in Server) and in_flight(Put) < len(ideal.Proposal)
config lazy:
    def store(v: int): value = v - 1
    check small
"""


def cursor_in(tmp_path, text, marked):
    buffers, path = Buffers(), tmp_path / "spec.syn"
    buffers.put(path, text)
    return Cursor(buffers, module_of(text, str(path)), place_of(text, marked))


def place_of(text, marked):
    lines = text[: text.index(marked.replace("|", "")) + marked.index("|")].split("\n")
    return len(lines), len(lines[-1]) + 1


@pytest.mark.parametrize(
    ("use", "declaration"),
    [
        ("p.|value", "Pair(|value: int"),
        ("s.|value", "var |value"),
        ("Pair(|value=", "Pair(|value: int"),
        ("value=|value", "var |value"),
        ("|value = best", "var |value"),
        ("value = |best", "|best = 1"),
        ("|best = 2", "|best = 1"),
        ("store(|i + p", "for |i in [2]"),
        ("if |j ==", "Server |j"),
        ("when |p.more", "Put(|p: Pair"),
        ("store(|job)", "case busy(|job"),
        ("case |busy", "idle, |busy"),
        ("send |Put", "on |Put"),
        ("in_flight(|Put", "on |Put"),
        ("and |now", "clock |now"),
        ("all(|s.value", "for |s in"),
        ("capacity |capacity", "param |capacity"),
        ("fifo |capacity", None),
        ("check |small", "invariant |small"),
        ("len(|ideal", "as |ideal"),
        ("|value = v - 1", "var |value"),
        ("def |store(v: int): value = v - 1", "def |store"),
    ],
)
def test_a_name_leads_to_its_declaration(tmp_path, use, declaration):
    found = cursor_in(tmp_path, SPEC, use).definition()
    assert (found and found.word.place) == (declaration and place_of(SPEC, declaration))


@pytest.mark.parametrize(("use", "line"), [("ideal.|Proposal", "type Proposal"), ("import |consensus", "#")])
def test_a_name_behind_an_alias_leads_into_its_module(tmp_path, use, line):
    module, word = cursor_in(tmp_path, SPEC, use).definition()
    assert (module.file.endswith("consensus.syn"), module.lines[word.line - 1].startswith(line)) == (
        True,
        True,
    )


@pytest.mark.parametrize(
    ("use", "lines"),
    [
        ("var |value", [8, 10, 18, 22, 23, 25]),
        ("p.|value", [3, 13, 22]),
        ("|store(job)", [10, 12, 13, 20, 25]),
    ],
)
def test_references_tell_namesakes_apart_and_include_replacements(tmp_path, use, lines):
    found = cursor_in(tmp_path, SPEC, use).references([], with_declarations=True)
    assert [each.word.line for each in found] == lines


@pytest.mark.parametrize(
    ("old", "typed", "offered", "absent"),
    [
        (
            "        value = best\n",
            "        |\n",
            {"best", "p", "j", "phase", "capacity", "len", "if"},
            {"i", "job"},
        ),
        ("value = best", "value = max(be|", {"best"}, {"s"}),
        ("value = best", "if p.|", {"value", "more"}, {"phase", "if"}),
        ("value = best", "for k in [p]:\n            k.|", {"more"}, {"phase"}),
        ("value = best", "for k in [p]:\n            |", {"k", "best"}, {"i"}),
        ("value = best", "value = phase.|", {"job"}, {"more"}),
        ("value = best", "send |", {"Put"}, {"store", "if"}),
        ("value = best", "await 1 of (Server - {j}).|", {"Put"}, {"more"}),
        ("value = best", "value = {1: 2}.|", {"get", "keys"}, {"abs", "more"}),
        ("s.value < 9", "s.| < 9", {"value", "phase", "now", "crashed"}, {"more"}),
        ("ideal.Proposal", "ideal.|", {"Proposal", "chosen"}, {"phase"}),
        ("check small", "check |", {"small"}, {"phase"}),
        ("import consensus as ideal", "import |", {"abd", "replicas"}, {"phase"}),
        ("value = best", "value = best  # p.|", set(), {"more", "best"}),
    ],
)
def test_completion_in_a_line_that_is_being_typed(tmp_path, old, typed, offered, absent):
    marked = SPEC.replace(old, typed)
    lines, before = marked.replace("|", "").split("\n"), marked.partition("|")[0].split("\n")
    found = suggestions(Buffers(), tmp_path / "spec.syn", lines, (len(before), len(before[-1]) + 1))
    names = {each.name for each in found}
    assert (offered - names, absent & names) == (set(), set())


def test_a_part_is_judged_within_its_importer(tmp_path):
    part, buffers = tmp_path / "lib/part.syn", Buffers()
    buffers.put(part, "const twice = 2 * N\n")
    assert len(FileCheck(buffers, part).problems) == 1
    (tmp_path / "whole.syn").write_text("import part\nparam N: int = 1\n")
    assert FileCheck(buffers, part).problems == []
    found = Cursor(buffers, module_of(buffers.read(part), str(part)), (1, 19)).definition()
    assert found.module.file == str(tmp_path / "whole.syn")
    buffers.put(part, "const twice = true * N\n")
    assert [each.at.column for each in FileCheck(buffers, part).problems] == [15]


def test_a_formula_that_is_easily_misread_gets_a_warning(tmp_path):
    buffers, path = Buffers(), tmp_path / "spec.syn"
    buffers.put(path, "var x: int = 0\ntemporal t: always x == 0 leads_to x == 1\n")
    assert [(each.at.line, each.is_warning) for each in FileCheck(buffers, path).problems] == [(2, True)]


@pytest.mark.slow
@pytest.mark.parametrize("file", BUNDLED, ids=lambda file: file.stem)
def test_a_bundled_file_has_no_problem_and_its_names_mean_what_the_checker_says(file):
    assert FileCheck(Buffers(), file).problems == []
    module = module_of(file.read_text(encoding="utf-8"), str(file))
    assert outline_of(module.declarations) == outline_of(parse(module.text, str(file)))
    resolver = Resolver(program_around(Buffers(), module), module)
    for node in s.walk(load_spec(file).definitions.values()) if file.parent.name != "lib" else ():
        if isinstance(node, s.Name) and node.at.file == str(file) and node.text == node.name:
            index = module.index_at((node.at.line, node.at.column))
            if module.text_of(index) != node.name or node.name == "_":
                continue
            target = resolver.target(index)
            assert isinstance(target, LocalName) == (node.meaning == "local"), node.at
            if isinstance(node.meaning, d.Definition):
                assert isinstance(target, DeclaredSymbol) and target.declaration.at == node.meaning.at, (
                    node.at
                )


@pytest.mark.parametrize(
    "text",
    [
        SPEC,
        "const a = (\nstep if b else 1)\n",
        "role R[1]:\n  var a: int = 0\n  def f() = (a +\n1)\nconst b = 1",
    ],
    ids=["roles", "cut inside brackets", "a line at the margin"],
)
def test_parsing_in_pieces_gives_the_same_tree(text):
    assert outline_of(parsed(text, "a.syn")) == outline_of(parse(text, "a.syn"))
    assert outline_of(parsed(f"\n{text}", "a.syn")) == outline_of(parse(f"\n{text}", "a.syn"))


def outline_of(declarations):
    return [(type(node), node.at, len(list(node.children()))) for node in s.walk(declarations)]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_a_line_cut_anywhere_leaves_most_symbols_and_raises_nothing(tmp_path, seed):
    random = Random(seed)
    text = random.choice([SPEC, (ROOT / "specs/radon_r.syn").read_text(encoding="utf-8")])
    lines, path = text.split("\n"), tmp_path / "spec.syn"
    number = random.choice([n for n, line in enumerate(lines) if line.strip()[:1].isalpha()])
    lines[number] = lines[number][: random.randint(1, len(lines[number]))]
    suggestions(Buffers(), path, lines, (number + 1, len(lines[number]) + 1))
    module = module_of("\n".join(lines), str(path))
    assert len(module.outline) >= len(module_of(text, str(path)).outline) - 1
    for word in random.sample(module.words, 20):
        cursor = Cursor(Buffers(), module, word.place)
        assert cursor.hover() or not cursor.definition()
