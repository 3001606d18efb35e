"""The language server as a process, driven by a real client."""

import asyncio
import re
import sys

import pytest
import pytest_lsp
from lsprotocol import types as lsp

from story_specs import ROOT

pytestmark = pytest.mark.asyncio(loop_scope="module")

BASE = """\
param N: int = 3  # how many <b>servers</b>
record Tag(z: int, id: int)
network fifo
role Server[N]:
    var tag: Tag = Tag(0, 0)
    def newer(t: Tag) = t.z > tag.z
"""
MAIN = """\
spec main
import base
const label = ("😀é\u2028", N)
extend Server:
    on Store(t: Tag):
        if newer(t):
            tag = t
invariant low: all(s.tag.z < N for s in Server)
config big:
    N = 4
"""


@pytest_lsp.fixture(
    scope="module",
    loop_scope="module",
    config=pytest_lsp.ClientServerConfig(server_command=[sys.executable, "-m", "syndrome", "lsp", "--stdio"]),
)
async def client(lsp_client: pytest_lsp.LanguageClient):
    abilities = pytest_lsp.client_capabilities("visual-studio-code")
    await lsp_client.initialize_session(lsp.InitializeParams(capabilities=abilities))
    yield
    await lsp_client.shutdown_session()


class Document:
    def __init__(self, client, uri, text):
        self.client, self.uri, self.text, self.version = client, uri, text, 1
        self.id = lsp.TextDocumentIdentifier(uri)
        client.text_document_did_open(
            lsp.DidOpenTextDocumentParams(lsp.TextDocumentItem(uri, "syndrome", 1, text))
        )

    def edit(self, old, new):
        assert old in self.text
        self.text, self.version = self.text.replace(old, new), self.version + 1
        self.client.text_document_did_change(
            lsp.DidChangeTextDocumentParams(
                lsp.VersionedTextDocumentIdentifier(version=self.version, uri=self.uri),
                [lsp.TextDocumentContentChangeWholeDocument(self.text)],
            )
        )

    def close(self):
        self.client.text_document_did_close(lsp.DidCloseTextDocumentParams(self.id))

    def at(self, marked):
        """The position of the `|` in a piece of the text, in UTF-16 units."""
        lines = self.text[: self.text.index(marked.replace("|", "")) + marked.index("|")].split("\n")
        return lsp.Position(len(lines) - 1, len(lines[-1].encode("utf-16-le")) // 2)

    def under(self, span):
        line = self.text.split("\n")[span.start.line].encode("utf-16-le")
        return line[2 * span.start.character : 2 * span.end.character].decode("utf-16-le")

    async def problems(self, count):
        """Waits until this version of the text has that many."""
        async with asyncio.timeout(60):
            while True:
                sent = await self.client.wait_for_notification(lsp.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)
                if (sent.uri, sent.version, len(sent.diagnostics)) == (self.uri, self.version, count):
                    return sent.diagnostics

    async def hover(self, marked):
        found = await self.client.text_document_hover_async(lsp.HoverParams(self.id, self.at(marked)))
        return found and found.contents.value

    async def definition(self, marked):
        return await self.client.text_document_definition_async(
            lsp.DefinitionParams(self.id, self.at(marked))
        )

    async def completions(self, marked):
        items = await self.client.text_document_completion_async(
            lsp.CompletionParams(self.id, self.at(marked))
        )
        return {each.label for each in items}

    async def outline(self):
        return await self.client.text_document_document_symbol_async(lsp.DocumentSymbolParams(self.id))

    async def formatting(self):
        params = lsp.DocumentFormattingParams(self.id, lsp.FormattingOptions(2, True))
        return await self.client.text_document_formatting_async(params)


@pytest.fixture
def opened(client, tmp_path):
    """Opens a buffer. Only base.syn is on disk, in a folder whose name needs quoting in a URI."""
    folder, documents = tmp_path / "my spécs", []
    folder.mkdir()
    (folder / "base.syn").write_text(BASE, encoding="utf-8")

    def open_buffer(name, text):
        documents.append(Document(client, name if ":" in name else (folder / name).as_uri(), text))
        return documents[-1]

    yield open_buffer
    for each in documents:
        each.close()


async def test_diagnostics_follow_the_edits(opened):
    main = opened("main.syn", MAIN)
    await main.problems(0)
    main.edit('", N)', '", NN)')
    (unknown,) = await main.problems(1)
    assert (main.under(unknown.range), "`NN`" in unknown.message) == ("NN", True)
    main.edit("if newer(t):", "if newer(t)")
    main.edit("invariant low:", "invariant low")
    assert [each.range.start.line for each in await main.problems(2)] == [5, 7]
    main.edit(main.text, MAIN)
    await main.problems(0)


async def test_every_config_is_checked(opened):
    main = opened("main.syn", MAIN.replace("N = 4", "N = true") + "config last:\n    N = 2\n")
    (wrong,) = await main.problems(1)
    assert (main.under(wrong.range), wrong.message.startswith("in config `big`: ")) == ("true", True)


async def test_an_unsaved_import_is_used_until_it_is_closed(opened):
    main = opened("main.syn", MAIN)
    base = opened("base.syn", "\n\n" + BASE.replace("newer", "later"))
    (missing,) = await main.problems(1)
    assert main.under(missing.range) == "newer"
    assert (await main.definition("t: |Tag")).range.start.line == 3
    base.edit("network fifo", "network = fifo")
    (broken,) = await main.problems(1)
    assert (broken.range.start.line, broken.related_information[0].location.uri) == (1, base.uri)
    base.close()
    await main.problems(0)


async def test_a_module_that_was_never_saved_can_be_imported(opened):
    main = opened("untitled:Untitled-1", "import abd\nconst twice = 2 * put_quorum\n")
    await main.problems(0)
    user = opened("user.syn", "import fresh\nconst b = a\n")
    await user.problems(1)
    opened("fresh.syn", "const a = 1\n")
    await user.problems(0)


async def test_hover_and_definition_after_wide_characters(opened):
    main = opened("main.syn", MAIN.replace("\n", "\r\n"))
    assert (
        await main.hover('", |N)') == "```syndrome\nparam N: int = 3\n```\n\nhow many \\<b\\>servers\\</b\\>"
    )
    assert "const label: (string, int) = " in await main.hover("la|bel")
    assert "def newer(t: Tag) -> bool" in await main.hover("ne|wer")
    assert await main.hover("|invariant") is None
    found = await main.definition("s.tag.|z")
    assert found.uri == main.uri.replace("main.syn", "base.syn")
    assert found.range == lsp.Range(lsp.Position(1, 11), lsp.Position(1, 12))


async def test_references_reach_the_importers(opened, client):
    main, base = opened("main.syn", MAIN), opened("base.syn", BASE)
    params = lsp.ReferenceParams(lsp.ReferenceContext(False), base.id, base.at("param |N"))
    found = await client.text_document_references_async(params)
    places = [(each.uri, each.range.start.line) for each in found]
    assert places == [(base.uri, 3), (main.uri, 2), (main.uri, 7), (main.uri, 9)]
    assert main.under(found[1].range) == "N"


async def test_a_file_that_does_not_parse_still_has_every_feature_but_formatting(opened):
    main = opened("main.syn", MAIN.replace("if newer(t):", "if newer(t."))
    assert await main.completions("newer(t.|") == {"z", "id"}
    assert "s: Server" in await main.hover("all(|s.tag")
    assert (await main.definition("|tag = t")).range.start.line == 4
    outline = await main.outline()
    assert [each.name for each in outline] == ["base", "label", "Server", "low", "big"]
    assert [each.detail for each in outline[2].children] == ["on Store(t: Tag)"]
    assert await main.formatting() is None


async def test_formatting_replaces_the_whole_text(opened):
    main = opened("main.syn", 'const  a=1\r\nconst b="😀"')
    (edit,) = await main.formatting()
    assert edit.range == lsp.Range(lsp.Position(0, 0), lsp.Position(1, 12))
    assert edit.new_text == 'const a = 1\r\nconst b = "😀"\r\n'
    main.edit(main.text, edit.new_text)
    assert not await main.formatting()


async def test_no_constant_is_evaluated(opened):
    endless = "def spin() -> int:\n    while true: pass\n    return 1\nconst stuck = spin()\n"
    main = opened("main.syn", endless + "const huge = subsets(set(range(999)))\nvar x: int = stuck\n")
    await main.problems(0)
    assert "huge: set[set[int]]" in await main.hover("|huge")


async def test_odd_buffers_and_positions_get_an_answer(opened, client):
    for number, text in enumerate(["", "\ufeffconst a = 1", ")(", "#" * 1_000_001]):
        main = opened(f"odd{number}.syn", text)
        await main.problems(int(number >= 2))
        far = lsp.Position(99, 99)
        assert await client.text_document_hover_async(lsp.HoverParams(main.id, far)) is None
        await client.text_document_completion_async(lsp.CompletionParams(main.id, far))
        assert len(await main.outline()) == (number == 1)


@pytest.mark.slow
async def test_a_bundled_protocol(opened):
    file = ROOT / "specs/causalec.syn"
    main = opened(file.as_uri(), re.sub(r"(?ms)^(slow )?config .*", "", file.read_text(encoding="utf-8")))
    await main.problems(0)
    assert "tagvec: list[Tag]" in await main.hover("M.|tagvec")
