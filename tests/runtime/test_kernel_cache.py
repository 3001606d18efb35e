"""Compiled code is filed under the compiler's settings, and needs no folder that can be written."""

import os
import subprocess
import sys
import time

import pytest

from syndrome.engine.compiled import loader
from syndrome.runtime import kernel_cache
from syndrome.runtime.limits import Limits


@pytest.fixture
def no_home(monkeypatch, tmp_path):
    """Even for root, nothing can be made below a file."""
    (tmp_path / "file").touch()
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr(kernel_cache, "_BESIDE_THE_CODE", tmp_path / "file/below")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))


def test_the_file_name_of_a_kernel_follows_the_settings_that_change_its_code(monkeypatch):
    monkeypatch.setattr(loader, "compiler_key", kernel_cache.compiler_key.__wrapped__)
    monkeypatch.setattr(loader, "_fingerprint", loader._fingerprint.__wrapped__)
    usual = loader._file_name("table")
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    assert loader._file_name("table") == usual
    monkeypatch.setenv("NUMBA_OPT", "0")
    assert loader._file_name("table") != usual


@pytest.mark.skipif(sys.platform == "win32", reason="needs owners and modes")
def test_the_last_resort_is_a_temporary_folder_that_nobody_else_can_write(no_home, tmp_path):
    folder = kernel_cache.writable_folder()
    assert (folder.parent, folder.stat().st_mode & 0o777) == (tmp_path, 0o700)
    folder.chmod(0o777)
    assert kernel_cache.writable_folder() is None
    assert folder not in kernel_cache.cache_folders()


def test_compiling_stops_the_clock_and_needs_no_folder(monkeypatch):
    import numba
    from numba.extending import overload

    def stub():
        pass

    @overload(stub)
    def slow_to_compile():
        before = limits.seconds
        time.sleep(0.05)
        elapsed.append(limits.seconds - before)
        return lambda: 7

    monkeypatch.setattr(kernel_cache, "writable_folder", lambda: None)
    limits, elapsed = Limits(), []
    with kernel_cache.defining_kernels():
        # A function without a source file is one for which numba finds no cache folder.
        kernel = numba.njit(cache=True)(eval("lambda: stub()", {"stub": stub}))
    with limits.enforced():
        assert kernel() == 7
    assert set(elapsed) == {0}


READ_ONLY = """
import sys, tempfile
from numba.core import caching

def refuse(*_, **__):
    raise PermissionError

caching._CacheLocator.ensure_cache_path = tempfile.TemporaryFile = refuse
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "work",
    [
        "import syndrome; assert syndrome.check('live.syn').verdict == 'violated'",
        "import syndrome; assert syndrome.code('x0, x1, x0+2x1', field=4).verdict == 'holds'",
        "from syndrome_ref.coding import combine; assert combine([(2, b'\\x80')]) == b'\\x1d'",
    ],
)
def test_liveness_and_codes_run_where_nothing_can_be_written(tmp_path, work):
    (tmp_path / "live.syn").write_text(
        "var x: int = 0\naction go: x = 1 - x\ntemporal ends: eventually x == 2\n"
    )
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    subprocess.run([sys.executable, "-c", READ_ONLY + work], cwd=tmp_path, env=environment, check=True)
