"""The language server: keeps the buffers, publishes their problems, and answers the editor's requests."""

import asyncio
import contextlib
import gc
import os
import re
from importlib.metadata import version
from pathlib import Path

from lsprotocol import types as lsp
from pygls.lsp.server import LanguageServer
from pygls.uris import from_fs_path, to_fs_path

from syndrome.editor import protocol
from syndrome.editor.buffers import Buffers
from syndrome.editor.features import Cursor, Occurrence, suggestions
from syndrome.editor.module import Module, module_of
from syndrome.editor.positions import Positions
from syndrome.editor.problems import FileCheck, ShownProblem
from syndrome.errors import SyndromeError
from syndrome.files import plain_text, saved_like
from syndrome.lang.formatter import formatted

_TYPING_PAUSE = 0.05
"""Seconds to wait for a further edit before checking."""
_CONFIG_PAUSE = 0.3
"""Seconds to wait after that before checking the configs, which would keep a further edit waiting."""
_TURN = 0.005
"""Seconds between two checks, in which requests and edits are let in."""


class SpecServer(LanguageServer):
    """Everything runs on one thread. Checking is a task of short stages, which the next edit cancels."""

    def __init__(self) -> None:
        # The editor sends whole texts, because pygls would apply a partial edit to lines that it also
        # splits at form feeds and at Unicode's line separators, which the protocol does not.
        super().__init__("syndrome", version("syndrome"), lsp.TextDocumentSyncKind.Full)
        self.buffers = Buffers()
        self.was_shut_down = False
        self._open: dict[str, int] = {}
        """For each open document, the line of its last edit. The document that was edited last comes last."""
        self._published: dict[str, list[ShownProblem]] = {}
        self._checking: asyncio.Task[None] | None = None

    def edited(self, uri: str) -> None:
        path, before = path_of(uri), self.lines(path_of(uri))
        self.buffers.put(path, self.workspace.get_text_document(uri).source)
        self._open.pop(uri, None)
        pairs = enumerate(zip(before, self.lines(path), strict=False), 1)
        self._open[uri] = next((number for number, (old, new) in pairs if old != new), len(before))
        self.check_again()

    def closed(self, uri: str) -> None:
        self.buffers.drop(path_of(uri))
        self._open.pop(uri, None)
        self._published.pop(uri, None)
        self.text_document_publish_diagnostics(lsp.PublishDiagnosticsParams(uri, []))
        self.check_again()

    def check_again(self) -> None:
        if self._checking:
            self._checking.cancel()
        self._checking = asyncio.ensure_future(self._check_all())

    async def _check_all(self) -> None:
        """Any open file may import the edited one. A config costs as much as a spec, so most come later."""
        await asyncio.sleep(_TYPING_PAUSE)
        later = []
        for uri, line in reversed(self._open.items()):
            check = FileCheck(self.buffers, path_of(uri))
            edited = [name for name, start in check.configs.items() if start <= line][-1:]
            # A config that had problems is checked at once, or its marks would flicker with each edit.
            urgent = {each.config for each in self._published.get(uri, ())}
            for name in dict.fromkeys([*edited, *check.configs]):
                if name in urgent:
                    check.check_config(name)
                else:
                    later.append((uri, check, name))
            self._publish(uri, check.problems)
            await asyncio.sleep(_TURN)
        await asyncio.sleep(_CONFIG_PAUSE)
        for uri, check, name in later:
            check.check_config(name)
            if check.problems != self._published[uri]:
                self._publish(uri, check.problems)
            await asyncio.sleep(_TURN)

    def _publish(self, uri: str, problems: list[ShownProblem]) -> None:
        self._published[uri] = list(problems)
        positions = self.positions(self.lines(path_of(uri)))
        shown = [protocol.diagnostic(each, positions, self._elsewhere(each)) for each in problems]
        number = self.workspace.get_text_document(uri).version
        self.text_document_publish_diagnostics(lsp.PublishDiagnosticsParams(uri, shown, number))

    def _elsewhere(self, problem: ShownProblem) -> lsp.Location | None:
        at = problem.cause.location
        if at is None or at == problem.at:
            return None
        return lsp.Location(self.uri_of(at.file), self.positions(self.lines(Path(at.file))).underlined(at))

    def lines(self, path: Path) -> list[str]:
        with contextlib.suppress(SyndromeError):
            if self.buffers.exists(path):
                return self.buffers.read(path).split("\n")
        return [""]

    def positions(self, lines: list[str]) -> Positions:
        return Positions(lines, self.workspace.position_codec)

    def uri_of(self, file: str) -> str:
        """The editor's own spelling, if it has the file open."""
        known = (uri for uri in self._open if os.path.realpath(path_of(uri)) == os.path.realpath(file))
        return next(known, None) or from_fs_path(os.path.abspath(file)) or file

    def location(self, found: Occurrence) -> lsp.Location:
        span = self.positions(found.module.lines).range(found.word.place, found.word.end)
        return lsp.Location(self.uri_of(found.module.file), span)

    def module(self, document: lsp.TextDocumentIdentifier) -> Module:
        """A file that cannot be read counts as empty here. Its diagnostics give the reason."""
        path = path_of(document.uri)
        return module_of("\n".join(self.lines(path)), str(path))

    def cursor(self, document: lsp.TextDocumentIdentifier, position: lsp.Position) -> Cursor:
        module = self.module(document)
        return Cursor(self.buffers, module, self.positions(module.lines).place(position))


def path_of(uri: str) -> Path:
    """A document that has no file yet is taken to lie in the working folder, for the sake of its imports."""
    return Path(to_fs_path(uri) or os.path.abspath(re.sub(r"\W", "_", uri)))


def _hover(server: SpecServer, params: lsp.HoverParams) -> lsp.Hover | None:
    if not (found := server.cursor(params.text_document, params.position).hover()):
        return None
    word, summary = found
    abilities = server.client_capabilities.text_document
    formats = abilities and abilities.hover and abilities.hover.content_format
    text = protocol.hover_text(summary, as_markdown=lsp.MarkupKind.Markdown in (formats or ()))
    return lsp.Hover(
        text, server.positions(server.module(params.text_document).lines).range(word.place, word.end)
    )


def _definition(server: SpecServer, params: lsp.DefinitionParams) -> lsp.Location | None:
    found = server.cursor(params.text_document, params.position).definition()
    return server.location(found) if found else None


def _references(server: SpecServer, params: lsp.ReferenceParams) -> list[lsp.Location]:
    roots = [each.uri for each in server.workspace.folders.values()] or [server.workspace.root_uri]
    folders = [str(path_of(uri)) for uri in roots if uri]
    cursor = server.cursor(params.text_document, params.position)
    found = cursor.references(folders, with_declarations=params.context.include_declaration)
    return list(map(server.location, found))


def _completion(server: SpecServer, params: lsp.CompletionParams) -> list[lsp.CompletionItem]:
    path = path_of(params.text_document.uri)
    lines = server.lines(path)
    found = suggestions(server.buffers, path, lines, server.positions(lines).place(params.position))
    return list(map(protocol.completion_item, found))


def _outline(
    server: SpecServer, params: lsp.DocumentSymbolParams
) -> list[lsp.DocumentSymbol] | list[lsp.SymbolInformation]:
    module, abilities = server.module(params.text_document), server.client_capabilities.text_document
    symbols = protocol.outline(module.outline, server.positions(module.lines))
    if (
        abilities
        and abilities.document_symbol
        and abilities.document_symbol.hierarchical_document_symbol_support
    ):
        return symbols
    return list(protocol.flat_outline(symbols, params.text_document.uri))


def _formatting(server: SpecServer, params: lsp.DocumentFormattingParams) -> list[lsp.TextEdit] | None:
    """A text that does not parse is left alone in silence, as many editors format on every save."""
    path = path_of(params.text_document.uri)
    try:
        text = server.buffers.read(path)
        result = formatted(text, str(path))
    except SyndromeError:
        return None
    saved = server.workspace.get_text_document(params.text_document.uri).source
    if result == plain_text(saved):
        return []
    return [lsp.TextEdit(server.positions(re.split(r"\r\n|\r|\n", saved)).whole(), saved_like(saved, result))]


def _shut_down(server: SpecServer, _: None) -> None:
    server.was_shut_down = True


def serve() -> int:
    """Talk to an editor on standard input and output until it leaves. Gives the exit code."""
    # Each check makes a whole new tree. By default the collector would walk all else again and again.
    gc.freeze()
    gc.set_threshold(100_000)
    server = SpecServer()
    on = server.feature
    on(lsp.TEXT_DOCUMENT_DID_OPEN)(lambda params: server.edited(params.text_document.uri))
    on(lsp.TEXT_DOCUMENT_DID_CHANGE)(lambda params: server.edited(params.text_document.uri))
    on(lsp.TEXT_DOCUMENT_DID_CLOSE)(lambda params: server.closed(params.text_document.uri))
    on(lsp.TEXT_DOCUMENT_DID_SAVE)(lambda _: server.check_again())
    on(lsp.WORKSPACE_DID_CHANGE_WATCHED_FILES)(lambda _: server.check_again())
    on(lsp.TEXT_DOCUMENT_HOVER)(_hover)
    on(lsp.TEXT_DOCUMENT_DEFINITION)(_definition)
    on(lsp.TEXT_DOCUMENT_REFERENCES)(_references)
    on(lsp.TEXT_DOCUMENT_COMPLETION, lsp.CompletionOptions(trigger_characters=["."]))(_completion)
    on(lsp.TEXT_DOCUMENT_DOCUMENT_SYMBOL)(_outline)
    on(lsp.TEXT_DOCUMENT_FORMATTING)(_formatting)
    on(lsp.SHUTDOWN)(_shut_down)
    server.start_io()
    return 0 if server.was_shut_down else 1
