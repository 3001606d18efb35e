import json
import random
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from engine_generated import random_model, random_symmetric_model
from engine_models import assert_real, atom, counters, twophase
from syndrome.engine.bfs import checkpoint_files
from syndrome.engine.search import search
from syndrome.errors import SyndromeError
from syndrome.model.interface import Property
from syndrome.model.search import SearchOptions
from syndrome.verdict import Verdict

TESTS = Path(__file__).parents[1]


def outcome(result):
    length = result.path and result.path.loop is None and len(result.path.moves)
    return result.verdict, result.property, length, result.states, result.transitions, result.depth


def save(model, folder, **options):
    return search(model, SearchOptions(checkpoint=str(folder), **options))


def resume(model, folder, **options):
    return search(model, SearchOptions(resume=str(folder), **options))


@pytest.fixture
def folder(tmp_path):
    assert save(twophase(4), tmp_path / "saved", max_depth=5).verdict is Verdict.INCOMPLETE
    return tmp_path / "saved"


@settings(max_examples=60)
@given(
    st.integers(0, 2**32), st.sampled_from([random_model, random_symmetric_model]), st.booleans(), st.data()
)
def test_a_stopped_search_resumes_to_the_same_result(
    tmp_path_factory, small_batches, seed, generate, temporal, data
):
    model, folder = generate(seed, temporal=temporal), tmp_path_factory.mktemp("saved")
    whole = search(model)
    limit = data.draw(
        st.sampled_from([{"max_depth": whole.depth // 2}, {"max_states": whole.states // 2 + 3}])
    )
    save(model, folder, **limit)
    resumed = resume(model, folder, workers=3)
    assert outcome(resumed) == outcome(whole)
    if resumed.path:
        assert_real(model, resumed.path)
    else:
        assert (resumed.labels, resumed.reached, resumed.stopped_by) == (
            whole.labels,
            whole.reached,
            whole.stopped_by,
        )


def test_ctrl_c_saves_what_was_covered(tmp_path):
    examined = []

    def watch(value):
        examined.append(value)
        if len(examined) == 20:
            raise KeyboardInterrupt
        return True

    model = counters([30], Property("p", "invariant", atom(0, watch)))
    assert save(model, tmp_path).stopped_by == "interrupted"
    assert (resume(model, tmp_path).states, examined[20:]) == (31, list(range(19, 31)))


def test_the_stored_format_still_loads():
    """The fixture is `twophase(5, symmetric=True, hasty=True)` stopped at depth 6."""
    model = twophase(5, symmetric=True, hasty=True)
    resumed = resume(model, TESTS / "fixtures" / "checkpoint-v1")
    assert outcome(resumed) == outcome(search(model))
    assert_real(model, resumed.path)


@pytest.mark.parametrize(
    "other",
    [twophase(3), twophase(4, hasty=True), twophase(4, symmetric=True), replace(twophase(4), properties=())],
)
def test_a_checkpoint_of_another_model_is_neither_resumed_nor_overwritten(folder, other):
    for attempt in (resume, save):
        with pytest.raises(SyndromeError, match="of another spec"):
            attempt(other, folder)
    assert resume(twophase(4), folder).states == 1568


def test_starting_again_does_not_overwrite_a_search_that_got_further(folder):
    before = (folder / "checkpoint.json").read_bytes()
    save(twophase(4), folder, max_depth=2)
    assert (folder / "checkpoint.json").read_bytes() == before
    (folder / "notes.txt").write_text("mine")
    save(twophase(4), folder, max_depth=7)
    assert json.loads((folder / "checkpoint.json").read_text())["body"]["depth"] == 7
    assert len(list(folder.iterdir())) == 4


@pytest.mark.parametrize("pattern", ["*.json", "*-search.bin", "*-states-0.bin"])
@pytest.mark.parametrize("damage", ["flip", "cut", "empty", "remove"])
def test_a_damaged_checkpoint_is_refused(folder, pattern, damage):
    (path,) = folder.glob(pattern)
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.unlink()
    if damage != "remove":
        path.write_bytes({"flip": data, "cut": data[: len(data) // 3], "empty": b""}[damage])
    with pytest.raises(SyndromeError, match=r"damaged|no checkpoint"):
        resume(twophase(4), folder)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "has version 3"),
        ({"format": "other"}, "not a Syndrome"),
        ({"version": "1"}, "damaged"),
    ],
)
def test_other_formats_are_refused(folder, change, message):
    path = folder / "checkpoint.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(SyndromeError, match=message):
        resume(twophase(4), folder)


def test_a_folder_that_cannot_be_written_is_refused_before_the_search(tmp_path):
    (tmp_path / "file").write_text("mine")
    with pytest.raises(SyndromeError, match="cannot write the checkpoint"):
        save(twophase(2), tmp_path / "file")


def test_a_full_disk_costs_neither_the_search_nor_the_last_checkpoint(folder, monkeypatch):
    def full(place, name, _):
        (place / name).write_bytes(b"half")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(checkpoint_files, "write", full)
    result = resume(twophase(4), folder, checkpoint=str(folder), checkpoint_interval=0)
    assert (result.verdict, len(result.notes), len(list(folder.iterdir()))) == (Verdict.HOLDS, 1, 3)
    assert "no space left" in result.notes[0]
    assert resume(twophase(4), folder).states == 1568


KILLED = """
import os, sys
from engine_models import twophase
from syndrome.engine.search import SearchOptions, search
folder = sys.argv[1]
resume = folder if os.path.exists(folder + "/checkpoint.json") else None
search(twophase(1))
print(flush=True)
search(twophase(int(sys.argv[2])), SearchOptions(checkpoint=folder, resume=resume, checkpoint_interval=0))
"""


@pytest.mark.parametrize(("n", "kills"), [(7, 3), pytest.param(8, 12, marks=pytest.mark.slow)])
def test_a_search_killed_at_random_moments_resumes_to_the_same_result(tmp_path, n, kills):
    chance, whole = random.Random(n), outcome(search(twophase(n)))
    folder, command = tmp_path / "saved", [sys.executable, "-c", KILLED, str(tmp_path / "saved"), str(n)]
    for _ in range(kills):
        with subprocess.Popen(command, cwd=TESTS, stdout=subprocess.PIPE) as process:
            process.stdout.readline()
            while process.poll() is None and not (folder / "checkpoint.json").exists():
                time.sleep(0.01)
            time.sleep(chance.uniform(0, 0.05 * 5 ** (n - 7) * 3))
            process.kill()
        assert outcome(resume(twophase(n), folder)) == whole
        if chance.random() < 0.2:
            shutil.rmtree(folder)
