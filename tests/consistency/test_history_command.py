import json

import pytest

from consistency.samples import call, clients
from syndrome.api.history import check_history
from syndrome.cli.main import main
from syndrome.errors import SyndromeError


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    histories = {
        "good": clients("w(x,1)", "r(x)=1"),
        "stale": clients("w(x,1)", "r(x)=0"),
        "odd": call("\x1b[2J\n", "read", None, ["\x1b[2J", float("nan")]),
    }
    for name, events in histories.items():
        (tmp_path / name).write_text("".join(json.dumps(event) + "\n" for event in events))


def history(words):
    return main(["history", *words.split()])


@pytest.mark.parametrize(
    ("words", "code"),
    [
        ("good --model linearizable", 0),
        ("good stale --model linearizable --initial 0", 1),
        ("stale --model sequential --initial 0 --type cas-register", 0),
        ("stale missing --model linearizable", 2),
        ("good --model linearizable --timeout 0", 3),
        ("good", 2),
        ("good --model strong", 2),
        ("good --model causal --timeout nan", 2),
        ("good --model linearizable --type mutex", 2),
    ],
)
def test_exit_codes(words, code):
    assert history(words) == code


def test_json_has_one_line_for_each_file(capsys):
    history("good missing stale --model linearizable --initial 0 --json")
    good, missing, stale = map(json.loads, capsys.readouterr().out.splitlines())
    assert [(line["file"], line["verdict"]) for line in (good, missing, stale)] == [
        ("good", "holds"),
        ("missing", "error"),
        ("stale", "violated"),
    ]
    assert (stale["property"], stale["trace_length"]) == ("linearizable", 2)
    assert [(op["line"], op["call"]) for op in stale["offending"]] == [(1, "write(x, 1)"), (3, "read(x) = 0")]


def test_a_witness_is_printed_on_request(capsys):
    history("stale --model sequential --initial 0 --witness")
    assert capsys.readouterr().out.splitlines()[2:] == [
        "    lines 3-4  process 1  read(x) = 0",
        "    lines 1-2  process 0  write(x, 1)",
    ]
    history("good --model causal-memory --witness --json")
    line = json.loads(capsys.readouterr().out)
    assert line["witness"][1]["reads_from"] == 0
    assert line["views"] == [{"process": 1, "order": [0, 1]}]


def test_odd_values_stay_text(capsys):
    assert history("odd --model causal") == 1
    assert "\x1b" not in capsys.readouterr().out
    history("odd --model causal --json")
    line = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert line["offending"][0]["result"] == ["\x1b[2J", "nan"]


@pytest.mark.parametrize(
    "options", [{"model": "casual"}, {"engine": "sat"}, {"type": "set"}, {"timeout": -1}]
)
def test_the_function_refuses_bad_options(options):
    with pytest.raises(SyndromeError, match=next(iter(options))):
        check_history("good", **{"model": "causal"} | options)
