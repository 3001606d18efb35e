import json
from itertools import combinations, product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import syndrome
from syndrome.cli.main import main
from syndrome.codes.round_trips import read_round_trips

# Figure 1 of "CausalEC: A Causally Consistent Data Storage Algorithm based on Cross-Object Erasure
# Coding" by Cadambe and Lyu, as printed.
FIGURE_1 = """Regions,Seoul,Mumbai,Ireland,London,N. California,Oregon
Seoul,0,120,230,240,138,126
Mumbai,120,0,121,113,228,220
Ireland,230,121,0,13,138,126
London,240,113,13,0,146,137
N. California,138,228,138,146,0,22
Oregon,146,220,126,137,22,0
"""


@pytest.fixture
def aws(tmp_path):
    (tmp_path / "aws.csv").write_text(FIGURE_1)
    return str(tmp_path / "aws.csv")


def test_the_recovery_sets_of_section_1_2():
    result = syndrome.code("X1, X2, X3, X1+X2+X3, X1+2X2+X3")
    assert [{"".join(each) for each in stored.recovery_sets} for stored in result.objects] == [
        {"1", "345", "234", "235"},
        {"2", "45", "134", "135"},
        {"3", "124", "125", "145"},
    ]
    assert [each.tolerated_failures for each in result.objects] == [1, 2, 1]
    assert (result.field, result.tolerated_failures, result.overhead) == (3, 1, 5 / 3)


@pytest.mark.parametrize(
    ("code", "worst", "mean"),
    [
        ("x1, x2, x1, x2, x3, x4", 228, 88.17),
        ("mds(6, 4)", 138, 132.83),
        ("x1+x3, x2+x4, x1, x2, x4, x3", 146, 87.92),
        ("oregon: x3; London: x2; Seoul: x1+x3; Mumbai: x2+x4; N. California: x4; Ireland: x1", 146, 87.92),
    ],
)
def test_the_latencies_of_figure_1(aws, code, worst, mean):
    result = syndrome.code(code, rtt=aws)
    assert (result.worst_latency, round(result.mean_latency, 2), result.overhead) == (worst, mean, 1.5)


@pytest.mark.parametrize(
    "written",
    [
        "x0, x1 | x0+2x1, x0+x1",
        "a; (b, a + 2*b); b + a",
        "Y1 = x_1\nY2 = [x_2, x_1 + 2 x_2]  # two rows\n\nY3 = x_1 + x_2,\n",
        "[x0, x1 | x0 \u2212 x1, x0+x1]",
        "1 0; 0 1 | 1 2; 1 1",
        "1,0\n0,1|1,-1\n1\t1",
        "[[1, 0], [[0, 1], [1, 2]], [1, 1],]",
        "linear_code(3, [[[1, 0]], [[0, 1], [1, 2]], [[1, 1]]])",
        [(1, 0), [[0, 1], [1, 2]], [1, 1]],
    ],
)
def test_ways_to_write_one_code(written):
    result = syndrome.code(written)
    assert (result.field, result.matrix) == (3, (((1, 0),), ((0, 1), (1, 2)), ((1, 1),)))
    assert result.storage == (1, 2, 1)


def test_a_code_in_a_file_as_windows_saves_it(tmp_path):
    (tmp_path / "code.txt").write_bytes("A: x\r\nB: y\r\nC: x+y\r\n".encode("utf-16"))
    assert syndrome.code(tmp_path / "code.txt").objects[0].recovery_sets == (("A",), ("B", "C"))


def test_the_field_matters_and_decides_the_exit_code(capsys):
    assert main(["code", "a+b, b+c, a+c"]) == 1
    assert "violated: a cannot be recovered at all" in capsys.readouterr().out
    assert main(["code", "a+b, b+c, a+c", "--field", "3"]) == 0
    assert main(["code", "a, b, a+b", "--tolerate", "1"]) == 0
    capsys.readouterr()
    assert main(["code", "a, b, a+b", "--tolerate", "2", "--json"]) == 1
    result = json.loads(capsys.readouterr().out)
    assert (result["verdict"], result["objects"][0]["lost_with"]) == ("violated", ["0", "1"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([""], "the code is empty"),
        (["1 0; 1"], "<code>:1:6: error: this row has 1 numbers"),
        (["x0 x1"], "not a sum of objects"),
        (["x0, 1"], "not a sum of objects"),
        (["x0+x0"], "occurs twice"),
        (["x1, X1+x2"], "look like one object"),
        (["A: x, y"], "this server has no name"),
        (["A: x, A: y"], "named twice"),
        (["x |, y"], "a row is missing"),
        (["1.5 2"], "not a row of whole numbers"),
        (["[[1, 0], [0"], "do not make a list"),
        (["[" * 5000], "do not make a list"),
        (["[[]]"], "each server needs a row"),
        (["1 5", "--field", "3"], "between 0 and 2"),
        (["x", "--field", "6"], "prime power"),
        (["x," * 13], "at most 12 servers"),
        (["mds(3, 4)"], "1 <= k <= n"),
        (["mds(99, 4)"], "at most 16"),
        (["missing.txt"], "cannot read the file"),
        (["causalec"], "there is no file"),
        (["x, y", "--rtt", "AWS"], "has 2 servers, but the table has 6"),
        (["Seul: x", "--rtt", "AWS"], "did you mean `Seoul`"),
        (["x", "--objects", "2"], "belongs to a search"),
        ([], "give a code"),
        (["--search", "code", "--objects", "2"], "a search takes"),
        (["--search", "code", "--objects", "30", "--rtt", "AWS"], "too many choices"),
        (["--search", "placement", "--objects", "2", "--rtt", "AWS", "--field", "3"], "takes no `field`"),
    ],
)
def test_bad_input_is_explained(aws, capsys, arguments, message):
    assert main(["code", *(aws if each == "AWS" else each for each in arguments)]) == 2
    assert message in capsys.readouterr().err


def test_names_cannot_drive_the_terminal(capsys):
    assert main(["code", "\x1bcA: x"]) == 0
    assert "\x1b" not in capsys.readouterr().out


def table(tmp_path, text, encoding="utf-8"):
    (tmp_path / "rtt.csv").write_bytes(text.encode(encoding))
    return read_round_trips(str(tmp_path / "rtt.csv"))


@pytest.mark.parametrize(
    "text",
    [
        ",A,B,C\nA,0,1.5,20\nB,1.5,0,3\nC,20,3,0\n",
        "\ufeffsep=;\r\nFrom;A;B;C;\r\nA;0;1,5;20;\r\n;;;;\r\nB;1,5;0;3;\r\nC;20;3;0;\r\n",
        "Round trips, 2021\n\n,,A,B,C\n,C,20,3,-\n,a ,,1.5 ms,0.02 s\n,B,1.5,,3\nSource: ping\n",
        '\tA\tB\tC\n\tms\tms\tms\nA\t0\t"1,5"\t20\nB\t1.5\t0\t3\nC\t20\t3\t0',
        "| | A | B | C |\n|---|--:|--:|--:|\n| A | 0 | 1.5 | 20 |\n| B | 1.5 | 0 | 3 |\n| C | 20 | 3 | 0 |",
        "   A    B    C\nA  0    1.5  20\nB  1.5  0    3\nC  20   3    0\n",
        "A,B,C\n0,1.5,20\n1.5,0,3\n20,3,0\n",
        "A,0,1.5,20\nB,1.5,0,3\nC,20,3,0\n",
        ",A,B,C\nA,,1.5,20\nB,,,3\nC,,,\n",
        ",A,B,C\nA,,,\nB,1.5,,\nC,20,3,\n",
        "A,B,Site,C,Remarks\n0,1.5,A,20,ok\n1.5,0,B,3,\n20,3,C,0,ok\n",
    ],
)
def test_tables_as_people_save_them(tmp_path, text):
    for encoding in ("utf-8", "utf-16"):
        read = table(tmp_path, text.lstrip("\ufeff") if encoding == "utf-16" else text, encoding)
        assert (read.sites, read.times) == (("A", "B", "C"), ((0, 1.5, 20), (1.5, 0, 3), (20, 3, 0)))


def test_what_was_assumed_about_a_table_is_said(tmp_path):
    assert table(tmp_path, ",A,B\nA,0,1\nB,2,0").notes == ()
    assert "follow the columns" in table(tmp_path, ",B,A\nA,1,0\nB,0,2").notes[0]
    assert "both ways" in table(tmp_path, ",A,B\nA,0,1\nB,,0").notes[0]


@pytest.mark.parametrize("text", ["0,7\n9,0", ",7\n9,", ",0,1\n0,0,7\n1,9,0", "0 7\n9 0\n"])
def test_tables_without_names(tmp_path, text):
    assert table(tmp_path, text).times == ((0, 7), (9, 0))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no round-trip times"),
        (",A,B\nA,0,1\nB,fast,0", "rtt.csv:3: `fast` is not a time"),
        (",A,B\nA,0,1\nB,-1,0", "cannot take"),
        (",A,B\nA,0,1\nB,nan,0", "is not a time"),
        (";A;B\nA;0;1,200\nB;1;0", "could be read two ways"),
        (",A,B\nA,0,1\nA,1,0", "named twice"),
        (",A,B\nA,0,1\nC,1,0", "`C` has a row but no column"),
        (",A,B,C\nA,0,1,2\nB,1,0,2", "`C` has a column but no row"),
        (",A,B,C\nA,0,1,2\nB,1,0,\nC,1,1,0", "from B to C is missing"),
        ("0,1,2\n1,0,2", "3 times, but there are 2 rows"),
        ("1,2\n" * 201, "limit of 200"),
    ],
)
def test_bad_tables_are_explained(tmp_path, text, message):
    with pytest.raises(syndrome.SyndromeError, match=message):
        table(tmp_path, text)


@settings(max_examples=150)
@given(st.lists(st.sampled_from([*'AB01,,;\t\n\n |"-.x', "ms", "A,B", "0,1"]), max_size=16).map("".join))
def test_no_text_gives_a_traceback(tmp_path_factory, text):
    for read in (
        lambda: table(tmp_path_factory.getbasetemp(), text).times,
        lambda: syndrome.code(text).objects,
    ):
        try:
            assert read()
        except syndrome.SyndromeError as error:
            assert error.diagnostics[0].message


@pytest.mark.slow
def test_no_placement_beats_228_ms_but_a_code_reaches_138(aws):
    placed = syndrome.search_code(aws, objects=4, kind="placement")
    assert (placed.exhaustive, placed.best.worst_latency) == (True, 228)
    coded = syndrome.search_code(aws, objects=4)
    assert (coded.verdict, coded.best.worst_latency) == ("holds", 138)
    assert syndrome.code(", ".join(coded.best.stores), rtt=aws).mean_latency == coded.best.mean_latency


def test_a_search_says_when_it_was_cut_short_or_found_nothing(aws, capsys):
    search = ["code", "--search", "code", "--rtt", aws]
    assert main([*search, "--objects", "5", "--field", "5", "--timeout", "0.2"]) == 3
    assert "not exhaustive" in capsys.readouterr().out
    assert main([*search, "--objects", "2", "--sites", "Seoul, London", "--tolerate", "1", "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["exhaustive"]


# Sites, objects, field, capacity and terms: small enough to try every matrix.
SHAPES = [
    (4, 2, 3, 1, 2),
    (4, 3, 2, 1, 1),
    (3, 3, 2, 1, 3),
    (3, 3, 2, 2, 1),
    (2, 3, 2, 2, 2),
    (4, 2, 2, 1, 2),
]


@settings(max_examples=20)
@given(st.sampled_from(SHAPES), st.integers(0, 2), st.booleans(), st.randoms(use_true_random=True))
def test_the_search_finds_what_trying_every_matrix_finds(shape, tolerate, mean_first, random):
    sites, objects, field, capacity, terms = shape
    times = [[0 if a == b else random.randint(1, 9) for b in range(sites)] for a in range(sites)]

    def cost(result):
        return (result.worst_latency, round(result.mean_latency, 6))[:: -1 if mean_first else 1]

    rows = [row for row in product(range(field), repeat=objects) if next(filter(None, row), 0) == 1]
    stores = combinations([row for row in rows if objects - row.count(0) <= terms], capacity)
    results = (
        syndrome.code(m, field=field, rtt=times, tolerate=tolerate) for m in product(stores, repeat=sites)
    )
    expected = min((cost(each) for each in results if each.verdict == "holds"), default=None)
    minimize = "mean" if mean_first else "worst"
    options = {
        "field": field,
        "capacity": capacity,
        "terms": terms,
        "tolerate": tolerate,
        "minimize": minimize,
    }
    with pytest.MonkeyPatch.context() as patch:
        # Hill climbing alone solves cases this small, and would hide a branch that was wrongly cut.
        patch.setattr("syndrome.codes.search._Search.climb", lambda _: iter(()))
        without_climbing = syndrome.search_code(times, objects=objects, **options)
    for found in (without_climbing, syndrome.search_code(times, objects=objects, **options)):
        assert found.exhaustive
        assert (found.best and cost(found.best)) == expected


@pytest.mark.parametrize(
    "text",
    ["1;0\n0;1\n1;1\n", '"1","0"\n"0","1"\n"1","1"', "sep=;\n1;0;\n;;\n0;1;\n1;1;", "1.0\t0.0\n0\t1\n1\t1"],
)
def test_a_matrix_that_a_spreadsheet_saved_has_a_server_on_each_line(tmp_path, text):
    (tmp_path / "code.csv").write_text(text)
    assert syndrome.code(tmp_path / "code.csv") == syndrome.code("1 0; 0 1; 1 1")


def test_a_spreadsheets_error_is_not_taken_for_a_comment(tmp_path):
    (tmp_path / "code.csv").write_text("1,0  # not #N/A\n#DIV/0!,1\n1,1\n")
    with pytest.raises(syndrome.SyndromeError, match=r"code\.csv:2:1: `#DIV/0!` is a spreadsheet's error"):
        syndrome.code(tmp_path / "code.csv")


def test_an_interrupted_search_gives_the_best_so_far(aws, monkeypatch):
    def interrupted(*_):
        yield from range(1000)
        raise KeyboardInterrupt

    monkeypatch.setattr("syndrome.codes.search._Search.branch", interrupted)
    found = syndrome.search_code(aws, objects=2)
    assert (found.verdict, found.exhaustive, found.best.verdict) == ("incomplete", False, "holds")
