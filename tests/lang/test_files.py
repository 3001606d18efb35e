"""Specs as files: encodings, imports and limits."""

import pytest

from spec_support import ROOT
from syndrome.engine.oracle.search import plain_search
from syndrome.errors import SyndromeError
from syndrome.lang.checker import load_spec
from syndrome.lang.parser import RESERVED_WORDS
from syndrome.model.search import SearchOptions
from syndrome.semantics.system import System

TWOPHASE = (ROOT / "specs/classics/twophase.syn").read_text(encoding="utf-8") + "# déjà vu\n"

SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16 without a mark": lambda text: text.encode("utf-16-le"),
    "utf32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace("    ", "\t").encode(),
    "some tabs": lambda text: text.replace("    phase", "\tphase").encode(),
    "pasted from a web page": lambda text: text.replace(" ", "\u00a0").encode(),
    "blank lines": lambda text: ("\n \n" + text.replace("\n", "  \n\t\n")).encode(),
    "comments at any depth": lambda text: text.replace("\n", "\n  # note\n").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
}


def states(path, config=None):
    return plain_search(System(load_spec(path, config), reduce=False).model, SearchOptions()).states


def refusal(path):
    with pytest.raises(SyndromeError) as caught:
        load_spec(path)
    return str(caught.value)


@pytest.mark.parametrize("how", SAVED_AS)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, how):
    (tmp_path / "a.syn").write_bytes(SAVED_AS[how](TWOPHASE))
    assert states(tmp_path / "a.syn") == 288


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "empty"),
        (b"# nothing\n", "empty"),
        (b"var x: int = 0\n# caf\xe9\n", "a.syn:2: the file is not valid UTF-8"),
        (b"#" * 1_000_001, "larger than the limit"),
        (b"import nowhere\n", "no module `nowhere`"),
    ],
    ids=["empty", "comment", "latin-1", "large", "import"],
)
def test_an_unusable_file_is_refused(tmp_path, data, words):
    (tmp_path / "a.syn").write_bytes(data)
    assert words in refusal(tmp_path / "a.syn")


def test_a_missing_spec_gets_a_hint(tmp_path):
    assert "did you mean `causalec`" in refusal("causalek")
    assert "cannot read" in refusal(tmp_path)


def test_a_module_can_be_extended_and_overridden_and_is_read_once(tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/base.syn").write_text(
        "const top = 1\nrole A[1]:\n    var x: int = 0\nconfig c:\n    pass\n"
    )
    (tmp_path / "middle.syn").write_text("import base\nextend A:\n    action up when x < top: x += 1\n")
    (tmp_path / "a.syn").write_text("import base\nimport middle\noverride const top = 4\n")
    assert states(tmp_path / "a.syn") == 5
    assert list(load_spec(tmp_path / "a.syn").configs) == [None]


def test_an_import_cycle_is_refused(tmp_path):
    (tmp_path / "a.syn").write_text("import b\n")
    (tmp_path / "b.syn").write_text("import a\n")
    assert "b.syn:1:1: `a` imports itself" in refusal(tmp_path / "a.syn")


def test_the_reference_lists_the_reserved_words():
    listed = (ROOT / "docs/language.md").read_text(encoding="utf-8").split("reserved: `")[1].split("`")[0]
    assert set(listed.split()) == RESERVED_WORDS
