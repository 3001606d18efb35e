"""What the editor shows about a target: its declaration with types, and its author's comment."""

from typing import NamedTuple, assert_never

from syndrome.editor.module import DeclaredSymbol, Module
from syndrome.editor.program import KnownTypes
from syndrome.editor.resolve import ProvidedName, Referent
from syndrome.editor.scopes import LocalName
from syndrome.editor.words import CLOSERS, OPENERS
from syndrome.lang import declarations as d
from syndrome.lang import types as t
from syndrome.lang.builtins import Builtin
from syndrome.lang.descriptions import comment_on, opening_comment

_LONGEST_SIGNATURE = 300


class TargetSummary(NamedTuple):
    signature: str
    comment: str = ""


def summary(target: Referent, types: KnownTypes) -> TargetSummary:
    match target:
        case DeclaredSymbol():
            at = target.declaration.at
            comment = "" if target.space == "field" else comment_on(target.module.lines, at.line)
            return TargetSummary(_signature(target, types.at(target.module, (at.line, at.column))), comment)
        case LocalName():
            return TargetSummary(
                _with_type(target.word.text, types.at(target.owner.module, target.node_place))
            )
        case ProvidedName():
            return TargetSummary(_with_type(target.name, target.type), "Built in.")
        case Builtin():
            return TargetSummary(_builtin_signatures(target), "Built in.")
        case Module():
            return TargetSummary(f"# {target.file}", opening_comment(target.text))
        case _:
            assert_never(target)


def _with_type(name: str, kind: t.Type) -> str:
    return name if kind is t.UNKNOWN else f"{name}: {kind}"


def header(symbol: DeclaredSymbol) -> str:
    """The declaration as it is written, up to its body, on one line."""
    module, node = symbol.module, symbol.declaration
    has_body = isinstance(node, d.Routine | d.Role | d.Extend | d.Config | d.PropertyDefinition | d.Lemma)
    words = module.words[module.index_from(symbol.start) : module.index_from(symbol.end)]
    text, depth = "", 0
    for previous, word in zip([None, *words], words, strict=False):
        depth += (word.text in OPENERS) - (word.text in CLOSERS)
        is_listed = isinstance(node, d.Parameter | d.EnumCase)
        if depth < 0 or (depth == 0 and word.text in (":", "=") * has_body + (",",) * is_listed):
            break
        text += word.text if previous is None or previous.end == word.place else f" {word.text}"
        if len(text) > _LONGEST_SIGNATURE:
            return f"{text[:_LONGEST_SIGNATURE]} ..."
    return text


def _signature(symbol: DeclaredSymbol, kind: t.Type) -> str:
    """The header, with the type that the author left to be inferred."""
    node, text = symbol.declaration, header(symbol)
    if isinstance(node, d.EnumCase):
        return f"{text}: {node.enum}"
    if kind is t.UNKNOWN or kind is t.NOTHING:
        return text
    if isinstance(node, d.Constant) and node.annotation is None:
        declared, _, value = text.partition("=")
        return f"{declared.rstrip()}: {kind} = {value.lstrip()}"
    return f"{text} -> {kind}" if isinstance(node, d.Routine) and node.returns is None else text


def _builtin_signatures(builtin: Builtin) -> str:
    forms = (each(t.Type("record", name="T"), t.Type("record", name="U")) for each in builtin.signatures)
    lines = [f"{builtin.name}({', '.join(map(str, form[:-1]))}) -> {form[-1]}" for form in forms]
    return "\n".join(lines) or f"{builtin.name}(...)"
