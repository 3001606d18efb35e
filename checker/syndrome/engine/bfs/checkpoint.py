"""Checkpoints: a folder with `checkpoint.json` and the data files that it names.

Each checkpoint writes new data files, then replaces `checkpoint.json`, then removes the old ones. So
the folder holds a whole checkpoint whenever the process dies. The hash that picks a state's shard,
the order in which bits are given out and the canonical form are all part of the format. Version 1 had another
canonical form and fewer slots, and `upgrade.py` converts its states.
"""

import contextlib
import hashlib
import json
import os
import re
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from syndrome.engine.bfs import checkpoint_files
from syndrome.engine.bfs.checkpoint_files import Extent, damaged
from syndrome.engine.bfs.levels import Levels
from syndrome.engine.bfs.round_log import Position, Rounds
from syndrome.engine.bfs.shards import ShardOwner, Tally
from syndrome.engine.bfs.upgrade import StateUpgrade, needs_upgrade, with_former_slots
from syndrome.engine.states.interning import Values
from syndrome.errors import Location, OtherSearchError, SyndromeError, problem
from syndrome.files import read_text
from syndrome.model.interface import Codec, Model

FORMAT, VERSION = "syndrome-checkpoint", 2
MANIFEST = "checkpoint.json"
_SIDE_FOLDER = "without-symmetry"
_MAX_MANIFEST = 1 << 26
_DATA_FILE = re.compile(r"[0-9a-f]{16}-(search|states-\d+|manifest)\.(bin|tmp)")
_ROUNDS, _VALUES = range(2)


class _Foreign(SyndromeError):
    """The folder has something that must not be overwritten."""


def _identity(model: Model) -> str:
    outline = (
        model.identity,
        [(slot.name, slot.family, slot.owners) for slot in model.slots],
        [action.name for action in model.actions],
        [(wanted.name, wanted.kind) for wanted in model.properties],
        model.symmetry.sizes if model.symmetry else None,
    )
    return _digest(outline)


def _digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def _codec(model: Model) -> Codec:
    if model.codec is None:
        raise problem("this model cannot be checkpointed, as it has no codec for its values")
    return model.codec


def _refusal(message: str, path: Path, hint: str = "") -> _Foreign:
    return _Foreign(*problem(message, Location(str(path)), hint).diagnostics)


def side_folder(folder: str, model: Model) -> tuple[str, bool]:
    """Where a second search, of `model`, keeps its checkpoint inside `folder`, and whether it has one there.

    Which properties need a second search depends on how far the first has got. So one checkpoint can come to
    have several second searches, and each after the first gets a folder named after its Model.
    """
    plain = os.path.join(folder, _SIDE_FOLDER)
    named = f"{plain}-{_identity(with_former_slots(model))[:12]}"
    if os.path.exists(os.path.join(named, MANIFEST)):
        return named, True
    if not os.path.exists(os.path.join(plain, MANIFEST)):
        return plain, False
    try:
        Saved.open(plain, model)
    except OtherSearchError:
        return named, False
    except SyndromeError:
        pass  # Whoever opens the folder next reports the damage, or writes over it.
    return plain, True


@dataclass(frozen=True)
class Saved:
    """A checkpoint of the right Model, whose manifest has been read."""

    folder: Path
    position: Position
    tally: Tally
    states: list[Extent]
    """Where the states of each shard are."""
    search: list[Extent]
    is_old: bool
    """Whether its states have to be converted."""

    @classmethod
    def open(cls, folder: str, model: Model) -> "Saved":
        path = Path(folder, MANIFEST)
        if not os.path.exists(path):
            raise problem("there is no checkpoint here to resume", Location(folder))
        try:
            manifest = json.loads(read_text(path, max_bytes=_MAX_MANIFEST))
            if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
                raise _refusal("this is not a Syndrome checkpoint", path)
            if manifest["version"] > VERSION:
                message = (
                    f"the checkpoint has version {manifest['version']}; this Syndrome reads up to {VERSION}"
                )
                raise _refusal(message, path, "upgrade Syndrome")
            if manifest["version"] < 1 or manifest["sha256"] != _digest(manifest["body"]):
                raise damaged(path, "this file does not match its checksum")
            is_old = manifest["version"] == 1 and needs_upgrade(model)
            if manifest["body"]["model"] != _identity(with_former_slots(model) if is_old else model):
                message = (
                    "the checkpoint is of another spec, or of other parameters, properties or reductions"
                )
                hint = "use the options that made it, or another folder"
                raise OtherSearchError(*_refusal(message, path, hint).diagnostics)
            return cls._parse(Path(folder), manifest["body"], is_old)
        except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
            raise _refusal("the checkpoint is damaged: this file cannot be understood", path) from None

    @classmethod
    def _parse(cls, folder: Path, body: dict[str, Any], is_old: bool) -> "Saved":
        states, search = ([Extent(*extent) for extent in body[key]] for key in ("states", "search"))
        ends = np.array(body["level_ends"], np.int32)
        well_named = all(_DATA_FILE.fullmatch(extent.file) for extent in states + search)
        if not well_named or len(states) != len(ends) or len(ends).bit_count() != 1 or len(search) != 2:
            raise ValueError
        position = Position(
            search[_ROUNDS].rows,
            body["depth"],
            ends,
            body["transitions"],
            body["level_transitions"],
            *body.get("outside", ()),
        )
        probes = None if body.get("probes") is None else frozenset(body["probes"])
        tally = Tally(set(body["labels"]), set(body["cuts"]), set(body["reached"]), probes=probes)
        return cls(folder, position, tally, states, search, is_old)

    def verify(self) -> None:
        for extent in self.states + self.search:
            checkpoint_files.read(self.folder, extent)

    def restore(self, model: Model, owner: ShardOwner, levels: Levels, tick: Callable[[], None]) -> None:
        table = checkpoint_files.read(self.folder, self.search[_ROUNDS]).astype(np.int32)
        rounds, position = Rounds(*map(list, np.hsplit(table, 2))), self.position
        if self.is_old:
            former = Values(with_former_slots(model))
            self._restore_values(_codec(model), former)
            self.verify()
            shards = [checkpoint_files.mapped(self.folder, extent) for extent in self.states]
            rounds, position = StateUpgrade(model, former, owner).store(shards, rounds, position, tick)
        else:
            self._restore_values(_codec(model), owner.expander().values)
            owner.load(self.folder, dict(enumerate(self.states)))
        levels.rounds, levels.inherited = rounds, self.tally
        levels.position = levels.resumable = position

    def _restore_values(self, codec: Codec, values: Values) -> None:
        text = checkpoint_files.read(self.folder, self.search[_VALUES]).tobytes()
        try:
            entries = [(pool, codec.load(data)) for pool, data in json.loads(text)]
            values.intern_stored(entries)
        except (ValueError, TypeError, IndexError):
            raise damaged(self.folder, "its values do not fit this spec") from None
        if len(values.journal) != len(entries):
            raise damaged(self.folder, "its values do not fit this spec")


class Writer:
    """Writes the checkpoints of one search. It never replaces a checkpoint by one that has covered less."""

    def __init__(self, folder: str, model: Model, interval: float, resumed: Saved | None) -> None:
        self._folder, self._model, self._interval = Path(folder).absolute(), model, interval
        self._codec = _codec(model)
        self._entries: list[str] = []
        self._due = 0.0
        self._expanded = self._progress_on_disk(folder, resumed)
        self.failure: SyndromeError | None = None
        """Why the latest checkpoint was not written. A full disk is no reason to give up a search."""
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self._folder).close()
        except (OSError, ValueError) as error:
            raise self._cannot_write(error) from None

    @property
    def is_empty(self) -> bool:
        """Whether the folder has no checkpoint that could be resumed."""
        return self._expanded < 0

    def _progress_on_disk(self, folder: str, resumed: Saved | None) -> int:
        """A search that is started again by mistake must not overwrite one that got further."""
        try:
            saved = Saved.open(folder, self._model)
            if resumed is None or resumed.search != saved.search:
                saved.verify()
            return int(
                checkpoint_files.read(saved.folder, saved.search[_ROUNDS])[-1, : len(saved.states)].sum()
            )
        except (_Foreign, OtherSearchError):
            raise
        except SyndromeError:
            return -1

    def _cannot_write(self, error: Exception) -> SyndromeError:
        cause = str(getattr(error, "strerror", None) or error).lower()
        return problem(f"cannot write the checkpoint: {cause}", Location(str(self._folder)))

    def write_if_due(self, owner: ShardOwner, levels: Levels) -> None:
        if time.monotonic() >= self._due:
            started = time.monotonic()
            self.write(owner, levels)
            taken = time.monotonic() - started
            self._due = time.monotonic() + max(self._interval, 10 * taken if self._interval else 0)

    def write(self, owner: ShardOwner, levels: Levels) -> None:
        position = levels.resumable
        if position is None or levels.rounds.expanded[position.rounds - 1].sum() <= self._expanded:
            return
        generation = os.urandom(8).hex()
        try:
            self._commit(self._write_data(owner, levels, position, generation), generation)
        except OSError as error:
            self.failure = self._cannot_write(error)
            self._remove(lambda name: name.startswith(generation))
        else:
            self.failure, self._expanded = None, int(levels.rounds.expanded[position.rounds - 1].sum())
            self._remove(lambda name: not name.startswith(generation))

    def _commit(self, body: dict[str, Any], generation: str) -> None:
        manifest = {"format": FORMAT, "version": VERSION, "sha256": _digest(body), "body": body}
        draft = self._folder / f"{generation}-manifest.tmp"
        with open(draft, "w", encoding="utf-8") as file:
            file.write(json.dumps(manifest) + "\n")
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self._folder / MANIFEST)

    def _remove(self, unwanted: Callable[[str], bool]) -> None:
        with contextlib.suppress(OSError):
            for path in self._folder.iterdir():
                if _DATA_FILE.fullmatch(path.name) and unwanted(path.name):
                    path.unlink()

    def _write_data(
        self, owner: ShardOwner, levels: Levels, position: Position, generation: str
    ) -> dict[str, Any]:
        expanded, stored = levels.rounds.expanded[: position.rounds], levels.rounds.stored[: position.rounds]
        states = owner.save(self._folder, generation, stored[-1])
        journal = owner.expander().values.journal[len(self._entries) :]
        self._entries += [json.dumps([pool, self._codec.dump(value)]) for pool, value in journal]
        text = f"[{','.join(self._entries)}]".encode()
        tables = {
            _ROUNDS: np.hstack([expanded, stored]),
            _VALUES: np.frombuffer(text + b" " * (-len(text) % 8), "<i8")[:, None],
        }
        search, tally = (
            checkpoint_files.write(self._folder, f"{generation}-search.bin", tables),
            levels.tally(),
        )
        return {
            "model": _identity(self._model),
            "depth": position.depth,
            "level_ends": position.level_ends.tolist(),
            "transitions": position.transitions,
            "level_transitions": position.level_transitions,
            "outside": [position.outside, position.level_outside],
            "labels": sorted(tally.labels),
            "probes": None if tally.probes is None else sorted(tally.probes),
            "cuts": sorted(tally.cuts),
            "reached": sorted(tally.reached),
            "states": [states[shard] for shard in range(owner.shards)],
            "search": [search[_ROUNDS], search[_VALUES]],
        }
