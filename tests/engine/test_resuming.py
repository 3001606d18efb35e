"""Every checkpoint that a search writes can be resumed, and gives the verdict of an unbroken search."""

import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import syndrome as api
from generated_specs import global_specs, role_specs
from story_specs import written

# A short search leaves one property to the search without symmetry, and the whole search leaves two.
TWO_TEMPORAL = """\
type Id = symmetric(2)
var n: int = 0
var noise: bool = false
var marked: set[Id] = {}
fair action count when n < 5: n += 1
action spin when n == 5: noise = not noise
fair action mark(i: Id) when n == 5: marked += {i}
temporal each: all(eventually i in marked for i in Id)
temporal some: eventually marked != {}
"""


def essentials(result):
    return result.verdict, result.property, result.states


def in_pieces(spec, stops, folders):
    """The result of a search that is stopped at each of `stops`, with its checkpoint in `folders` in turn."""
    resume = None
    for number, stop in enumerate([*stops, {}]):
        folder = folders[number % len(folders)]
        result = api.check(spec, resume=resume, checkpoint=folder, workers=1, **stop)
        if (folder / "checkpoint.json").exists():
            resume = folder
    return result


@pytest.mark.parametrize("folders", [["a"], ["a", "b"]])
def test_second_searches_of_different_properties_share_a_checkpoint(tmp_path, folders):
    spec = written(tmp_path, TWO_TEMPORAL)
    stops = [{"max_states": 3}, {"max_states": 9}, {"max_depth": 2}, {}, {"max_states": 3}]
    result = in_pieces(spec, stops, [tmp_path / name for name in folders])
    assert essentials(result) == ("holds", None, 11)


def test_a_search_that_stops_too_early_for_a_checkpoint_says_so(tmp_path):
    result = api.check(written(tmp_path, TWO_TEMPORAL), max_states=0, checkpoint=tmp_path / "saved")
    assert any(note.startswith("no checkpoint was written") for note in result.notes)


STOPS = st.lists(
    st.dictionaries(st.sampled_from(["max_states", "max_depth"]), st.integers(0, 12)), max_size=3
)


@pytest.mark.slow
@settings(max_examples=40)
@given(
    st.one_of(global_specs(temporal=True), role_specs(temporal=True), role_specs()), STOPS, st.integers(1, 2)
)
def test_generated_specs_resume_to_the_same_result(text, stops, folders):
    with tempfile.TemporaryDirectory() as scratch:
        spec = written(Path(scratch), text)
        whole = api.check(spec, workers=1, max_states=20_000)
        if whole.stopped_by is None:
            result = in_pieces(spec, stops, [Path(scratch, name) for name in "ab"[:folders]])
            assert essentials(result) == essentials(whole)
