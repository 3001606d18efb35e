"""Finding and loading the cases of `regress`."""

import os
import sys

import pytest

import syndrome as api
from story_specs import COUNTER, written
from syndrome.regression import loading
from syndrome.regression.cases import configs_of

BROKEN = "var x: int = 0\naction up: x = min(x + 1, 3)\ninvariant small: x < 2\n"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("indent", ["\u00a0" * 4, " \u00a0", "\t"])
def test_an_expect_is_found_however_it_is_indented(tmp_path, indent):
    written(tmp_path, BROKEN + f"config three:\n{indent}expect holds\n")
    assert [each.name for each in api.regress(workers=1).failures] == ["spec.syn::three"]
    written(tmp_path, BROKEN.replace("< 2", "< 9") + f"config three:\n{indent}expect holds\n")
    assert api.regress(workers=1, pin=True).passed
    assert (tmp_path / "spec.syn").read_text().endswith(f"{indent}expect holds, 4 states\n")


def test_the_word_in_a_string_or_a_comment_is_no_expect(tmp_path):
    written(tmp_path, 'import missing\nconst text = "note: expect holds"  # see: expect\n')
    assert configs_of("spec.syn") == []


def test_a_file_that_may_hide_an_expect_behind_a_syntax_error_fails(tmp_path):
    written(tmp_path, BROKEN + "config three; expect holds\n")
    assert configs_of("spec.syn")[0].errors


def test_ctrl_c_during_a_recorded_run_ends_all_of_regress(monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    for name in ("a.jsonl", "b.jsonl"):
        api.run("abd", ops=2, trace_out=name)
    monkeypatch.setattr("syndrome.api.conform.read_log", interrupt)
    assert [each.message for each in api.regress(workers=1).cases] == ["interrupted"] * 2


def many_configs(tmp_path, count):
    configs = "".join(f"config c{n}:\n    top = {n % 3}\n    expect holds\n" for n in range(count))
    spec = "param top: int = 1\nvar x: int = 0\naction up: x = min(x + 1, top)\n"
    return written(tmp_path, spec + configs, f"many{count}.syn")


def test_the_work_for_one_config_does_not_grow_with_the_number_of_others(tmp_path):
    def calls_for_each(count):
        many_configs(tmp_path, count)
        calls = []
        sys.setprofile(lambda *_: calls.append(None))
        try:
            assert len(api.regress(f"many{count}.syn", workers=1, junit="junit.xml").cases) == count
        finally:
            sys.setprofile(None)
        return len(calls) / count

    calls_for_each(1)  # This one loads modules and kernels.
    assert calls_for_each(40) < 1.1 * calls_for_each(4)


def test_a_config_leaves_no_mark_on_the_next(tmp_path):
    written(tmp_path, COUNTER)
    sources = configs_of("spec.syn")[0].sources
    tops = [loading.load_config(sources, config) for config in (None, "tall", None)]
    texts = [next(d for d in spec.definitions.values() if d.name == "top").value.text for spec in tops]
    assert texts[0] == texts[2] != texts[1]


def test_a_fault_in_another_config_fails_each_case_as_it_fails_check(tmp_path):
    written(tmp_path, COUNTER + "config other:\n    top = 1\n" * 2)
    failures = api.regress(workers=1).failures
    assert [each.message for each in failures] == ["there is already a config `other`"] * 2


def test_no_artifact_replaces_another_or_a_case(tmp_path):
    for name in ("a/b.syn", "a-b.syn"):
        written(tmp_path, BROKEN + "expect holds\n", name)
    api.regress(workers=1, artifacts="out")
    assert sorted(os.listdir("out")) == ["a-b-2.html", "a-b-2.json", "a-b.html", "a-b.json"]
    before = (tmp_path / "out/a-b.json").stat().st_ino
    api.regress(workers=1, artifacts="out")
    assert (tmp_path / "out/a-b.json").stat().st_ino == before
