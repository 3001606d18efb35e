"""The specs that check a paper's further claims, and the runs that back the errata."""

import json
import re

import pytest

import syndrome
from spec_support import ROOT
from syndrome.lang.checker import load_spec

SPECS = ROOT / "specs"


def code_of(text, head):
    """The lines of the role member that begins with `head`, without comments, ghosts and lemmas."""
    block = re.search(rf"^    (?:override )?{head}\(.*(?:\n {{8}}.*)*", text, re.MULTILINE)[0]
    header, _, body = re.sub(r" *#.*", "", block).partition("):" if head.startswith("def") else ":\n")
    header = header.replace("override ", "").replace(" from Server j", "")
    lines = [line.strip() if "\n" not in body.strip("\n") else line for line in body.split("\n")]
    kept = [line for line in lines if line and not line.lstrip().startswith(("ghost ", "assert lemma_"))]
    return [header, *(line.removeprefix(" " * 8) for line in kept)]


def test_the_lemmas_add_only_bookkeeping_to_the_code_of_causalec():
    original, copy = ((SPECS / f"{name}.syn").read_text("utf-8") for name in ("causalec", "causalec_lemmas"))
    heads = re.findall(r"^    override ((?:def|on) \w+)", copy, re.MULTILINE)
    handlers = re.findall(r"^    (on \w+)", original.split("\nconfig ")[0], re.MULTILINE)
    assert len(handlers) == 5
    assert set(handlers) <= set(heads)
    for head in heads:
        assert len(code_of(copy, head)) > 1
        assert code_of(copy, head) == code_of(original, head)


@pytest.mark.slow
def test_each_sending_is_paired_with_one_receipt(tmp_path):
    """Otherwise Lemmas D.11 to D.14 would be judged against the sender of another message."""
    messages = " + ".join(
        f"in_flight({name})" for name in ("App", "Del", "ValInq", "ValResp", "ValRespEncoded")
    )
    spec = tmp_path / "paired.syn"
    recorded = "sum(len(each) for each in values(senders))"
    spec.write_text(f"import causalec_lemmas\ninvariant paired: {recorded} == {messages}\n")
    settings = {"code": "dense_pair", "workload": "0:w0,w0,w0"}
    result = syndrome.check(spec, set=settings, properties=["paired", "lemma_d11"], workers=1)
    assert result.verdict == "holds"


def test_the_read_hangs_on_the_same_steps_without_any_repair():
    one_line, all_printed = (
        json.loads((ROOT / f"traces/causalec_{name}.json").read_text("utf-8"))
        for name in ("printed_del_hangs", "all_printed")
    )
    assert one_line["steps"] == all_printed["steps"]
    assert one_line["property"] == all_printed["property"] == "reads_terminate"
    assert {step["kind"] for step in one_line["steps"]} == {"invoke", "receive", "action"}


@pytest.mark.slow
def test_every_config_and_trace_that_the_errata_name_exists():
    text = (ROOT / "docs/errata.md").read_text("utf-8")
    commands = re.findall(r"`(?:check|prove) (\w+) --config (\w+)`", text)
    configs = {name: load_spec(name).configs for name in {name for name, _ in commands}}
    assert len(commands) > 30
    assert [(name, config) for name, config in commands if config not in configs[name]] == []
    traces = re.findall(r"traces/\w+\.json", text)
    assert traces
    assert [trace for trace in traces if not (ROOT / trace).exists()] == []
