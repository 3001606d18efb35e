"""TLA+ as text: parentheses where they are needed, and the layout that bulleted lists depend on."""

import re
from collections.abc import Iterable, Iterator, Sequence

WIDTH = 110

_STRING = r'"(?:\\.|[^"\\])*"'
_PIECES = re.compile(_STRING + r"|<<|>>|<>|.", re.DOTALL)
_OPENING, _CLOSING = ("(", "[", "{", "<<"), (")", "]", "}", ">>")
_LOOSE = re.compile(r"/\\|\\/|=>|~>|\\[AE] |\b(?:IF|LET|CASE|CHOOSE)\b")
_RELATION = re.compile(r"^~|^<>|^\[\]\(| (?:[=#<>]|[<>]=|\\in|\\notin|\\subseteq) ")
_PATH = re.compile(rf"{_STRING}|<<>>|\{{\}}|\w+'?(?:\.\w+|\[\w+\])*")
_NOT_NAMES = re.compile(
    rf"{_STRING}|\\\*.*|\\[A-Za-z]+|(?<!\.)\.\w+|\w+ \|->|\w+ <- |(?<=\w)!\w+|[WS]F_|(?<=[\]>])_"
)
_BULLETS = re.compile(r"(?: |/\\|\\/|THEN |ELSE )*")
_BREAK = re.compile(r"(?<=,) |(?<= :) |(?<===) | (?=/\\|\\/|=>|~>|THEN |ELSE |@@|\\cup |\[\] )")


def _depths(text: str) -> Iterator[tuple[int, str, int]]:
    """The position and text of each character, bracket or string, and how many brackets surround it."""
    depth = 0
    for piece in _PIECES.finditer(text):
        depth -= piece[0] in _CLOSING
        yield piece.start(), piece[0], depth
        depth += piece[0] in _OPENING


def _outline(text: str) -> str:
    return "".join('""' if piece[0] == '"' else piece for _, piece, depth in _depths(text) if depth == 0)


def _bracketed(text: str) -> str:
    return hang("(", text, ")")


def atom(text: str) -> str:
    """Fit to be the operand of any operator."""
    return _bracketed(text) if re.search(r"\s|^[~-]|^<>|^\[\]\(", _outline(text)) else text


def term(text: str) -> str:
    """Fit to stand beside `=` or `\\in`."""
    outline = _outline(text)
    return _bracketed(text) if _LOOSE.search(outline) or _RELATION.search(outline) else text


def clause(text: str) -> str:
    """Fit to stand beside `/\\`, `\\/` or `=>`."""
    return _bracketed(text) if _LOOSE.search(_outline(text)) else text


def is_path(text: str) -> bool:
    """Whether it only names a value, or a part of one, so that repeating it costs nothing."""
    return _PATH.fullmatch(text) is not None


def names_in(text: str) -> list[str]:
    """Each use of an identifier, fields aside."""
    return re.findall(r"\b[A-Za-z_]\w*", _NOT_NAMES.sub(" ", text))


def quoted(text: str) -> str:
    """TLA+ has no escapes for most characters, so the string holds Python's spelling of them."""
    plain = text.encode("unicode_escape").decode()
    return '"' + plain.replace("\\", "\\\\").replace('"', '\\"') + '"'


def comment(text: str) -> str:
    return "\\* " + text.encode("unicode_escape").decode()


def hang(prefix: str, text: str, suffix: str = "") -> str:
    """The text after the prefix, with its later lines moved along to stay under its first."""
    return prefix + text.replace("\n", "\n" + " " * len(prefix.rpartition("\n")[2])) + suffix


def indented(text: str) -> str:
    return hang("    ", text)


def call(name: str, *arguments: str) -> str:
    return hang(f"{name}(", ", ".join(arguments), ")") if arguments else name


def tuple_of(items: Iterable[str]) -> str:
    return "<<" + ", ".join(items) + ">>"


def set_of(items: Iterable[str]) -> str:
    return "{" + ", ".join(items) + "}"


def record(fields: Iterable[tuple[str, str]]) -> str:
    return "[" + ", ".join(f"{name} |-> {value}" for name, value in fields) + "]"


def record_set(fields: Iterable[tuple[str, str]]) -> str:
    return "[" + ", ".join(f"{name} : {values}" for name, values in fields) + "]"


def function_of(pairs: Iterable[tuple[str, str]]) -> str:
    return " @@ ".join(f"({atom(key)} :> {atom(value)})" for key, value in pairs) or "<<>>"


def updated(base: str, selector: str, value: str) -> str:
    """`[base EXCEPT !selector = value]`, joined to the clauses of `base` if it is an EXCEPT itself."""
    if _outline(base) == "[]" and " EXCEPT " in _outline(base[1:-1]):
        return f"{base[:-1]}, !{selector} = {value}]"
    return f"[{atom(base)} EXCEPT !{selector} = {value}]"


def negation(text: str) -> str:
    return f"~{atom(text)}"


def all_of(parts: Sequence[str]) -> str:
    return parts[0] if len(parts) == 1 else " /\\ ".join(map(clause, parts)) or "TRUE"


def bullets(mark: str, items: Sequence[str]) -> str:
    if len(items) <= 1:
        return items[0] if items else {"/\\": "TRUE", "\\/": "FALSE"}[mark]
    return "\n".join(hang(f"{mark} ", item) for item in items)


def conjunction(items: Sequence[str]) -> str:
    return bullets("/\\", items)


def disjunction(items: Sequence[str]) -> str:
    return bullets("\\/", items)


def conditional(test: str, then: str, otherwise: str) -> str:
    line = f"IF {test} THEN {then} ELSE {otherwise}"
    if "\n" not in line and len(line) <= WIDTH // 2:
        return line
    rest = f"ELSE {otherwise}" if otherwise.startswith("IF ") else hang("ELSE ", otherwise)
    return "\n".join([hang("IF ", test), hang("THEN ", then), rest])


def wrapped(text: str) -> str:
    """With long lines broken. What is carried over stays to the right of the line's bullets."""
    return "\n".join(part for line in text.split("\n") for part in _broken(line))


def _broken(line: str) -> Iterator[str]:
    bulleted = _BULLETS.match(line)
    margin = (bulleted.end() if bulleted else 0) + 4
    while len(line) > WIDTH and not line.lstrip().startswith("\\*"):
        depths = {position: depth for position, piece, depth in _depths(line) if piece == " "}
        breaks = (each.start() for each in _BREAK.finditer(line, margin + 12))
        spaces = [each for each in breaks if each in depths and not re.search(r"LAMBDA \w+,$", line[:each])]
        if not spaces:
            break
        fitting = [position for position in spaces if position <= WIDTH] or spaces[:1]
        cut = min(fitting, key=lambda position: (depths[position], -position))
        yield line[:cut]
        line = " " * margin + line[cut + 1 :]
    yield line
