import codecs
import re
import stat
from dataclasses import fields
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import syndrome as api
from generated_specs import global_specs, mixed_specs, role_specs
from story_specs import ROOT, syndrome
from syndrome.lang import formatter
from syndrome.lang.parser import parse
from syndrome.lang.syntax import SyntaxNode

BUNDLED = sorted((ROOT / "specs").rglob("*.syn"))
PIECE = re.compile(r'"(?:\\.|[^"\\])*"|#.*|\w+|->|//|[-+|&*=!<>]=|\S')
MESSY, TIDY = "var  x:int=1 # é😀\naction a:\n\tx=-x\n", "var x: int = 1  # é😀\naction a:\n    x = -x\n"


def shape(node):
    """The syntax tree without positions and source text. An `either` is named after its line."""
    if isinstance(node, list):
        return list(map(shape, node))
    if isinstance(node, SyntaxNode):
        kept = [
            each.name for each in fields(node) if each.name not in ("at", "type") and each.name in vars(node)
        ]
        parts = [shape(vars(node)[name]) for name in kept if name != "text" or type(node).__name__ == "Doc"]
        return type(node).__name__, parts
    return re.sub(r"_either_\d+", "_either", node) if isinstance(node, str) else node


def comments(text):
    return [each.rstrip() for line in text.split("\n") for each in PIECE.findall(line) if each[0] == "#"]


def scrambled(text, seed):
    """The same spec with other spaces, indentation, blank lines, comments and breaks inside brackets."""
    random, lines, depth = Random(seed), [], 0
    unit = random.choice([" ", "  ", "\t", "\u00a0"])

    def comment():
        return " " * random.randrange(9) + random.choice(["#", "# é😀 ( ", '#"x', "## a  b"])

    for line in text.split("\n"):
        out, pieces = unit * (len(line) - len(line.lstrip())), PIECE.findall(line)
        for piece, following in zip(pieces, [*pieces[1:], ""], strict=False):
            depth += (piece in "([{") - (piece in ")]}")
            may_touch = piece in "([{,:)]}" or following in "([{,:)]}"
            out += piece + random.choice([" ", "  ", "\t", *[""] * 3 * may_touch])
            if depth and piece[0] != "#" and random.random() < 0.1:
                out += random.choice(["", comment()]) + "\n" + " " * random.randrange(20)
        lines.append(out + random.choice(["", "", comment()]))
        lines += random.choices(["", " ", comment()], k=random.choice([0, 0, 0, 1, 4]))
    return "\n".join(lines)


def assert_formatting_keeps(text, seed):
    tree = shape(parse(text, "spec.syn"))
    messy = scrambled(text, seed)
    result = api.format_spec(messy)
    assert shape(parse(result, "spec.syn")) == tree
    assert comments(result) == comments(messy)
    assert api.format_spec(result) == result
    assert not re.search(r"\t|\u00a0|[ ]\n|\n{4}", re.sub("#.*", "#", result))


@settings(max_examples=6)
@given(global_specs(temporal=True) | role_specs(temporal=True) | mixed_specs(), st.integers(0, 2**32))
def test_formatting_a_generated_spec_keeps_its_tree_and_comments(text, seed):
    assert_formatting_keeps(text, seed)


@pytest.mark.slow
@settings(max_examples=80)
@given(global_specs(temporal=True) | role_specs(temporal=True) | mixed_specs(), st.integers(0, 2**32))
def test_formatting_many_generated_specs_keeps_their_trees_and_comments(text, seed):
    assert_formatting_keeps(text, seed)


@pytest.mark.parametrize(
    "file",
    [pytest.param(each, marks=[pytest.mark.slow] * (each.stat().st_size > 1500)) for each in BUNDLED],
    ids=lambda file: file.stem,
)
def test_formatting_a_bundled_spec_keeps_its_tree_and_comments(file):
    assert_formatting_keeps(file.read_text(encoding="utf-8"), file.stem)


@pytest.mark.parametrize(
    ("messy", "tidy"),
    [
        ("const a=f (1 ,k = - 2) [ 1 : ] . b-1", "const a = f(1, k=-2)[1:].b - 1"),
        ("const a={1 :[ ],2:not(b)}", "const a = {1: [], 2: not (b)}"),
        ("const a=q[min(s,key=lambda x :x):2]", "const a = q[min(s, key=lambda x: x):2]"),
        (
            "def f (x :set [int] ?)->(int,int):return(-x,1)",
            "def f(x: set[int]?) -> (int, int): return (-x, 1)",
        ),
        ("const to=from (of)", "const to = from(of)"),
        ('const s="a  ,#b"#c  d ', 'const s = "a  ,#b"  #c  d'),
        ("const a=f(\n1,[\n# why\n2\n]\n  )", "const a = f(\n    1, [\n        # why\n        2\n    ]\n)"),
        ("\n\nconst a=1\n\n\n\n\nconst b=2\n\n", "const a = 1\n\n\nconst b = 2"),
        (
            "init:\n#first\n x=1\n # last\n# next\ninit: x=2",
            "init:\n    #first\n    x = 1\n    # last\n# next\ninit: x = 2",
        ),
        ("const a=1        # 1.1\nconst bb=2       # 1.2", "const a = 1      # 1.1\nconst bb = 2     # 1.2"),
        ("const a=1      # one\n               # more", "const a = 1  # one\n             # more"),
        ("  # only a comment", "# only a comment"),
    ],
)
def test_the_layout(messy, tidy):
    assert api.format_spec(messy) == tidy + "\n"
    assert api.format_spec(tidy + "\n") == tidy + "\n"


def test_check_writes_nothing_and_fails_until_the_file_is_formatted(tmp_path):
    file = tmp_path / "deep/a.syn"
    file.parent.mkdir()
    file.write_text(MESSY, encoding="utf-8")
    file.chmod(0o750)
    (tmp_path / "link.syn").symlink_to(file)
    (tmp_path / "notes.txt").write_text(MESSY, encoding="utf-8")
    checked = syndrome("fmt", "--check", tmp_path, "--json")
    assert (checked.code, checked.record["changed"]) == (1, [str(file)])
    assert file.read_text(encoding="utf-8") == MESSY
    assert syndrome("fmt", tmp_path / "link.syn").code == 0
    assert (file.read_text(encoding="utf-8"), stat.S_IMODE(file.stat().st_mode)) == (TIDY, 0o750)
    assert (tmp_path / "link.syn").is_symlink()
    assert syndrome("fmt", "--check", tmp_path)[:2] == (0, "1 already formatted\n")


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [(b"", "utf-8"), (codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_BE, "utf-16-be"), (b"", "utf-16-le")],
)
def test_a_file_keeps_its_encoding_and_line_ends(tmp_path, mark, encoding, end):
    file = tmp_path / "a.syn"
    file.write_bytes(mark + MESSY.replace("\n", end).encode(encoding))
    assert api.format_files(file).changed == (str(file),)
    assert file.read_bytes() == mark + TIDY.replace("\n", end).encode(encoding)
    assert api.format_files([file], check=True).unchanged == (str(file),)


@pytest.mark.parametrize(
    ("data", "mode", "complaint"),
    [
        (b"var  x:int=1\naction a\n", 0o644, "bad.syn:2:9: error: unexpected end of the line"),
        (b"var  x:int=1 # \xe9\n", 0o644, "not valid UTF-8"),
        (b"var  x:int=1\n", 0o444, "read-only"),
        (b"const x=1#" + b"c" * 999_989 + b"\n", 0o644, "would be larger than the limit"),
    ],
    ids=["syntax", "encoding", "read-only", "size"],
)
def test_a_file_in_trouble_is_untouched_and_the_others_are_formatted(tmp_path, data, mode, complaint):
    bad, good = tmp_path / "bad.syn", tmp_path / "good.syn"
    bad.write_bytes(data)
    bad.chmod(mode)
    good.write_text(MESSY, encoding="utf-8")
    finished = syndrome("fmt", tmp_path)
    assert (finished.code, bad.read_bytes(), good.read_text(encoding="utf-8")) == (2, data, TIDY)
    assert complaint in finished.err


def test_nothing_to_format_is_no_pass(tmp_path):
    assert syndrome("fmt", "--check", tmp_path).code == 2
    assert syndrome("fmt", "--check", tmp_path / "missing.syn").code == 2


def test_a_layout_that_would_change_the_tokens_is_refused(monkeypatch):
    monkeypatch.setattr(formatter, "_written", lambda _: ["const a = 2\n"])
    with pytest.raises(api.SyndromeError, match="would change this spec"):
        api.format_spec("const a=1\n")
