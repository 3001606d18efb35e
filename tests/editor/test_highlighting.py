import json
import re
import shutil
import subprocess
import tomllib
from importlib.metadata import EntryPoint

import pytest
from pygments.token import Error, Keyword

from story_specs import ROOT
from syndrome.editor.highlighting import keywords, rules, textmate_grammar
from syndrome.editor.lexer import SyndromeLexer
from syndrome.lang.parser import _lark, tokens

EXTENSION = ROOT / "editors/vscode"
# The words that are keywords only before certain text need a line that has it.
IN_CONTEXT = """\
constraint small: x < 3
refines voting: ideal
engine symbolic
either:
shared var x: int = 0
clock now for Server
detector down of Server for Client: perfect
partitions of Server
early timeouts at most 1
"""


def grammar_keywords():
    """From the parser's own terminals, and so not by the route that the highlighting takes."""
    starts = (re.match(r"[a-z_]+(?=$|\(\?=)", each.pattern.value) for each in _lark().terminals)
    return {each[0] for each in starts if each}


def sample():
    return IN_CONTEXT + "\n".join(sorted(grammar_keywords())) + "\n"


def test_the_keywords_are_those_of_the_grammar():
    coloured = {text for kind, text in SyndromeLexer().get_tokens(sample()) if kind in Keyword}
    assert coloured == set(keywords()) == grammar_keywords()


def test_a_keyword_that_is_used_as_a_name_is_not_coloured():
    text = 'clock = engine + x.step + from(1) + all(shared) + inner + "if"  # if\nlossy = either\n'
    assert [word for kind, word in SyndromeLexer().get_tokens(text) if kind in Keyword] == []


def test_the_lexer_colours_what_the_parser_takes_for_keywords():
    text = (ROOT / "specs/radon_r.syn").read_text(encoding="utf-8")
    found = list(SyndromeLexer().get_tokens_unprocessed(text))
    assert Error not in {kind for _, kind, _ in found}
    parsed = {
        (each.start_pos, str(each)) for each in tokens(text) if each.type != "NAME" and each.isidentifier()
    }
    assert parsed <= {(start, word) for start, kind, word in found if kind in Keyword}


def test_the_entry_point_names_the_lexer():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    target = project["entry-points"]["pygments.lexers"]["syndrome"]
    assert EntryPoint("syndrome", target, "pygments.lexers").load() is SyndromeLexer


def test_the_extension_has_the_current_grammar():
    file = EXTENSION / "syntaxes/syndrome.tmLanguage.json"
    advice = f"run: python -m syndrome.editor.highlighting > {file.relative_to(ROOT)}"
    assert file.read_text(encoding="utf-8") == textmate_grammar() + "\n", advice


@pytest.mark.slow
@pytest.mark.node
def test_vscode_textmate_loads_the_grammar_and_agrees_with_the_lexer():
    if not (shutil.which("node") and (EXTENSION / "node_modules/vscode-textmate").is_dir()):
        pytest.skip("needs Node.js, and `npm install` in editors/vscode")
    subprocess.run(["node", "--check", EXTENSION / "extension.js"], check=True)
    specs = (file.read_text(encoding="utf-8") for file in sorted((ROOT / "specs").rglob("*.syn")))
    text = "".join([sample(), 'const s = "😀 \\" #"  # é "\n', *specs])
    command = ["node", ROOT / "tests/editor/tokenize.js", EXTENSION]
    pairs = json.loads(subprocess.run(command, input=text.encode(), capture_output=True, check=True).stdout)
    assert {word for word, scope in pairs if scope.startswith(("keyword.control", "constant.language"))} == (
        grammar_keywords()
    )
    token_of = {f"{each.scope}.syndrome": f"Token.{each.token}" for each in rules()}
    lexed = [(word, str(kind)) for kind, word in SyndromeLexer().get_tokens(text)]
    # TextMate joins neighbours of one colour, so the two are compared character by character.
    assert [(letter, token_of[scope]) for word, scope in pairs for letter in word] == [
        (letter, kind) for word, kind in lexed if kind in token_of.values() for letter in word
    ]
