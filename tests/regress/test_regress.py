import os
import shutil
import signal
import stat
import subprocess
import sys
from xml.etree import ElementTree

import psutil
import pytest

import syndrome as api
from story_specs import COUNTER, LOCK, NASTY_LITERAL, QUOTING, ROOT, stored, syndrome, written
from syndrome.api import regress_case
from syndrome.runtime import processes

# The required and the optional attributes in junit-10.xsd, the schema of Jenkins's xUnit plugin.
XUNIT_ATTRIBUTES = {
    "testsuites": (set(), {"name", "time", "tests", "failures", "errors"}),
    "testsuite": ({"name", "tests", "failures", "errors"}, {"time", "skipped", "file", "timestamp"}),
    "testcase": ({"name"}, {"time", "classname", "group"}),
    "system-out": (set(), set()),
} | dict.fromkeys(("failure", "error", "skipped"), (set(), {"type", "message"}))
SLOW = "slow config huge:\n    top = 9\n    expect holds\n"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def regress(*words):
    return syndrome("regress", "--workers", 1, *words)


def statuses(*paths, **options):
    return {each.name: each.status for each in api.regress(*paths, **{"workers": 1, **options}).cases}


def test_every_expect_and_every_trace_is_a_case(tmp_path):
    stored(tmp_path, COUNTER + "config unexpected:\n    top = 1\n", "--config", "tall")
    written(tmp_path, "const half = undefined_alone // 2\n", "lib/module.syn")
    for other in (".hidden/a.syn", "env/a.syn", "node_modules/a.syn"):
        written(tmp_path, "expect nonsense", other)
    for other in (
        "env/pyvenv.cfg",
        "package.json",
        "broken.json",
        "traces/export.itf.json",
        "traces/history.jsonl",
    ):
        written(tmp_path, "{" if "broken" in other else "{}", other)
    passed = dict.fromkeys(("spec.syn", "spec.syn::tall", "trace.json"), "passed")
    assert statuses() == passed | dict.fromkeys(("spec.syn::unexpected", "lib/module.syn"), "skipped")
    assert len(statuses(".", "spec.syn", tmp_path)) == 5
    finished = regress()
    assert finished.code == 0
    assert "ok      spec.syn::tall        violated small" in finished.out
    assert "\n3 passed, 2 skipped, in " in finished.out


def test_a_lost_expect_is_seen_but_an_imported_module_needs_none(tmp_path):
    written(tmp_path, "import module\n" + COUNTER)
    written(tmp_path, "const two = 2\n", "lib/module.syn")
    written(tmp_path, LOCK + "# expect holds\n", "lost.syn")
    written(tmp_path, LOCK + "config c: expect holds\n", "one_line.syn")
    assert statuses() == {
        "lost.syn": "skipped",
        "one_line.syn": "failed",
        "spec.syn": "passed",
        "spec.syn::tall": "passed",
    }


@pytest.mark.skipif(os.name != "posix", reason="needs links")
def test_a_linked_folder_is_entered_once(tmp_path):
    written(tmp_path, COUNTER, ".real/spec.syn")
    (tmp_path / "models").symlink_to(".real")
    (tmp_path / ".real/up").symlink_to(tmp_path)
    assert list(statuses()) == ["models/spec.syn", "models/spec.syn::tall"]


def test_a_damaged_trace_fails_from_inside_its_folder_too(tmp_path, monkeypatch):
    monkeypatch.chdir(written(tmp_path, "", "traces/empty.json").parent)
    assert statuses() == {"empty.json": "failed"}


def test_a_pass_that_may_be_vacuous_has_warnings(tmp_path):
    text = COUNTER.replace("violated small", "violated") + "action never when x > 9:\n    x = 0\n"
    written(tmp_path, text)
    whole, tall = regress("--json", "--junit", "j.xml").records
    assert (whole["status"], whole["warnings"]) == ("passed", ["never fired: never"])
    assert "any violation passes" in tall["warnings"][0]
    assert ElementTree.parse("j.xml").findtext(".//system-out") == "warning: never fired: never"
    assert regress().out.count(" s  1 warning\n") == 2


def test_removing_a_guard_from_a_copy_fails_and_names_the_config_and_the_property(tmp_path):
    text = (ROOT / "specs/classics/twophase.syn").read_text()
    assert regress(written(tmp_path, text, "twophase.syn")).code == 0
    written(
        tmp_path,
        text.replace(" and enough_votes():", ":") + "config two:\n    N = 2\n    expect holds\n",
        "twophase.syn",
    )
    finished = regress("twophase.syn")
    assert finished.code == 1
    assert "FAILED twophase.syn::two: expected holds, found violated agreement" in finished.out
    assert ". decide_commit\n" in finished.out


@pytest.mark.parametrize(
    ("old", "new", "name", "message"),
    [
        ("x < 4", "x < 9", "spec.syn::tall", "expected violated small, found holds"),
        ("x < 4", "x < 4\ninvariant other: x != 3 or top == 3", "spec.syn::tall", "found violated other"),
        ("top: int = 3", "top: int = 2", "spec.syn", "the state count moved from 4 to 3"),
        (
            "top = 5",
            "top = 5\n    def nothing() = 1",
            "spec.syn::tall",
            "there is no single `nothing` to replace",
        ),
        ("    x = 0", "    x = 0 // (top - 3)", "spec.syn", "expected holds, found error: division by zero"),
        ("action up", "action up up", "spec.syn", "unexpected `up`"),
    ],
)
def test_each_kind_of_regression_fails(tmp_path, old, new, name, message):
    written(tmp_path, COUNTER.replace(old, new))
    finished = regress("--json")
    (failure,) = [each for each in finished.records if each["status"] == "failed"]
    assert (finished.code, failure["name"]) == (1, name)
    assert message in failure["message"]


@pytest.mark.parametrize("expectation", ["holds", "violated"])
def test_an_incomplete_run_fails(tmp_path, expectation):
    written(tmp_path, f"var x: int = 0\naction up:\n    x += 1\nexpect {expectation}\n")
    finished = regress("--timeout", "0.05", "--pin")
    assert finished.code == 1
    assert "found incomplete: the time limit" in finished.out


def test_a_trace_fails_when_it_stops_violating_or_applying_or_is_damaged(tmp_path):
    spec, trace = stored(tmp_path, COUNTER, "--config", "tall")
    for old, new, message in [
        ("x < 4", "x < 9", "found holds"),
        ("x < top", "x < 2", "step 3, up, no longer"),
    ]:
        spec.write_text(COUNTER.replace(old, new))
        assert message in api.regress(trace).failures[0].message
    written(tmp_path, trace.read_text()[:200], "cut.json")
    written(tmp_path, "", "traces/empty.json")
    written(tmp_path, '{"form', "traces/cut.jsonl")
    assert {"cut.json", "traces/empty.json", "traces/cut.jsonl"} <= {
        each.name for each in api.regress(workers=1).failures
    }


def test_a_trace_of_a_bundled_spec_is_held_to_the_copy_that_is_checked(tmp_path):
    api.check("twophase", config="hasty", trace_out="t.json")
    text = (ROOT / "specs/classics/twophase.syn").read_text()
    written(tmp_path, text.replace("counted != {}", "counted == Manager"), "twophase.syn")
    assert statuses("t.json") == {"t.json": "passed"}
    assert statuses(".")["t.json"] == "failed"


def test_a_recorded_run_goes_to_conform(tmp_path):
    shutil.copy(ROOT / "tests/fixtures/run-v1.jsonl", "run.jsonl")
    (case,) = api.regress().cases
    assert (case.kind, case.status, case.verdict) == ("run", "passed", "holds")
    header, *events = (tmp_path / "run.jsonl").read_text().splitlines()
    written(tmp_path, "\n".join([header.replace("{", '{"bug": "planted", ', 1), *events]), "run.jsonl")
    assert api.regress().failures[0].message == "expected violated, found holds"


def test_slow_configs_are_skipped_in_plain_sight_unless_asked_for(tmp_path):
    written(tmp_path, COUNTER + SLOW)
    finished = regress()
    assert finished.code == 0
    assert "skipped spec.syn::huge  slow; --slow runs it" in finished.out
    assert "2 passed, 1 skipped" in finished.out
    assert statuses(slow=True, match="::h*e") == {"spec.syn::huge": "failed"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["lock.syn"], "there is no `expect`"),
        (["spec.syn", "lock.syn"], "no stored trace in lock.syn"),
        (["-k", "lock"], "has an `expect`"),
        (["-k", "nothing"], "no case's name contains"),
        (["-k", "huge"], "all of these configs are slow"),
        (["spek.syn"], "did you mean `spec.syn`?"),
        (["--junit", "."], "it is a folder"),
        (["--cluster", "local:1"], "not both"),
    ],
)
def test_a_run_that_would_check_nothing_is_bad_usage(tmp_path, words, message):
    written(tmp_path, COUNTER + SLOW)
    written(tmp_path, LOCK, "lock.syn")
    finished = regress(*words)
    assert (finished.code, message in finished.err) == (2, True)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        ("", "utf-8"),
        ("\ufeff", "utf-8"),
        ("\ufeff", "utf-16-le"),
        ("\ufeff", "utf-16-be"),
        ("", "utf-16-le"),
        ("\ufeff", "utf-32-be"),
    ],
)
def test_update_rewrites_the_number_and_no_other_byte(tmp_path, newline, mark, encoding):
    def content(first, second):
        text = f"expect holds,\t{first}  states # 44 é\u2028\x0c\n" + COUNTER.replace(
            "expect holds, 4 states\n", ""
        )
        text += f"config low:\n\ttop = 1\n\texpect  holds , {second} states"
        return (mark + text.replace("\n", newline)).encode(encoding)

    spec = tmp_path / "spec.syn"
    spec.write_bytes(content(44, "1_000"))
    assert statuses(update=True) == {
        "spec.syn": "updated",
        "spec.syn::tall": "passed",
        "spec.syn::low": "updated",
    }
    assert spec.read_bytes() == content(4, 2)


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_update_keeps_a_link_and_the_mode(tmp_path):
    real = written(tmp_path, COUNTER.replace("4 states", "5 states"), ".real/spec.syn")
    real.chmod(0o640)
    (tmp_path / "link.syn").symlink_to(real)
    finished = regress("--update")
    assert (finished.code, "was 5" in finished.out) == (0, True)
    assert (real.read_text(), stat.S_IMODE(real.stat().st_mode)) == (COUNTER, 0o640)
    assert (tmp_path / "link.syn").is_symlink()


def test_update_never_papers_over_a_wrong_verdict(tmp_path):
    text = COUNTER.replace("top: int = 3", "top: int = 8")
    spec = written(tmp_path, text)
    assert regress("--update").code == 1
    assert spec.read_text() == text


def test_only_pin_adds_counts(tmp_path):
    text = COUNTER.replace(", 4 states", "  # plain")
    spec = written(tmp_path, text)
    assert (regress("--update").code, spec.read_text()) == (0, text)
    assert (regress("--pin").code, spec.read_text()) == (0, COUNTER.replace("4 states", "4 states  # plain"))


def test_a_file_edited_during_the_run_is_left_alone(tmp_path):
    spec = written(tmp_path, COUNTER.replace("4 states", "5 states"))
    result = api.regress(update=True, workers=1, progress=lambda *_: spec.write_text("# edited"))
    assert "changed during the run" in result.failures[0].message
    assert spec.read_text() == "# edited"


def test_junit_has_every_case_with_strings_as_typed(tmp_path):
    written(tmp_path, COUNTER + SLOW)
    written(tmp_path, QUOTING, 'a<&">.syn')
    written(tmp_path, 'var s: int = "\x01\uffff"\nexpect holds\n', "typo.syn")
    assert regress("--junit", "out/junit.xml").code == 1
    root = ElementTree.parse("out/junit.xml").getroot()
    assert [root.get(name) for name in ("tests", "failures", "errors")] == ["5", "1", "1"]
    assert sum(int(suite.get("skipped")) for suite in root) == 1
    for element in root.iter():
        required, optional = XUNIT_ATTRIBUTES[element.tag]
        assert required <= set(element.attrib) <= required | optional, element.tag
    assert [case.get("name") for case in root.find("testsuite[@name='spec.syn']")] == [
        "(default)",
        "tall",
        "huge",
    ]
    failed = root.find(".//testcase[failure]")
    assert (failed.get("classname"), failed[0].get("message")) == (
        'a<&">.syn',
        "expected holds, found violated quiet",
    )
    assert f"Say(text={NASTY_LITERAL})" in failed[0].text
    assert "typo.syn:1:" in root.find(".//error").text


def test_artifacts_hold_the_counterexample_of_a_failure(tmp_path):
    written(tmp_path, COUNTER.replace("violated small", "holds"), "specs/counter.syn")
    assert regress("specs", "--artifacts", "out").code == 1
    assert sorted(os.listdir("out")) == ["specs-counter-tall.html", "specs-counter-tall.json"]
    assert api.replay("out/specs-counter-tall.json").property == "small"


def test_an_interrupt_fails_what_was_not_finished_and_still_writes_junit(tmp_path):
    written(tmp_path, COUNTER)

    def interrupt(case, _):
        if case.status == "passed":
            raise KeyboardInterrupt

    result = api.regress(workers=1, junit="junit.xml", progress=interrupt)
    assert [(each.status, each.message) for each in result.cases] == [
        ("passed", ""),
        ("failed", "interrupted"),
    ]
    assert ElementTree.parse("junit.xml").getroot().get("failures") == "1"


def test_a_defect_fails_one_case_and_not_the_run(tmp_path, monkeypatch):
    stored(tmp_path, COUNTER, "--config", "tall")
    monkeypatch.setattr(regress_case, "search", None)
    assert statuses() == {"spec.syn": "failed", "spec.syn::tall": "failed", "trace.json": "passed"}


def essentials(**options):
    return [(each.name, each.status, each.states, each.message) for each in api.regress(**options).cases]


def test_worker_processes_find_the_same(tmp_path):
    stored(tmp_path, COUNTER, "--config", "tall")
    written(tmp_path, QUOTING, "quoting.syn")
    assert essentials(workers=2) == essentials(workers=1)


def test_workers_are_reused_and_a_death_fails_only_its_own_job():
    def work(job):
        return os._exit(1) if job == "die" else os.getpid()

    answers = dict(processes.on_processes(work, ["a", "b", "die", "c"], 1))
    assert answers["a"] == answers["b"] != answers["c"]
    assert (answers["die"], type(answers["c"])) == (processes.LOST, int)


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_no_worker_outlives_a_cancelled_run(tmp_path, name):
    written(tmp_path, "var x: int = 0\naction up:\n    x += 1\nexpect holds\n", "endless.syn")
    written(tmp_path, COUNTER)
    command = [
        sys.executable,
        "-m",
        "syndrome",
        "regress",
        "--workers",
        "2",
        "--junit",
        "j.xml",
        "--timeout",
        "100",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        assert [process.stdout.readline()[:2] for _ in range(2)] == ["ok", "ok"]
        workers = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(getattr(signal, name))
        _, alive = psutil.wait_procs(workers, timeout=10)
        assert [each for each in alive if each.status() != psutil.STATUS_ZOMBIE] == []
        if name == "SIGTERM":
            assert (process.wait(), "FAILED endless.syn: interrupted" in process.stdout.read()) == (1, True)
            assert ElementTree.parse("j.xml").getroot().get("failures") == "1"


@pytest.mark.slow
def test_a_cluster_finds_the_same(tmp_path):
    pytest.importorskip("distributed")
    stored(tmp_path, COUNTER, "--config", "tall")
    written(tmp_path, QUOTING, "quoting.syn")
    assert essentials(cluster="local:2") == essentials(workers=1)
