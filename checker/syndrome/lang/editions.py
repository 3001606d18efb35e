"""The bundled specs as earlier releases had them, so that their checkpoints still resume.

A checkpoint belongs to the exact text of its spec, and bundled specs change between releases. Each archive
in `earlier_specs/` is named after a release, and holds its text of every bundled file that has changed since.
"""

import zipfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from syndrome.lang.sources import BUNDLED, Source, read_module, read_sources

ARCHIVES = Path(__file__).with_name("earlier_specs")


def earlier_editions(sources: tuple[Source, ...]) -> Iterator[tuple[Source, ...]]:
    """The spec as each earlier release would read it, where that differs. Users' files stay as they are."""
    for archive in sorted(ARCHIVES.glob("*.zip")):
        earlier, _ = read_sources(Path(sources[-1].file), partial(text_in_edition, archive))
        if earlier != sources:
            yield earlier


def text_in_edition(archive: Path, file: Path) -> str:
    if file.resolve().is_relative_to(BUNDLED):
        name = file.resolve().relative_to(BUNDLED).as_posix()
        with zipfile.ZipFile(archive) as texts:
            if name in texts.namelist():
                return texts.read(name).decode()
    return read_module(file)
