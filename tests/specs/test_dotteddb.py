"""What the configs of specs/dotteddb.syn leave out."""

import pytest

import syndrome
from syndrome.errors import SyndromeError


def check_with(tmp_path, text, **options):
    (tmp_path / "more.syn").write_text(f"import dotteddb\n{text}\n")
    return syndrome.check(tmp_path / "more.syn", **options)


def test_the_clock_algebra_on_examples(tmp_path):
    text = """
const a = Object({Dot(0, 1): initial}, {0: 1})
const concurrent = Object({Dot(1, 1): none}, {1: 1})
const later = Object({Dot(1, 1): none}, {0: 1, 1: 1})
invariant examples:
    [base({}), base({2}), base({1, 2, 4})] == [0, 0, 2]
    keys(merge(a, concurrent).vers) == {Dot(0, 1), Dot(1, 1)}
    merge(a, later) == later and merge(later, a) == later and merge(a, a) == a
    strip(later, {0: {1}, 1: {2}}).cc == {1: 1}
    fill(x, bottom, {0: {1, 2, 4}, 1: {2}, 2: {1}}).cc == {0: 2}
    fill(x, bottom, {3: {1}}).cc == {3: 1}
"""
    settings = {"placement": "line", "workload": "g0", "max_syncs": 0}
    assert check_with(tmp_path, text, set=settings, properties=["examples"]).verdict == "holds"


def test_anti_entropy_alone_replicates_and_drains(tmp_path):
    text = "override on Update(k: Key, o: Object): pass"
    assert check_with(tmp_path, text, set={"workload": "p0@0.g0.d0@1"}).verdict == "holds"


def test_without_anti_entropy_a_lost_update_is_never_made_good():
    result = syndrome.check("dotteddb", set={"workload": "p0@0", "max_syncs": 0}, properties=["converges"])
    assert (result.verdict, result.property) == ("violated", "converges")


def test_the_printed_collection_is_right_under_full_replication():
    result = syndrome.check("dotteddb", config="printed_gc", set={"placement": "pair"})
    assert result.verdict == "holds"


def test_the_repaired_collection_drains_where_the_printed_one_does_not():
    assert syndrome.check("dotteddb", set={"placement": "line", "workload": "p0@1"}).verdict == "holds"


def test_a_write_at_a_server_without_the_key_is_refused_rather_than_left_out():
    with pytest.raises(SyndromeError, match="never lets client 0 do `put0@2`"):
        syndrome.check("dotteddb", set={"placement": "line", "workload": "p0@2"})
