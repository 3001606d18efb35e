import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from syndrome_ref.catalog import NAMED
from syndrome_ref.coding import LinearCode, ReedSolomon, combine

values = st.binary(max_size=40) | st.sampled_from([b"", b"\x00", b"\x01", b"a\x00\x00", b"\x00\x01"])


@given(values, st.sampled_from([(1, 1), (3, 1), (4, 2), (5, 3), (6, 6)]))
def test_any_k_elements_give_the_value_back(value, shape):
    code = ReedSolomon(*shape)
    elements = code.split(value)
    for chosen in itertools.combinations(range(shape[0]), shape[1]):
        assert code.join({server: elements[server] for server in chosen}) == value


def test_elements_are_a_kth_of_the_value():
    assert {len(element) for element in ReedSolomon(5, 3).split(bytes(299))} == {100}


def test_products_are_those_of_the_usual_field():
    assert combine([(2, b"\x80\x01")]) == b"\x1d\x02"


def minimal_recovery_sets(code, X):
    subsets = (set(s) for size in range(1, 6) for s in itertools.combinations(range(5), size))
    found = [subset for subset in subsets if code.recovers(X, subset)]
    return sorted(sorted(subset) for subset in found if not any(other < subset for other in found))


def test_the_recovery_sets_of_the_five_server_code():
    code = LinearCode(tuple(map(tuple, NAMED["code"]["five"])))
    assert minimal_recovery_sets(code, 0) == [[0], [1, 2, 3], [1, 2, 4], [2, 3, 4]]
    assert minimal_recovery_sets(code, 1) == [[0, 2, 3], [0, 2, 4], [1], [3, 4]]


@given(st.lists(st.tuples(st.integers(0, 2), values), max_size=8))
def test_reencoding_tracks_values_of_different_lengths(writes):
    code = LinearCode(tuple(map(tuple, NAMED["code"]["five"])))
    current, symbols = [b""] * 3, [b""] * 5
    for X, value in writes:
        symbols = [code.reencode(s, X, symbols[s], current[X], value) for s in range(5)]
        current[X] = value
    for X in range(3):
        for servers in minimal_recovery_sets(code, X):
            assert code.decode(X, {s: symbols[s] for s in servers}) == current[X]


def test_too_few_symbols_do_not_decode():
    with pytest.raises(ValueError, match="not a recovery set"):
        LinearCode(((1, 0), (0, 1), (1, 1))).decode(0, {2: b"ab"})
