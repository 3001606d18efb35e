"""Our findings as the messages of the Language Server Protocol."""

import re
from collections.abc import Iterator, Sequence

from lsprotocol import types as lsp

from syndrome.editor.describe import TargetSummary, header
from syndrome.editor.features import Suggestion
from syndrome.editor.module import DeclaredSymbol
from syndrome.editor.positions import Positions
from syndrome.editor.problems import ShownProblem
from syndrome.editor.scopes import LocalName
from syndrome.lang import declarations as d
from syndrome.lang.builtins import Builtin

_Outline, _Menu = lsp.SymbolKind, lsp.CompletionItemKind
_KINDS: dict[type, tuple[lsp.SymbolKind, lsp.CompletionItemKind]] = {
    d.Role: (_Outline.Class, _Menu.Class),
    d.Extend: (_Outline.Class, _Menu.Class),
    d.Record: (_Outline.Struct, _Menu.Struct),
    d.Parameter: (_Outline.Field, _Menu.Field),
    d.Enum: (_Outline.Enum, _Menu.Enum),
    d.EnumCase: (_Outline.EnumMember, _Menu.EnumMember),
    d.Domain: (_Outline.TypeParameter, _Menu.TypeParameter),
    d.TypeAlias: (_Outline.TypeParameter, _Menu.TypeParameter),
    d.Constant: (_Outline.Constant, _Menu.Constant),
    d.Variable: (_Outline.Variable, _Menu.Variable),
    d.Routine: (_Outline.Function, _Menu.Function),
    d.Config: (_Outline.Namespace, _Menu.Module),
    d.Import: (_Outline.Module, _Menu.Module),
}


def _kinds(symbol: DeclaredSymbol) -> tuple[lsp.SymbolKind, lsp.CompletionItemKind]:
    return _KINDS.get(type(symbol.declaration), (_Outline.Property, _Menu.Property))


def outline(symbols: Sequence[DeclaredSymbol], positions: Positions) -> list[lsp.DocumentSymbol]:
    return [
        lsp.DocumentSymbol(
            name=each.name,
            detail=header(each),
            kind=_kinds(each)[0],
            range=positions.range(each.start, each.end),
            selection_range=positions.range(each.word.place, each.word.end),
            children=outline(each.children, positions),
        )
        for each in symbols
    ]


def flat_outline(
    symbols: Sequence[lsp.DocumentSymbol], uri: str, container: str | None = None
) -> Iterator[lsp.SymbolInformation]:
    """For an editor that cannot show nested symbols."""
    for each in symbols:
        location = lsp.Location(uri, each.range)
        yield lsp.SymbolInformation(
            location=location, name=each.name, kind=each.kind, container_name=container
        )
        yield from flat_outline(each.children or (), uri, each.name)


def completion_item(suggestion: Suggestion) -> lsp.CompletionItem:
    """Locals come first in the list, then the spec's definitions, then what the language provides."""
    target = suggestion.target
    if isinstance(target, LocalName):
        rank, kind = 0, _Menu.Variable
    elif isinstance(target, DeclaredSymbol):
        rank, kind = 1, _kinds(target)[1]
    else:
        rank, kind = 2, _Menu.Function if isinstance(target, Builtin) else _Menu.Keyword
    return lsp.CompletionItem(
        label=suggestion.name,
        kind=kind,
        detail=suggestion.summary.signature.partition("\n")[0] or None,
        documentation=suggestion.summary.comment or None,
        sort_text=f"{rank}{suggestion.name}",
    )


def hover_text(summary: TargetSummary, *, as_markdown: bool) -> lsp.MarkupContent:
    """The spec's own text is fenced or escaped, so that it is never read as markup."""
    if not as_markdown:
        return lsp.MarkupContent(lsp.MarkupKind.PlainText, "\n\n".join(filter(None, summary)))
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", summary.signature))])
    comment = re.sub(r"[][\\`*_<>&#!|~]", r"\\\g<0>", summary.comment)
    text = f"{fence}syndrome\n{summary.signature}\n{fence}\n\n{comment}"
    return lsp.MarkupContent(lsp.MarkupKind.Markdown, text.rstrip())


def diagnostic(problem: ShownProblem, positions: Positions, elsewhere: lsp.Location | None) -> lsp.Diagnostic:
    """`elsewhere` is the place of its cause, if that is in another file."""
    cause = problem.cause
    message = str(cause) if elsewhere else cause.message + f" ({cause.hint})" * bool(cause.hint)
    return lsp.Diagnostic(
        range=positions.underlined(problem.at),
        message=f"in config `{problem.config}`: {message}" if problem.config else message,
        severity=lsp.DiagnosticSeverity.Warning if problem.is_warning else lsp.DiagnosticSeverity.Error,
        source="syndrome",
        related_information=[lsp.DiagnosticRelatedInformation(elsewhere, cause.message)]
        if elsewhere
        else None,
    )
