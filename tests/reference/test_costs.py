"""Measured bytes are those of the papers' cost formulas."""

import pytest
from benchmarks import costs


@pytest.mark.parametrize(("name", "parameters", "formulas"), costs.CASES, ids=[c[0] for c in costs.CASES])
def test_bytes_sent_and_stored(name, parameters, formulas):
    settings, measured = costs.measure(name, parameters)
    assert list(measured) == pytest.approx(
        [formula(settings) for _, formula in formulas], rel=costs.TOLERANCE
    )


@pytest.mark.parametrize(("name", "code"), costs.OVERWRITTEN)
def test_an_overwrite_pays_for_internal_reads(name, code):
    settings, measured = costs.overwrites(name, code)
    assert min(measured) > settings.N - 1
    assert max(measured) <= costs.overwrite_bound(settings) * (1 + costs.TOLERANCE)
