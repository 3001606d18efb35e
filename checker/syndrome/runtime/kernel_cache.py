"""Where compiled machine code is kept between runs, and what it is filed under.

The package may be read-only, and a CI job may have no home folder, so there are several places to try.
If none can be written, each run compiles for itself.
"""

import contextlib
import functools
import getpass
import hashlib
import importlib
import importlib.util
import os
import stat
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from syndrome.runtime.limits import clocks_paused

_BESIDE_THE_CODE = Path(__file__).parents[1] / "engine" / "compiled" / "__pycache__"
_WITHOUT_EFFECT_ON_CODE = (
    "NUMBA_CACHE_DIR",
    "NUMBA_DISABLE_JIT",
    "NUMBA_NUM_THREADS",
    "NUMBA_THREADING_LAYER",
)
_lock = threading.RLock()


@functools.cache
def compiler_key() -> str:
    """A digest of numba's version and settings. Code that was compiled under NUMBA_OPT=0 is much slower."""
    settings = [each for each in sorted(os.environ.items()) if each[0].startswith("NUMBA_")]
    digest = hashlib.sha256(
        repr([each for each in settings if each[0] not in _WITHOUT_EFFECT_ON_CODE]).encode()
    )
    # Importing numba to ask for its version would take longer than a small check.
    found = importlib.util.find_spec("numba")
    version = Path(found.origin if found and found.origin else "").with_name("_version.py")
    for file in (version, Path(".numba_config.yaml")):
        with contextlib.suppress(OSError):
            digest.update(file.read_bytes())
    return digest.hexdigest()[:12]


def cache_folders() -> Iterator[Path]:
    """The places for compiled code, best first. They may not exist yet, and may be read-only."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "syndrome")
        return
    yield _BESIDE_THE_CODE
    personal = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if os.path.isabs(personal):
        yield Path(personal, "syndrome")
    with contextlib.suppress(OSError, KeyError):
        user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
        temporary = Path(tempfile.gettempdir(), f"syndrome-kernels-{user}")
        if not os.path.lexists(temporary) or _is_private(temporary):
            yield temporary


def _is_private(folder: Path) -> bool:
    """We run the code that we find in the folder, so nobody else may have been able to put it there."""
    status = folder.lstat()
    if not hasattr(os, "getuid"):
        return stat.S_ISDIR(status.st_mode)
    return stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o022


def writable_folder() -> Path | None:
    for folder in cache_folders():
        with contextlib.suppress(OSError):
            is_temporary = folder.name.startswith("syndrome-kernels-")
            folder.mkdir(0o700 if is_temporary else 0o777, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            if not is_temporary or _is_private(folder):
                return folder
    return None


@contextlib.contextmanager
def defining_kernels() -> Iterator[None]:
    """Put this around numba's decorators. They choose a cache folder at once, and fail if they find none.

    From here on, the time that numba spends compiling counts against no time limit.
    """
    with clocks_paused(), _lock:
        config: Any = importlib.import_module("numba").config
        dispatcher: Any = importlib.import_module("numba.core.dispatcher").Dispatcher
        _pause_clocks_while_compiling()
        before = config.CACHE_DIR, config.DISABLE_JIT, dispatcher.enable_caching
        # A project may turn numba off to measure coverage, but our kernels have no meaning as Python.
        config.DISABLE_JIT = 0
        if folder := writable_folder():
            config.CACHE_DIR = str(folder / f"numba-{compiler_key()}")
        else:
            dispatcher.enable_caching = lambda _: None
        try:
            yield
        finally:
            config.CACHE_DIR, config.DISABLE_JIT, dispatcher.enable_caching = before


@functools.cache
def import_galois() -> ModuleType:
    """galois compiles a few functions as it is imported."""
    with defining_kernels():
        return importlib.import_module("galois")


@functools.cache
def _pause_clocks_while_compiling() -> None:
    from numba.core import event

    pauses: dict[int, list[contextlib.ExitStack]] = {}

    class Pauser(event.Listener):
        def on_start(self, _: object) -> None:
            stack = contextlib.ExitStack()
            stack.enter_context(clocks_paused())
            pauses.setdefault(threading.get_ident(), []).append(stack)

        def on_end(self, _: object) -> None:
            if started := pauses.get(threading.get_ident()):
                started.pop().close()

    # numba holds this lock whenever it compiles a function or loads one from its cache.
    event.register("numba:compiler_lock", Pauser())
