"""The data files of a checkpoint: tables of little-endian 64-bit words, each with its checksum."""

import hashlib
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from syndrome.errors import Location, SyndromeError, problem


class Extent(NamedTuple):
    file: str
    offset: int
    rows: int
    width: int
    sha256: str


def damaged(path: Path, cause: str) -> SyndromeError:
    return problem(f"the checkpoint is damaged: {cause}", Location(str(path)), "start the search again")


def write(folder: Path, name: str, tables: dict[int, np.ndarray]) -> dict[int, Extent]:
    extents = {}
    with open(folder / name, "wb") as file:
        for key, table in tables.items():
            data = np.ascontiguousarray(table, "<i8").reshape(-1).data
            extents[key] = Extent(
                name, file.tell(), len(table), table.shape[1], hashlib.sha256(data).hexdigest()
            )
            file.write(data)
        file.flush()
        os.fsync(file.fileno())
    return extents


def read(folder: Path, extent: Extent) -> np.ndarray:
    path, size = folder / extent.file, 8 * extent.rows * extent.width
    try:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size < extent.offset + size:
                raise damaged(path, "this file is cut short")
            file.seek(extent.offset)
            data = file.read(size)
    except OSError as error:
        raise damaged(path, f"this file cannot be read ({(error.strerror or '').lower()})") from None
    if hashlib.sha256(data).hexdigest() != extent.sha256:
        raise damaged(path, "this file does not match its checksum")
    return np.frombuffer(data, "<i8").reshape(extent.rows, extent.width)


def mapped(folder: Path, extent: Extent) -> np.ndarray:
    """A table that `read` has found sound, without holding it in memory."""
    shape = extent.rows, extent.width
    return (
        np.memmap(folder / extent.file, "<i8", "r", extent.offset, shape)
        if extent.rows
        else np.zeros(shape, "<i8")
    )
