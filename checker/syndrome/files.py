"""The one place that reads and writes users' text files."""

import codecs
import gzip
import os
import re
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterator
from io import BufferedIOBase, BytesIO
from pathlib import Path

from syndrome.errors import Location, problem

_BLOCK = 1 << 20
_FOREIGN_FOLDERS = ("node_modules", "site-packages", "__pycache__")
_GZIP = b"\x1f\x8b"
_PACKINGS = (
    (_GZIP, "gzip"),
    (b"PK\x03\x04", "zip"),
    (b"\xfd7zXZ\0", "xz"),
    (b"\x28\xb5\x2f\xfd", "zstd"),
    (tuple(b"BZh%d1AY" % level for level in range(1, 10)), "bzip2"),
)
# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: str | os.PathLike[str], *, max_bytes: int, unzip: bool = False) -> str:
    """The file's text with `\\n` line ends, whether it was saved as UTF-8, UTF-16 or UTF-32.

    With `unzip`, a gzip file is unpacked, and the limit also holds for what comes out of it.
    """
    name = os.fspath(path)
    try:
        with open(name, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            too_large = size > max_bytes
            data = b"" if too_large else read_at_most(file, max_bytes + 1, expected=size)
    except (OSError, ValueError) as error:
        raise problem(f"cannot read the file: {_cause(error)}", Location(name)) from None
    if too_large or len(data) > max_bytes:
        raise problem(f"the file is larger than the limit of {max_bytes:,} bytes", Location(name))
    if unzip and data.startswith(_GZIP):
        data = _unzipped(data, name, max_bytes)
    for mark, packing in _PACKINGS:
        if data.startswith(mark):
            raise problem(f"the file is packed with {packing}", Location(name), "unpack it first")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "ignore").count("\n") + 1
        message = f"the file is not valid {encoding.removesuffix('-sig').upper()} text"
        raise problem(message, Location(name, line), "save it as UTF-8") from None
    return plain_text(text)


def plain_text(saved: str) -> str:
    """The text with `\\n` line ends, and without a byte-order mark."""
    return saved.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _unzipped(data: bytes, name: str, max_bytes: int) -> bytes:
    """The contents are first only counted, so that a small file of huge contents takes no memory."""
    size = 0
    try:
        with gzip.GzipFile(fileobj=BytesIO(data)) as file:
            while size <= max_bytes and (block := file.read(_BLOCK)):
                size += len(block)
            if size <= max_bytes:
                file.rewind()
                return file.read(size)
    except (OSError, EOFError, zlib.error) as error:
        cause = "it is cut off" if isinstance(error, EOFError) else _cause(error)
        raise problem(f"the gzip file is damaged: {cause}", Location(name)) from None
    raise problem(f"the file unpacks to more than the limit of {max_bytes:,} bytes", Location(name))


def read_at_most(file: BufferedIOBase, most: int, expected: int = 0) -> bytes:
    """`file.read(most)`, which would itself allocate `most` bytes however short the file is."""
    parts, size = [], max(expected + 1, _BLOCK)
    while most > 0 and (part := file.read(min(size, most))):
        parts.append(part)
        most, size = most - len(part), _BLOCK
    return b"".join(parts)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text in one piece. An earlier file keeps its mode, and after a failure its text too."""
    target = Path(path)
    try:
        if target.exists() and not target.is_file():
            target.write_text(text, encoding="utf-8")
            return
        target = target.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".syndrome-") as folder:
            draft = Path(folder, target.name)
            draft.write_text(text, encoding="utf-8", newline="\n")
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except (OSError, ValueError) as error:
        raise problem(f"cannot write the file: {_cause(error)}", Location(os.fspath(path))) from None


def create_text(path: Path, text: str) -> None:
    """Write a new UTF-8 file. Whatever already has that name, even a broken link, is left as it is."""
    if os.path.lexists(path):
        raise problem("this file already exists", Location(str(path)), "choose another name")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8", newline="\n") as file:
            file.write(text)
    except (OSError, ValueError) as error:
        raise problem(f"cannot write the file: {_cause(error)}", Location(str(path))) from None


def edit_lines(path: str | os.PathLike[str], lines: dict[int, str]) -> None:
    """Replace these lines, numbered from 1. The encoding, line ends and permissions stay as they are."""

    def edited(saved: str) -> str:
        parts = re.split(r"(\A\ufeff?|\r\n|\r|\n)", saved)
        for number, line in lines.items():
            parts[2 * number] = line
        return "".join(parts)

    _rewrite(path, edited)


def replace_text(path: str | os.PathLike[str], text: str, *, max_bytes: int) -> None:
    """Give a file another text, in the encoding and with the line ends and permissions that it has."""
    _rewrite(path, lambda saved: saved_like(saved, text), max_bytes)


def saved_like(saved: str, text: str) -> str:
    """The text with the byte-order mark of `saved`, and with the line end of its first line."""
    end = re.search(r"\r\n|\r|\n", saved)
    return "\ufeff" * saved.startswith("\ufeff") + text.replace("\n", end[0] if end else "\n")


def _rewrite(
    path: str | os.PathLike[str], change: Callable[[str], str], max_bytes: int | None = None
) -> None:
    try:
        target = Path(path).resolve()
        data = target.read_bytes()
        # Under a name that fixes the byte order, a mark is decoded as a character, and so is kept.
        encoding = _encoding(data).removesuffix("-sig")
        if encoding in ("utf-16", "utf-32"):
            encoding += "-le" if data.startswith(codecs.BOM_UTF16_LE) else "-be"
        data = change(data.decode(encoding)).encode(encoding)
        if max_bytes is not None and len(data) > max_bytes:
            raise ValueError(f"it would be larger than the limit of {max_bytes:,} bytes")
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".syndrome-") as folder:
            draft = Path(folder, target.name)
            draft.write_bytes(data)
            shutil.copymode(target, draft)
            draft.replace(target)
    except (OSError, ValueError) as error:
        raise problem(f"cannot write the file: {_cause(error)}", Location(os.fspath(path))) from None


def files_under(path: str) -> Iterator[str]:
    """The files at any depth of a folder, except hidden ones and those of installed packages."""

    def refuse(error: OSError) -> None:
        raise problem(f"cannot read the folder: {str(error.strerror).lower()}", Location(error.filename))

    seen = set()
    for folder, folders, names in os.walk(path, onerror=refuse, followlinks=True):
        seen.add(os.path.realpath(folder))
        below = (Path(folder, each) for each in sorted(folders))
        folders[:] = [
            each.name for each in below if _is_the_users(each) and os.path.realpath(each) not in seen
        ]
        yield from (os.path.normpath(Path(folder, name)) for name in sorted(names) if name[0] != ".")


def _is_the_users(folder: Path) -> bool:
    is_environment = os.path.exists(folder / "pyvenv.cfg")
    return not (folder.name.startswith(".") or folder.name in _FOREIGN_FOLDERS or is_environment)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 gives itself away: every format we read starts with an ASCII character.
    if len(data) >= 2 and (data[0] == 0) != (data[1] == 0):
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()
