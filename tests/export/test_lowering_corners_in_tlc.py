"""The export has the same fairness, midway failures and windows as the lowering."""

from textwrap import dedent

import pytest

from crosscheck import cross_check, needs_tlc
from lowering_specs import BLINKING, POLLING, refusing, twins
from syndrome.lang.sources import Source

pytestmark = needs_tlc


def agreed(text, **options):
    return cross_check((Source("corner.syn", dedent(text)),), **options).verdict


@pytest.mark.parametrize("name", ["require", "in a def", "two sends", "later choice"])
def test_a_refused_choice_does_not_fail_midway(name):
    assert agreed(refusing(name), properties=["clean"]) == "holds"


@pytest.mark.parametrize(("name", "assumption"), [("two ahead", "stable_send"), ("awaited", "stable_reply")])
def test_a_window_on_a_queue_waits_for_its_own_message(name, assumption):
    assert agreed(twins(name, assumption=assumption), properties=["one_got_all"]) == "holds"


@pytest.mark.parametrize(
    ("network", "guard", "verdict"),
    [
        ("unordered lossy", "true", "holds"),
        ("fifo lossy", "true", "holds"),
        ("unordered lossy", "open", "violated"),
        ("fifo lossy at most 1", "open", "violated"),
    ],
)
def test_fairness_to_a_message_that_is_sent_again_and_again(network, guard, verdict):
    assert agreed(BLINKING % (network, guard)) == verdict


@pytest.mark.parametrize("network", ["unordered lossy at most 1", "fifo lossy"])
def test_a_reply_may_come_too_late_in_every_round(network):
    assert agreed(POLLING % f"{network} capacity 2") == "violated"
