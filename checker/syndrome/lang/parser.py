"""Text to syntax tree, with syntax errors explained, several at a time."""

import os
import re
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import cast

from lark import Lark, Token, Tree, UnexpectedCharacters, UnexpectedToken
from lark.indenter import DedentError, Indenter

from syndrome.errors import Diagnostic, Location, SyndromeError, did_you_mean, problem
from syndrome.lang.declarations import Declaration
from syndrome.lang.syntax import Expr, walk
from syndrome.lang.tree_builder import TreeBuilder

MAX_NESTING = 50
MAX_SYNTAX_ERRORS = 10

_DECLARATION_WORDS = """spec import override slow config check expect param const type enum record durable
    ghost var def fair strong action init role extend on operation repair network faults invariant step
    quiescent reachable temporal terminal lemma"""
_OTHER_WORDS = """pass await return choose require assert send reply respond if elif else for while match
    case in is not and or implies leads_to always eventually lambda true false none to"""
DECLARATION_WORDS = frozenset(_DECLARATION_WORDS.split())
RESERVED_WORDS = DECLARATION_WORDS | frozenset(_OTHER_WORDS.split())

_DESCRIPTIONS = {
    "_NL": "the end of the line",
    "_INDENT": "an indented line",
    "_DEDENT": "the end of the block",
    "$END": "the end of the file",
    "NAME": "a name",
    "INT": "a number",
    "STRING": "a string",
    "CONSTRAINT": "`constraint`",
    "_REFINES": "`refines`",
    "_EITHER": "`either`",
    "SHARED": "`shared var`",
    "_CLOCK": "`clock`",
    "_DETECTOR": "`detector`",
    "_PARTITIONS": "`partitions of`",
    "_EARLY": "`early timeouts`",
    "_ENGINE": "`engine`",
}
_CHARACTER_HINTS = {
    "'": "strings go in double quotes",
    '"': "this string is never closed",
    "!": "write `not`",
    "/": "integer division is `//`, and comments start with `#`",
    ";": "put each statement on its own line",
    "\\": "to continue a line, put the expression in parentheses",
}


class _Blocks(Indenter):
    NL_type = "_NL"
    INDENT_type = "_INDENT"
    DEDENT_type = "_DEDENT"
    OPEN_PAREN_types = ("LPAR", "LSQB", "LBRACE")  # type: ignore[assignment]
    CLOSE_PAREN_types = ("RPAR", "RSQB", "RBRACE")  # type: ignore[assignment]
    tab_len = 4

    def handle_NL(self, token: Token) -> Iterator[Token]:
        self.last_line = token.end_line or 1
        return super().handle_NL(token)


@cache
def _lark() -> Lark:
    return Lark(
        Path(__file__).with_name("grammar.lark").read_text(encoding="utf-8"),
        parser="lalr",
        postlex=_Blocks(),
        propagate_positions=True,
        cache=_table_cache(),
    )


def _table_cache() -> str | bool:
    """Building the parse table costs more than checking a small spec, so keep it between runs."""
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "syndrome")
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return False
    return str(folder / "grammar.cache")


def parse(text: str, file: str) -> list[Declaration]:
    lines = _clean_lines(text)
    found: list[Diagnostic] = []
    while len(found) < MAX_SYNTAX_ERRORS:
        try:
            declarations = _parse("\n".join(lines) + "\n", file)
        except SyndromeError as error:
            if found and _line_of(error.diagnostics[0]) <= _line_of(found[-1]):
                break
            found.append(error.diagnostics[0])
            if not _skip_declaration(lines, _line_of(found[-1])):
                break
        else:
            if not found:
                return declarations
            break
    raise SyndromeError(*found)


def parse_once(text: str, file: str) -> list[Declaration]:
    """As `parse`, but it stops at the first error, and does not parse again in search of more."""
    return _parse("\n".join(_clean_lines(text)) + "\n", file)


def parse_tree(text: str) -> Tree[Token]:
    """Lark's tree for a text that `parse` accepts. It has the line and column of both ends of each part."""
    return _lark().parse("\n".join(_clean_lines(text)) + "\n")


def tokens(text: str) -> list[Token]:
    """The tokens of a text that `parse` accepts, with those that end a line and that open or close a block.

    The parser runs along, because it decides whether a word such as `from` is a keyword or a name.
    """
    return list(_lark().parse_interactive("\n".join(_clean_lines(text)) + "\n").iter_parse())


def _clean_lines(text: str) -> list[str]:
    return [_plain_indent(line.rstrip()) for line in text.split("\n")]


def _plain_indent(line: str) -> str:
    """Text pasted from a web page is indented with no-break spaces."""
    code = line.lstrip(" \t\u00a0")
    return line[: len(line) - len(code)].replace("\u00a0", " ") + code


def _line_of(diagnostic: Diagnostic) -> int:
    return diagnostic.location.line if diagnostic.location else 0


def parse_expression(text: str, origin: str) -> Expr:
    """An expression given outside any file, such as the value in `--set N=3`."""
    prefix = "const it = "
    try:
        (declaration,) = _parse(f"{prefix}({text}\n)\n", origin)
    except (SyndromeError, ValueError):
        raise problem(f"`{text}` is not an expression", Location(origin)) from None
    value: Expr = declaration.value  # type: ignore[attr-defined]
    for node in walk([value]):
        node.at = Location(origin, 0, max(0, node.at.column - len(prefix) - 1), text)
    return value


def _parse(text: str, file: str) -> list[Declaration]:
    lines = text.split("\n")

    def place(line: int, column: int) -> Location:
        line = min(max(line, 1), len(lines))
        return Location(file, line, column, lines[line - 1])

    try:
        tree = _lark().parse(text)
    except UnexpectedCharacters as error:
        hint = _CHARACTER_HINTS.get(error.char, "")
        raise problem(f"unexpected character `{error.char}`", place(error.line, error.column), hint) from None
    except UnexpectedToken as error:
        raise SyndromeError(_explain(error, text, place)) from None
    except DedentError:
        line = cast(_Blocks, _lark().options.postlex).last_line
        raise problem("this indentation matches no enclosing block", place(line, 1)) from None
    pending = [(tree, 0)]
    while pending:
        node, depth = pending.pop()
        if depth > MAX_NESTING and not node.meta.empty:
            message = f"the code nests deeper than the limit of {MAX_NESTING} levels"
            raise problem(message, place(node.meta.line, node.meta.column), "move a part into a `def`")
        pending += [(child, depth + 1) for child in node.children if isinstance(child, Tree)]
    return list(TreeBuilder(file, text).build(tree))


def _explain(error: UnexpectedToken, text: str, place: Callable[[int, int], Location]) -> Diagnostic:
    token = error.token
    accepted = {_describe(name) for name in error.accepts or error.expected}
    line, column = token.line or 1, token.column or 1
    if token.type in ("_INDENT", "_DEDENT") or accepted == {_DESCRIPTIONS["_INDENT"]}:
        line, column = (token.end_line or line), 1
    if token.type == "_INDENT":
        return Diagnostic("this line is indented, but no block begins here", place(line, column))
    before = text[: token.start_pos] if token.type not in ("$END", "_DEDENT") else text
    opened = _unclosed_bracket(before)
    if opened and _unclosed_bracket(text) and (opened[0] < line or token.type in ("$END", "_DEDENT")):
        return Diagnostic("this bracket is never closed", place(*opened))
    seen = _DESCRIPTIONS[token.type] if token.type in ("_NL", "_DEDENT", "$END") else f"`{token}`"
    return Diagnostic(
        f"unexpected {seen.removeprefix('the ')}", place(line, column), _hint(error, accepted, before)
    )


def _hint(error: UnexpectedToken, accepted: set[str], before: str) -> str:
    token, words = error.token, before.rsplit("\n", 1)[-1].split()
    if token == "=" and {"when", "if", "elif", "while", "require", "assert", "invariant"} & set(words):
        return "to compare, write `==`"
    if token == "=" and accepted == {"`:`"} and words[-2:-1] in (["var"], ["param"]):
        return f"give it a type, as in `{words[-2]} {words[-1]}: int = ...`"
    if token in ("&", "|") and before.endswith(token):
        return "write `and` or `or`"
    if token == "or" and not words:
        return "`or:` follows an `either:` block, at the same indentation"
    if token in RESERVED_WORDS and "a name" in accepted:
        return f"`{token}` is a reserved word"
    if "`or`" in accepted and len(accepted) == 1:
        return "an `either:` block needs at least one `or:` block after it"
    starts_with_name = len(words) == 1 and words[0] not in RESERVED_WORDS
    if starts_with_name and (hint := did_you_mean(words[0], RESERVED_WORDS)):
        return hint
    if token.type == "NAME" and (hint := did_you_mean(token, (each.strip("`") for each in accepted))):
        return hint
    if "`of`" in accepted and "await" in words:
        return "say how many replies to wait for, as in `await 1 of Server[0].Read()`"
    if token.type == "_NL" and "`:`" in accepted:
        return "is a `:` missing?"
    if len(accepted) <= 5:
        return "expected " + " or ".join(sorted(accepted))
    return "expected an expression" if "a number" in accepted else ""


def _describe(terminal: str) -> str:
    return _DESCRIPTIONS.get(terminal) or f"`{_lark().get_terminal(terminal).pattern.value}`"


def _unclosed_bracket(text: str) -> tuple[int, int] | None:
    opened = []
    for number, line in enumerate(text.split("\n"), 1):
        for match in re.finditer(r'"(?:\\.|[^"\\])*"|#.*|[][(){}]', line):
            if match.group() in "([{":
                opened.append((number, match.start() + 1))
            elif match.group() in ")]}" and opened:
                opened.pop()
    return opened[-1] if opened else None


def _skip_declaration(lines: list[str], error_line: int) -> bool:
    """Blank the declaration around an error, so that parsing again finds the next error."""

    def indent_of_declaration(line: str) -> int | None:
        match = re.match(r"(\s*)(\w+)\b", line)
        starts = match and match[2] in DECLARATION_WORDS and (match[2] != "ghost" or " var " in line)
        return len(match[1].expandtabs(4)) if match and starts else None

    line = min(error_line, len(lines)) - 1
    start = next((n for n in range(line, -1, -1) if indent_of_declaration(lines[n]) is not None), None)
    if start is None:
        return False
    indent = indent_of_declaration(lines[start]) or 0
    for number in range(start + 1, len(lines)):
        following = indent_of_declaration(lines[number])
        if number > line and following is not None and following <= indent:
            break
        lines[number] = ""
    lines[start] = " " * indent + "pass"
    return True
