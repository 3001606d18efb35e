"""The machine code that is kept between runs."""

import pytest

from syndrome.engine.compiled import loader


@pytest.fixture
def compilations(monkeypatch, tmp_path):
    loader.library("table")
    image, calls = loader._read(loader._file_name("table")), []
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(loader, "_compile", lambda module: calls.append(module) or image)
    return calls


def load_afresh(monkeypatch):
    monkeypatch.setattr(loader, "_loaded", {})
    return loader.library("table")


def test_kernels_are_compiled_once_and_again_if_their_file_is_damaged(compilations, monkeypatch, tmp_path):
    load_afresh(monkeypatch)
    load_afresh(monkeypatch)
    assert len(compilations) == 1
    (path,) = (tmp_path / "syndrome").iterdir()
    path.write_bytes(path.read_bytes()[:-100])
    assert load_afresh(monkeypatch).addresses["insert"]
    assert len(compilations) == 2


def test_a_folder_that_cannot_be_written_only_costs_time(compilations, monkeypatch, tmp_path):
    (tmp_path / "syndrome").write_text("in the way")
    assert load_afresh(monkeypatch).addresses["insert"]
    assert load_afresh(monkeypatch).addresses["insert"]
    assert len(compilations) == 2
