"""Formal sums and spans against real field arithmetic."""

from functools import cache
from itertools import combinations, product

import galois
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from syndrome.codes import analysis
from syndrome.codes.linear import linear_code
from syndrome.codes.mds import mds_code
from syndrome.codes.spans import field_of
from syndrome.codes.symbols import INITIAL, CodeError, Fragment, Value


@cache
def real(order):
    return galois.GF(order, compile="python-calculate")


@st.composite
def codes(draw):
    order, objects = draw(st.sampled_from([2, 3, 4, 5, 9])), draw(st.integers(1, 3))
    row = st.lists(st.integers(0, order - 1), min_size=objects, max_size=objects)
    return linear_code(order, draw(st.lists(st.lists(row, min_size=1, max_size=2), min_size=1, max_size=4)))


def determines(code, servers, x):
    """By definition: no data that differ at x give these servers the same symbols."""
    if not servers:
        return False
    field = real(code.field)
    rows = field([row for server in servers for row in code.rows[server]])
    unit = field([[int(column == x) for column in range(code.objects)]])
    return np.linalg.matrix_rank(np.vstack([rows, unit])) == np.linalg.matrix_rank(rows)


def subsets(count):
    return [each for size in range(count + 1) for each in combinations(range(count), size)]


@settings(max_examples=20)
@given(codes())
def test_recovery_sets_and_tolerance_agree_with_ranks(code):
    for x, found in enumerate(analysis.recovery_sets(code)):
        enough = [each for each in subsets(code.servers) if determines(code, each, x)]
        minimal = [each for each in enough if not any(set(other) < set(each) for other in enough)]
        assert found == minimal
        assert code.recovery_sets(x) == set(map(frozenset, minimal))
        most_that_fail = max(len(each) for each in subsets(code.servers) if each not in enough)
        assert len(analysis.smallest_loss(found, code.servers)) == code.servers - most_that_fail


@settings(max_examples=30)
@given(codes(), st.randoms(use_true_random=True))
def test_symbols_are_what_real_values_would_give(code, random):
    field = real(code.field)
    actual = [field(0), *(field(random.randrange(code.field)) for _ in range(4))]
    formal = [INITIAL, *map(Value.written, range(1, 5))]

    def number(value):
        return int(sum((field(factor) * actual[write] for write, factor in value), field(0)))

    versions = [random.randrange(5) for _ in range(code.objects)]
    symbols = {s: code.encode(s, [formal[v] for v in versions]) for s in range(code.servers)}
    x, new = random.randrange(code.objects), random.randrange(5)
    later = [new if position == x else version for position, version in enumerate(versions)]
    for server, symbol in symbols.items():
        expected = [
            sum((field(f) * actual[v] for f, v in zip(row, versions, strict=True)), field(0))
            for row in code.rows[server]
        ]
        assert list(map(number, symbol)) == list(map(int, expected))
        changed = code.reencode(server, x, symbol, formal[versions[x]], formal[new])
        assert changed == code.encode(server, [formal[v] for v in later])
    for servers in code.recovery_sets(x):
        assert code.decode(x, {s: symbols[s] for s in servers}) == formal[versions[x]]


def test_symbols_of_different_versions_decode_to_what_nobody_wrote():
    code, (v1, v2, v3) = linear_code(3, [[1, 0], [0, 1], [1, 1]]), map(Value.written, (1, 2, 3))
    mixed = {1: code.encode(1, [v1, v2]), 2: code.encode(2, [v1, v3])}
    assert str(code.decode(0, mixed)) == "v1+2*v2+v3"
    with pytest.raises(CodeError, match="not a recovery set"):
        code.decode(0, {2: mixed[2]})


@pytest.mark.parametrize("order", [2, 7, 4, 8, 9, 27, 256])
def test_tables_agree_with_galois(order):
    field, ours, elements = real(order), field_of(order), tuple(range(order))
    for factor, addend in product({1, order // 2, order - 1}, repeat=2):
        expected = field(addend) + field(factor) * field(elements)
        assert list(ours.plus_multiple((addend,) * order, factor, elements)) == expected.tolist()
    assert [ours.inverse(each) for each in elements[1:]] == (field(elements[1:]) ** -1).tolist()
    assert list(map(ours.negative, elements)) == (-field(elements)).tolist()


def test_exactly_the_prime_powers_are_fields():
    for order in [*range(300), 65521, 65535, 65536]:
        if order > 1 and galois.is_prime_power(order):
            assert linear_code(order, [[1]]).field == order
        else:
            with pytest.raises(CodeError, match="prime power"):
                linear_code(order, [[1]])


@pytest.mark.parametrize(("n", "k"), [(3, 1), (4, 2), (5, 3), (4, 4)])
def test_fragments_decode_exactly_when_reed_solomon_shares_would(n, k):
    shares = linear_code(7, [[point**power % 7 for power in range(k)] for point in range(1, n + 1)])
    code, value = mds_code(n, k), Value.written(1)
    for servers in subsets(n):
        fragments = [Fragment(server, value) for server in servers] * 2
        assert code.decodable(fragments) == all(determines(shares, servers, x) for x in range(k))
        if code.decodable(fragments):
            assert code.decode(fragments) == value
        else:
            with pytest.raises(CodeError, match="different fragments"):
                code.decode(fragments)


def test_fragments_of_two_values_do_not_decode():
    mixed = [Fragment(0, Value.written(1)), Fragment(1, Value.written(2))]
    assert not mds_code(3, 2).decodable(mixed)
    with pytest.raises(CodeError, match="different values"):
        mds_code(3, 2).decode(mixed)
