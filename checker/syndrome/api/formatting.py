"""Formatting specs."""

import os
import stat
from collections.abc import Iterable

from syndrome.api.outputs import FilePath
from syndrome.errors import Diagnostic, Location, SyndromeError, problem
from syndrome.files import files_under, plain_text, read_text, replace_text, saved_like
from syndrome.lang.formatter import formatted
from syndrome.lang.sources import MAX_SPEC_BYTES, require_spec_size
from syndrome.results.authoring import FormatResult


def format_spec(text: str, *, file: str = "<text>") -> str:
    """A spec's text in the standard layout. If it does not parse, the SyndromeError names `file`."""
    require_spec_size(text, file)
    return saved_like(text, formatted(plain_text(text), file))


def format_files(paths: FilePath | Iterable[FilePath], *, check: bool = False) -> FormatResult:
    """Format these files, and the .syn files under these folders. With `check`, nothing is written.

    A file that cannot be read, parsed or written is left as it is and reported in the result's `errors`.
    """
    given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not given:
        raise problem("give a file or a folder to format")
    files = {os.path.realpath(file): file for path in given for file in _specs_at(os.fspath(path))}
    changed, unchanged, errors = list[str](), list[str](), list[Diagnostic]()
    for file in files.values():
        try:
            (changed if _format_file(file, check) else unchanged).append(file)
        except SyndromeError as error:
            errors += error.diagnostics
    return FormatResult(changed=tuple(changed), unchanged=tuple(unchanged), errors=tuple(errors))


def _specs_at(path: str) -> list[str]:
    if "\0" in path:
        raise problem("a path cannot contain a null character", Location(path))
    found = [file for file in files_under(path) if file.endswith(".syn")] if os.path.isdir(path) else [path]
    if not found:
        raise problem("there is no .syn file in this folder", Location(path))
    return found


def _format_file(file: str, check: bool) -> bool:
    """Whether the file was not yet formatted."""
    if os.path.exists(file) and not os.path.isfile(file):
        raise problem("only an ordinary file can be formatted", Location(file))
    text = read_text(file, max_bytes=MAX_SPEC_BYTES)
    result = formatted(text, file)
    if result != text and not check:
        if not (os.stat(file).st_mode & stat.S_IWUSR and os.access(file, os.W_OK)):
            raise problem("cannot write the file: it is read-only", Location(file))
        replace_text(file, result, max_bytes=MAX_SPEC_BYTES)
    return result != text
