"""The laws, on seeded specs. Set LAW_SEEDS=first:last to try them on others."""

import pytest

import command_laws
import spec_laws
from generated_drafts import FEATURES, LADDERS, REWRITES
from law_support import seeds

ROUND = len(FEATURES)
"""So many successive seeds use every feature."""


@pytest.mark.parametrize("rewrite", ["parameter", "def", "sends", "imports"])
def test_a_rewrite_keeps_every_verdict(rewrite):
    among = ["loops", "quorum", "refusal"]
    assert sum(spec_laws.a_rewrite_keeps_every_verdict(seed, rewrite, among) for seed in seeds(3))


def test_more_loss_keeps_every_violation():
    assert sum(spec_laws.more_runs_keep_every_violation(seed, "loss", ["retries"]) for seed in seeds(2))


def test_a_random_run_gets_one_verdict(tmp_path):
    among = ["assertion", "gossip"]
    assert sum(command_laws.a_random_run_gets_one_verdict(seed, tmp_path, among) for seed in seeds(4))


@pytest.mark.slow
@pytest.mark.parametrize("ladder", LADDERS)
def test_more_runs_keep_every_violation_on_each_ladder(ladder):
    some = seeds(ROUND)[list(LADDERS).index(ladder) % 2 :: 2]
    assert sum(spec_laws.more_runs_keep_every_violation(seed, ladder) for seed in some) > 3


@pytest.mark.slow
@pytest.mark.parametrize("rewrite", REWRITES)
def test_rewrites_keep_the_verdicts_of_every_feature(rewrite):
    count = ROUND if rewrite in ("imports", "names", "numbers") else 2 * ROUND
    assert sum(spec_laws.a_rewrite_keeps_every_verdict(seed, rewrite) for seed in seeds(count))


@pytest.mark.slow
def test_reductions_keep_the_verdicts_of_every_feature():
    assert sum(map(spec_laws.reductions_keep_every_verdict, seeds(ROUND))) > 3


@pytest.mark.slow
@pytest.mark.parametrize(
    "law",
    [
        command_laws.counterexamples_are_confirmed,
        command_laws.a_random_run_gets_one_verdict,
        command_laws.a_logged_run_gets_the_verdict_of_its_replay,
    ],
)
def test_the_commands_agree_on_every_feature(law, tmp_path):
    assert sum(law(seed, tmp_path) for seed in seeds(ROUND)) > 3
