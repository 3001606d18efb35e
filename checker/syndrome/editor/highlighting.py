"""The rules that colour a spec, written once for Pygments and for TextMate. Keywords come from the grammar.

`python -m syndrome.editor.highlighting` prints the TextMate grammar that the VS Code extension ships.
"""

import json
import re
from collections.abc import Iterable
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from syndrome.lang.builtins import BUILTIN_NAMES, BUILTINS
from syndrome.lang.parser import RESERVED_WORDS
from syndrome.lang.types import BASIC

TYPE_NAMES = (*BASIC, "list", "set", "bag", "map")
_CONSTANTS = ("true", "false", "none")


class ColourRule(NamedTuple):
    pattern: str
    """In the syntax that Python and Oniguruma share. At one position, the first rule that matches wins."""
    scope: str
    """TextMate's name for the colour."""
    token: str
    """Pygments' name for it."""


@cache
def _grammar() -> str:
    return re.sub(
        r"(?m)^//.*", "", files("syndrome.lang").joinpath("grammar.lark").read_text(encoding="utf-8")
    )


def _contextual() -> dict[str, str]:
    """Each word that is a keyword only before certain text, with the pattern of that text."""
    found = dict(re.findall(r"(?m)^\w+\.2: /(\w+)(\(\?=.*\))/$", _grammar()))
    # The grammar looks at later lines for this word, and TextMate sees one line at a time.
    return found | {"either": r"(?=[ \t]*:)"}


def keywords() -> list[str]:
    return sorted({*re.findall(r'"([a-z_]+)"', _grammar()), *_contextual()})


def _any_of(words: Iterable[str]) -> str:
    return rf"(?<![\w.])(?:{'|'.join(sorted(words))})\b"


def rules() -> list[ColourRule]:
    contextual = _contextual()
    words = {*keywords()} - {*_CONSTANTS, *contextual}
    introducing = "|".join(word + ahead for word, ahead in sorted(contextual.items()))
    # The words that are not reserved, such as `from` and `lossy`, are names if imported, called or assigned.
    unreserved = rf"(?<!import ){_any_of(words - RESERVED_WORDS)}(?![(\[.]|[ \t]*[-+|&*]?=)"
    return [
        ColourRule(r"#.*", "comment.line.number-sign", "Comment.Single"),
        ColourRule(r'"(?:\\.|[^"\\\n])*"?', "string.quoted.double", "Literal.String.Double"),
        ColourRule(r"\b[0-9][0-9_]*", "constant.numeric", "Literal.Number.Integer"),
        ColourRule(_any_of(_CONSTANTS), "constant.language", "Keyword.Constant"),
        ColourRule(_any_of(words & RESERVED_WORDS), "keyword.control", "Keyword"),
        ColourRule(rf"(?<![\w.])(?:{introducing})", "keyword.control", "Keyword"),
        ColourRule(unreserved, "keyword.control", "Keyword"),
        ColourRule(rf"\b(?:{'|'.join(sorted(BUILTINS))})(?=\()", "support.function", "Name.Builtin"),
        ColourRule(_any_of(TYPE_NAMES), "support.type", "Name.Builtin"),
        ColourRule(_any_of(BUILTIN_NAMES), "variable.language", "Name.Builtin.Pseudo"),
        ColourRule(r"\b[A-Za-z_]\w*(?=\()", "entity.name.function", "Name.Function"),
        ColourRule(r"->|//|[-+|&*=!<>]=|[-+*%|&<>=?]", "keyword.operator", "Operator"),
    ]


def textmate_grammar() -> str:
    patterns = [{"name": f"{each.scope}.syndrome", "match": each.pattern} for each in rules()]
    grammar = {"name": "Syndrome", "scopeName": "source.syndrome", "fileTypes": ["syn"], "patterns": patterns}
    return json.dumps(grammar, indent=2)


if __name__ == "__main__":
    print(textmate_grammar())
