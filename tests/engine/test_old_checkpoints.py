"""Checkpoints that earlier releases wrote. The counts are those that the same release gave for a whole
search."""

import shutil
from pathlib import Path

import pytest

import syndrome

FIXTURES = Path(__file__).parents[1] / "fixtures"
SPECS = FIXTURES / "checkpoint-v1-specs"
CASES = [
    (SPECS / "paxos", "paxos", {}, ("holds", 443, 2577, 16)),
    (SPECS / "paxos-unreduced", "paxos", {"reduce": False}, ("holds", 3921, 22994, 16)),
    (SPECS / "ring", "ring", {}, ("holds", 63, 84, 8)),
    (SPECS / "quorum", "quorum", {"properties": ["acknowledged"]}, ("holds", 404, 1168, 13)),
    (SPECS / "quorum-violated", "quorum", {"properties": ["atomic"]}, ("violated", 224, 575, 10)),
    (FIXTURES / "checkpoint-v2", "paxos", {}, ("holds", 443, 2577, 16)),
]


def outcome(result):
    return str(result.verdict), result.states, result.transitions, result.depth


@pytest.mark.parametrize(
    ("folder", "spec", "options", "expected"), CASES, ids=[case[0].name for case in CASES]
)
def test_a_stored_checkpoint_resumes_to_the_same_result(small_batches, folder, spec, options, expected):
    assert outcome(syndrome.check(SPECS / f"{spec}.syn", resume=folder, workers=2, **options)) == expected


def test_an_old_checkpoint_can_be_carried_on_in_its_own_folder(tmp_path):
    folder = shutil.copytree(SPECS / "quorum-violated", tmp_path / "saved")
    options = {"properties": ["atomic"], "resume": folder, "workers": 1}
    syndrome.check(SPECS / "quorum.syn", checkpoint=folder, max_depth=8, **options)
    assert '"version": 2' in (folder / "checkpoint.json").read_text()
    result = syndrome.check(SPECS / "quorum.syn", **options)
    assert (outcome(result), len(result.trace.steps)) == (("violated", 224, 575, 10), 10)


@pytest.mark.slow
def test_an_old_checkpoint_resumes_on_a_cluster():
    pytest.importorskip("distributed")
    result = syndrome.check(SPECS / "paxos.syn", resume=SPECS / "paxos", cluster="local:2", workers=1)
    assert outcome(result) == ("holds", 443, 2577, 16)
