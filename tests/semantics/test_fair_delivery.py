"""What fairness promises about a message on each network, and what it does not."""

from dataclasses import replace

import pytest

from lowering_specs import BLINKING, POLLING
from spec_support import lowered, outcome
from syndrome.engine.search import search
from syndrome.model.lasso import judge
from syndrome.model.search import SearchOptions

LOSSES = ["", " lossy at most 0", " lossy at most 1", " lossy"]


def checked(text, reduce=True):
    """The compiled search's verdict. Any lasso that it gives is judged again from the definitions."""
    model = lowered(text, reduce=reduce).model
    found = search(model, SearchOptions(workers=1, max_states=300))
    if found.path:
        formula = next(each.formula for each in model.properties if each.name == found.property)
        assert judge(model, found.path, formula).is_counterexample
    return found.verdict


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("order", ["unordered", "fifo"])
def test_a_reply_may_come_too_late_in_every_round(order, loss):
    assert checked(POLLING % (order + loss)) == "violated"


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("order", ["unordered", "fifo"])
def test_loss_does_not_make_a_message_pass_a_guard_that_keeps_closing(order, loss):
    text = BLINKING % (order + loss, "open")
    assert (checked(text), outcome(text)) == ("violated", "arrives")


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("order", ["unordered", "fifo"])
def test_a_message_that_is_sent_again_and_again_gets_through(order, loss):
    text = BLINKING % (order + loss, "true")
    assert (checked(text), outcome(text)) == ("holds", "holds")


def test_a_run_that_always_loses_a_message_is_not_fair():
    text = BLINKING % ("unordered lossy", "true")
    model = lowered(text).model
    careless = replace(model, actions=tuple(replace(each, subject=None) for each in model.actions))
    path = search(careless, SearchOptions(workers=1)).path
    ((action, message),) = judge(model, path, model.properties[0].formula).neglected
    assert (model.actions[action].name, message.name) == ("A[0] -> A[0] delivers", "Ping")


def test_a_request_that_is_awaited_again_and_again_gets_through():
    text = """
        network unordered lossy
        role Server[2]:
            var got: bool = false
            on Put():
                got = true
                reply
        role Client["put"]:
            var rounds: bool = false
            operation put():
                while in_flight(Put) < 9:
                    await in_flight(Put) == 0
                    await 1 of Server.Put()
                    rounds = not rounds
        terminal: true
        def odd() = Client[0].rounds
        temporal spreads:
            ((always eventually odd()) and (always eventually not odd())) implies (eventually Server[1].got)
    """
    assert (checked(text), outcome(text)) == ("holds", "holds")
