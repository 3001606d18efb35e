"""Finding spec files and the modules that they import."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from syndrome.errors import Location, did_you_mean, problem
from syndrome.files import read_text
from syndrome.lang.declarations import Declaration, Import
from syndrome.lang.parser import parse

MAX_SPEC_BYTES = 1_000_000
MAX_MODULES = 100

_PACKAGE = Path(__file__).resolve().parents[1]
# The specs lie inside an installed package, and at the top of a checkout.
BUNDLED = _PACKAGE / "specs" if (_PACKAGE / "specs").is_dir() else _PACKAGE.parents[1] / "specs"


@dataclass(frozen=True)
class Source:
    """One file. A spec is a tuple of these, each module before those that import it."""

    file: str
    text: str

    @property
    def is_bundled(self) -> bool:
        return BUNDLED in Path(self.file).parents


def bundled_specs() -> dict[str, Path]:
    return {path.stem: path for folder in ("classics", ".") for path in (BUNDLED / folder).glob("*.syn")}


def find_spec(spec: str | os.PathLike[str]) -> Path:
    """The file that a path or the name of a bundled spec stands for."""
    name, bundled = os.fspath(spec), bundled_specs()
    if os.path.isfile(name):
        return Path(name)
    if name.removeprefix("classics/") in bundled:
        return bundled[name.removeprefix("classics/")]
    if os.path.exists(name):
        return Path(name)
    hint = did_you_mean(name, [*bundled, *map(str, Path(name).parent.glob("*.syn"))])
    listing = "the bundled specs are " + ", ".join(sorted(bundled))
    raise problem("there is no such file or bundled spec", Location(name), hint or listing)


def read_module(file: Path) -> str:
    return read_text(file, max_bytes=MAX_SPEC_BYTES)


def require_spec_size(text: str, file: str) -> None:
    """The limit of `read_module`, for a text that does not come from a file."""
    if len(text) > MAX_SPEC_BYTES or len(text.encode(errors="replace")) > MAX_SPEC_BYTES:
        raise problem(f"the file is larger than the limit of {MAX_SPEC_BYTES:,} bytes", Location(file))


def read_sources(
    path: Path,
    read: Callable[[Path], str] = read_module,
    *,
    exists: Callable[[Path], bool] = os.path.isfile,
    parsed: Callable[[str, str], list[Declaration]] = parse,
) -> tuple[tuple[Source, ...], list[list[Declaration]]]:
    """The spec at `path` with all that it imports, as text and as parsed.

    An editor passes its own `read` and `exists` to use unsaved text, and `parsed` to reuse earlier work.
    """
    done: dict[Path, tuple[Source, list[Declaration]]] = {}

    def visit(file: Path, importers: tuple[Path, ...]) -> None:
        source = Source(str(file), read(file))
        declarations = parsed(source.text, source.file)
        chain = (*importers, file.resolve())
        for each in declarations:
            if isinstance(each, Import):
                module = find_module(each, file, exists)
                if module.resolve() in chain:
                    raise problem(f"`{each.name}` imports itself, directly or not", each.at)
                if len(done) + len(chain) >= MAX_MODULES:
                    raise problem(f"a spec may have at most {MAX_MODULES} modules", each.at)
                if module.resolve() not in done:
                    visit(module, chain)
        done[chain[-1]] = source, declarations

    visit(path, ())
    return tuple(source for source, _ in done.values()), [module for _, module in done.values()]


def module_folders(importer: Path) -> tuple[Path, ...]:
    """Where the modules that a file imports are looked for, in order."""
    return importer.parent, importer.parent / "lib", BUNDLED, BUNDLED / "lib", BUNDLED / "classics"


def find_module(wanted: Import, importer: Path, exists: Callable[[Path], bool]) -> Path:
    folders = module_folders(importer)
    for folder in folders:
        candidate = folder / f"{wanted.name}.syn"
        if exists(candidate) and candidate.resolve() != importer.resolve():
            return candidate
    known = [path.stem for folder in folders for path in folder.glob("*.syn") if path != importer]
    raise problem(f"there is no module `{wanted.name}`", wanted.at, did_you_mean(wanted.name, known))
