"""Gets as much of a syntax tree as it can from a text that is in the middle of being typed."""

from collections.abc import Iterator

from syndrome.editor.pieces import parsed
from syndrome.editor.words import CLOSERS, OPENERS, open_brackets, words_of
from syndrome.errors import SyndromeError

_MOST_ATTEMPTS = 16
_BLOCK_STATEMENTS = ("if", "elif", "else", "for", "while", "either", "or", "ghost")


def mended(text: str, file: str) -> str:
    """A text that parses, in which all that could be kept has the line and column that it had."""
    lines, attempts = text.split("\n"), 1
    error = _error_line(lines, file)
    while error is not None and attempts < _MOST_ATTEMPTS:
        best = None
        for candidate in _repairs(lines, min(error, len(lines)) - 1):
            attempts += 1
            best = candidate, _error_line(candidate, file)
            if best[1] is None or best[1] > error + 1:
                break
        if best is None:
            break
        lines, error = best
    # If the errors do not end, the declarations before the next one are still of use.
    while error is not None:
        starts = (n for n in range(min(error, len(lines)) - 1, 0, -1) if lines[n][:1].isalpha())
        lines = lines[: next(starts, 0)]
        error = _error_line(lines, file)
    return "\n".join(lines)


def _error_line(lines: list[str], file: str) -> int | None:
    try:
        parsed("\n".join(lines), file)
    except SyndromeError as error:
        location = error.diagnostics[0].location
        return max(location.line, 1) if location else 1
    return None


def _repairs(lines: list[str], index: int) -> Iterator[list[str]]:
    """Ways to get rid of an error on this line, from the one that loses least to the one that loses most."""
    before = words_of(lines[:index])
    if opened := open_brackets(before):
        index = before[opened[0]].line - 1
    while index and not words_of([lines[index]]):
        index -= 1
    words = words_of([lines[index]])
    if not words:
        return
    end = _end_of_block(lines, index)
    code, indent = lines[index][: words[-1].end[1] - 1], lines[index][: words[0].column - 1]
    closing = "".join(CLOSERS[OPENERS.index(words[each].text)] for each in reversed(open_brackets(words)))
    has_body = end > index + 1

    def with_line(line: str) -> list[str]:
        return [*lines[:index], line, *lines[index + 1 :]]

    if not code.endswith(":"):
        lacks_colon = has_body or words[0].text in _BLOCK_STATEMENTS
        operand = "" if words[-1].text[-1].isalnum() or words[-1].text[-1] in '_")]}' else " _"
        ending = "" if not lacks_colon else ":" if has_body else ": pass"
        if operand or closing or ending:
            yield with_line(code + operand + closing + ending)
        if any(word.text in ("send", "await") for word in words):
            yield with_line(code + operand + "()" + closing + " to _" * (words[0].text == "send"))
    if has_body and words[0].text in _BLOCK_STATEMENTS:
        yield with_line(f"{indent}if true:")
    # A block that has no body yet is reported on the line after its header.
    header = next((n for n in range(index - 1, -1, -1) if words_of([lines[n]])), None)
    for number in (index, header):
        if number is not None and _end_of_block(lines, number) == number + 1:
            last = words_of([lines[number]])[-1]
            if last.text == ":":
                yield from _with_body(lines, number, last.column)
    yield [*lines[:index], f"{indent}pass", *[""] * (end - index - 1), *lines[end:]]
    yield [*lines[:index], *[""] * (end - index), *lines[end:]]
    if header is not None:
        yield [*lines[:header], *[""] * (end - header), *lines[end:]]


def _with_body(lines: list[str], header: int, colon: int) -> Iterator[list[str]]:
    if not words_of(lines[header + 1 : header + 2]):
        yield [*lines[: header + 1], " " * (_indent(lines[header]) + 1) + "pass", *lines[header + 2 :]]
    for body in ("pass", "true"):
        yield [*lines[:header], f"{lines[header][:colon]} {body}", *lines[header + 1 :]]


def _indent(line: str) -> int:
    return len(line[: len(line) - len(line.lstrip())].expandtabs(4))


def _end_of_block(lines: list[str], index: int) -> int:
    """The index after the last line that is indented under this one, or that closes its bracket."""
    end = index + 1
    for number in range(index + 1, len(lines)):
        first = lines[number].lstrip()[:1]
        if first and first != "#":
            if _indent(lines[number]) <= _indent(lines[index]) and first not in CLOSERS:
                break
            end = number + 1
    return end
