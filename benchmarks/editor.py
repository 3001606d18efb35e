"""How long the language server takes from an edit of causalec.syn to its diagnostics.

Run as `python -m benchmarks.editor`. The server is a process of its own, driven through pygls' client.
"""

import asyncio
import time
from collections.abc import Callable
from statistics import median

import psutil
from lsprotocol import types as lsp
from pygls.lsp.client import LanguageClient

from benchmarks.checker import SYNDROME
from benchmarks.peers.process import BenchmarkError
from benchmarks.tables import table
from syndrome.lang.sources import find_spec

REPEATS = 7


def _with_line(text: str, line: str) -> str:
    """The line goes to the top of the servers' role, so that most of the file moves."""
    return text.replace("\n    var ", f"\n    {line}\n    var ", 1)


# Each edit has the number of the repeat in it, so that the server has never seen its text.
EDITS: dict[str, tuple[Callable[[str, int], str], int]] = {
    "A correct line": (lambda text, n: _with_line(text, f"var added: int = {n}"), 0),
    "A type error": (lambda text, n: _with_line(text, f"var added: int = {n} + true"), 1),
    "A syntax error": (lambda text, n: _with_line(text, f"var added: int = {n} +"), 1),
}


async def _measure() -> list[tuple[str, ...]]:
    file = find_spec("causalec")
    uri, text = file.as_uri(), file.read_text(encoding="utf-8")
    client, published = LanguageClient("benchmark", "1"), asyncio.Queue[lsp.PublishDiagnosticsParams]()
    client.feature(lsp.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(lambda params: published.put_nowait(params))
    await client.start_io(*SYNDROME, "lsp")
    (server,) = psutil.Process().children()
    await client.initialize_async(lsp.InitializeParams(capabilities=lsp.ClientCapabilities()))
    client.text_document_did_open(
        lsp.DidOpenTextDocumentParams(lsp.TextDocumentItem(uri, "syndrome", 0, text))
    )
    await asyncio.wait_for(published.get(), 120)
    rows, version = list[tuple[str, ...]](), 0
    for title, (edit, errors) in EDITS.items():
        spent, waited = [], []
        for _ in range(REPEATS):
            version += 1
            document = lsp.VersionedTextDocumentIdentifier(version=version, uri=uri)
            change = lsp.TextDocumentContentChangeWholeDocument(edit(text, version))
            before, started = sum(server.cpu_times()[:2]), time.monotonic()
            client.text_document_did_change(lsp.DidChangeTextDocumentParams(document, [change]))
            sent = await asyncio.wait_for(published.get(), 120)
            waited.append(time.monotonic() - started)
            spent.append(sum(server.cpu_times()[:2]) - before)
            if (sent.version, len(sent.diagnostics)) != (version, errors):
                raise BenchmarkError(f"the server reported {sent.diagnostics} after: {title}")
        rows.append((title, f"{median(spent):.2f}", f"{max(spent):.2f}", f"{median(waited):.2f}"))
    await client.shutdown_async(None)
    client.exit(None)
    await client.stop()
    return rows


def main() -> None:
    heads = ("Edit", "Processor seconds, median", "Processor seconds, most", "Seconds waited, median")
    print(table(heads, asyncio.run(_measure())))
    print(f"\nEach edit is made {REPEATS} times, as soon as the diagnostics of the one before have come.")


if __name__ == "__main__":
    main()
