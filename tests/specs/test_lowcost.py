"""What the configs of specs/causalec_lowcost.syn leave out: how it stands to the main protocol."""

import pytest

import syndrome
from syndrome.api.check import lower


def messages_with_tags(spec):
    handlers = lower(spec, None, None, None, True).spec.routines("on")
    return {each.name for each in handlers if any(has_tag(p.type) for p in each.parameters)}


def has_tag(kind):
    return kind.name == "Tag" or any(map(has_tag, kind.parts))


def test_only_app_messages_carry_vector_clocks():
    assert messages_with_tags("causalec") == {"App", "Del", "ValInq", "ValResp", "ValRespEncoded"}
    assert messages_with_tags("causalec_lowcost") == {"App"}


def test_with_one_write_it_has_the_states_of_the_main_protocol():
    main, lowcost = (
        syndrome.check(spec, set={"workload": "0:w0 1:r0"}) for spec in ("causalec", "causalec_lowcost")
    )
    assert (lowcost.verdict, lowcost.states) == ("holds", main.states)


@pytest.mark.slow
def test_the_read_that_hangs_on_a_loose_del_returns_on_a_direct_one():
    result = syndrome.check("causalec_lowcost", config="loose_del_hangs", set={"relayed": False})
    assert result.verdict == "holds"
