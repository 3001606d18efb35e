"""Each law fails when a fault that it should catch is planted in the checker."""

from dataclasses import replace
from functools import partial

import pytest

import command_laws
import spec_laws
from syndrome.model import judge
from syndrome.semantics import channels, system, transitions
from syndrome.semantics.step import Step
from syndrome.semantics.transaction import attempts


def strong_fairness_on_lossy_links(patch):
    plain = transitions._channel_steps

    def channel_steps(world, *link):
        for each in plain(world, *link):
            yield replace(each, fairness="strong") if world.losses and each.fairness else each

    patch.setattr(transitions, "_channel_steps", channel_steps)


def refused_choices_fail_midway(patch):
    def every_attempt(self, reader, item):
        return attempts(partial(Step, self.world, reader), partial(self._attempt, item))

    patch.setattr(transitions.Transition, "_attempts", every_attempt)


def fairness_forces_a_midway_failure(patch):
    refused_choices_fail_midway(patch)
    patch.setattr(transitions.Transition, "_without_forced_failure", lambda _, found: found)


def windows_close_on_any_twin(patch):
    patch.setattr(channels, "count_twins", lambda *_: 1)


def symmetry_ignores_fragments(patch):
    patch.setattr(system, "roles_with_mixed_fragments", lambda _: [])


def timers_drop_dead_messages(patch):
    patch.setattr(Step, "keep_moving", lambda _: None)


def a_broken_assertion_counts_as_rest(patch):
    patch.setattr(judge, "is_idle", lambda state, outcome, target: target == state and outcome.cut is None)


def more(ladder):
    return lambda seed, _, among: spec_laws.more_runs_keep_every_violation(seed, ladder, among)


def rewritten(rewrite):
    return lambda seed, _, among: spec_laws.a_rewrite_keeps_every_verdict(seed, rewrite, among)


def reduced(seed, _, among):
    return spec_laws.reductions_keep_every_verdict(seed, among)


CASES = [
    (strong_fairness_on_lossy_links, more("loss"), "polling"),
    (strong_fairness_on_lossy_links, more("loss"), "retries"),
    (refused_choices_fail_midway, rewritten("parameter"), "refusal"),
    (fairness_forces_a_midway_failure, more("faults"), "refusal"),
    (windows_close_on_any_twin, rewritten("message"), "equal_messages"),
    (symmetry_ignores_fragments, reduced, "fragments"),
    (timers_drop_dead_messages, reduced, "timer"),
    (a_broken_assertion_counts_as_rest, command_laws.a_random_run_gets_one_verdict, "assertion"),
]


@pytest.mark.slow
@pytest.mark.parametrize(("plant", "law", "feature"), CASES, ids=[f"{a.__name__}-{c}" for a, _, c in CASES])
def test_the_law_fails_with_the_fault_and_holds_without(plant, law, feature, tmp_path):
    def fails(seed):
        try:
            law(seed, tmp_path, [feature])
        except AssertionError:
            return True
        return False

    with pytest.MonkeyPatch.context() as patch:
        plant(patch)
        seed = next(filter(fails, range(40)), None)
    assert seed is not None
    law(seed, tmp_path, [feature])
