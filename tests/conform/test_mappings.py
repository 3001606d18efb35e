"""A spec gets a mapping, and the z3 checks that it asks for, by what the spec has and not by its name."""

from pathlib import Path

import pytest

import syndrome
from recorded_runs import check, finding, read, record
from syndrome.lang.sources import bundled_specs

EARLY_DEL = Path(__file__).resolve().parents[2] / "traces/runs/causalec_printed_del.jsonl"


def checked_against(folder, text, name="other.syn"):
    (folder / name).write_text(text)
    return syndrome.check_run(EARLY_DEL, spec=folder / name)


@pytest.mark.parametrize("how", ["imported", "copied"])
def test_a_renamed_spec_keeps_the_checks_by_z3(how, tmp_path):
    copy = bundled_specs()["causalec"].read_text().replace("spec causalec", "spec other")
    result = checked_against(tmp_path, copy if how == "copied" else "import causalec")
    assert (result.spec, finding(result, "error2").verdict) == ("other", "violated")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("announced", "told", "has no `Server.announced`"),
        ("def others()", "def forget() = 1\n    def others()", "clashes"),
    ],
)
def test_a_spec_that_the_mapping_no_longer_fits_is_told(old, new, words, tmp_path):
    result = checked_against(tmp_path, bundled_specs()["causalec"].read_text().replace(old, new))
    assert result.mapping is None
    assert any("z3" in each and words in each for each in result.gaps)


def test_a_spec_may_decline_or_name_its_mapping(tmp_path):
    assert checked_against(tmp_path, 'import causalec\nconst conform_mapping = ""').mapping is None
    with pytest.raises(syndrome.SyndromeError, match="did you mean `causalec`"):
        checked_against(tmp_path, 'import causalec\nconst conform_mapping = "causalc"')


def test_a_stranger_with_a_bundled_name_gets_no_mapping(tmp_path):
    text = "network fifo\nrole Server[1]:\n    var L: int = 0\n    action bump:\n        L = 1\n"
    (tmp_path / "causalec.syn").write_text(text)
    header = read(EARLY_DEL)[0] | {"spec": "causalec.syn", "parameters": {}, "watched": {"Server": ["L"]}}
    result = check(
        tmp_path, [header, {"node": "Server[0]", "event": "action", "name": "bump", "state": {"L": 1}}]
    )
    assert (result.verdict, result.mapping, result.unchecked) == ("holds", None, ())


def test_z3_says_when_it_had_nothing_to_check(tmp_path):
    assert (
        "nothing to check" in finding(check(tmp_path, record(tmp_path, "causalec", ops=1)), "error1").reason
    )


@pytest.mark.slow
def test_the_report_names_what_a_mapping_replaces_in_a_users_spec(tmp_path):
    (tmp_path / "mine.syn").write_text("import stabilization")
    result = check(tmp_path, record(tmp_path, "stabilization", ops=1), spec=tmp_path / "mine.syn")
    assert any("replaces its `Clock`" in each for each in result.notes)
