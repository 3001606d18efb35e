import sys

import pytest
from benchmarks import __main__ as command
from benchmarks import checker
from benchmarks.peers import earlier, spin, tlc
from benchmarks.peers.process import BenchmarkError, Run, run

PAGE = "Before.\n<!-- benchmark:{0} -->\nstale\n<!-- /benchmark:{0} -->\nAfter.\n"


def test_the_page_has_a_place_for_every_section():
    page = command.PAGE.read_text(encoding="utf-8")
    for name in command.SECTIONS:
        assert "fresh figures" in command.rewritten(page, name, "fresh figures")


def test_only_the_marked_text_is_rewritten(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(PAGE.format("largest") + PAGE.format("paxos"))
    assert command.main(["largest", "--quick", "--page", str(page)]) == 0
    text = page.read_text()
    assert text.startswith("Before.\n") and text.endswith("After.\n" + PAGE.format("paxos"))
    assert text.count("stale") == 1 and "| holds | 16 | 8,832 |" in text and " cores, " in text


@pytest.mark.parametrize("words", [["paxos"], ["nonsense"], ["scaling", "--quick"]])
def test_a_section_that_cannot_be_written_is_refused_before_it_runs(tmp_path, words):
    (tmp_path / "page.md").write_text(PAGE.format("scaling"))
    with pytest.raises(SystemExit, match="2"):
        command.main([*words, "--page", str(tmp_path / "page.md")])


def test_unequal_state_counts_fail_the_section_and_keep_its_table(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(tlc, "missing", lambda: None)
    monkeypatch.setattr(checker, "_tlc", lambda *_: checker.Timed(Run(1.0, 1, ""), 7))
    page = tmp_path / "page.md"
    page.write_text(PAGE.format("paxos_tlc"))
    assert command.main(["paxos_tlc", "--quick", "--page", str(page)]) == 1
    assert "count different states" in capsys.readouterr().err
    assert page.read_text() == PAGE.format("paxos_tlc")


def test_a_commit_that_the_history_lacks_is_said_not_to_be_measured(monkeypatch):
    monkeypatch.setattr(earlier, "COMMIT", "0000000")
    monkeypatch.setattr(checker, "_check", lambda *_, **__: Run(1.0, 1, '{"states": 7}', 2.0))
    text = checker.casgc(quick=True)
    assert "| 7 | 1.00 | 2.00 |" in text and "Commit 0000000 was not measured" in text and "Ratio" not in text


def test_a_process_that_fails_gives_no_figure():
    with pytest.raises(BenchmarkError, match="exited with 1:\nbroken"):
        run([sys.executable, "-c", "raise SystemExit('broken')"])


@pytest.mark.slow
@pytest.mark.tlc
def test_the_quick_run_agrees_with_the_peers(capsys):
    if reason := spin.missing() or tlc.missing():
        pytest.skip(reason)
    assert command.main(["--quick"]) == 0
    printed = capsys.readouterr().out
    assert printed.count("| 1,568 |") == 5
    assert all(
        f"| {spec} `" in printed
        for spec in ("causalec", "casgc", "radon_r", "paxos", "radon_c", "token_ring")
    )
