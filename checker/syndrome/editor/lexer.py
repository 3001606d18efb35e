"""The Pygments lexer. Installing Syndrome registers it under the name `syndrome`, and for .syn files."""

from pygments.lexer import RegexLexer
from pygments.token import Name, Punctuation, Whitespace, string_to_tokentype

from syndrome.editor.highlighting import rules


class SyndromeLexer(RegexLexer):
    name = "Syndrome"
    aliases = ["syndrome", "syn"]  # noqa: RUF012  (Pygments reads these as plain class attributes)
    filenames = ["*.syn"]  # noqa: RUF012
    tokens = {  # noqa: RUF012
        "root": [
            *((each.pattern, string_to_tokentype(each.token)) for each in rules()),
            (r"\w+", Name),
            (r"[][(){},.:]", Punctuation),
            (r"\s+", Whitespace),
        ]
    }
