"""The bundled passing configs see flaws in the protocols' mechanisms.

Each flaw is planted by a spec that imports the bundled one and overrides a definition. It is then checked
under the text of one of the bundled spec's passing configs.
"""

import re

import pytest

import syndrome
from syndrome.lang.sources import bundled_specs

IDLE_REPAIR = """extend Server:
    override repair:
        await {} of (Server - {{self}}).{}()
        on_repair()
"""
FIXED_TAG = """extend Client:
    override operation write(v: Value):
        await majority of Server.QueryTag()
        await put_quorum of Server.PutData(Tag(1, self), v)
"""
NO_WRITE_BACK = """extend Client:
    override operation read() -> Value:
        return max(await majority of Server.QueryTagData())[1]
"""
GOSSIP_NOT_PASSED_ON = """extend Server:
    override on Gossip(t: Tag):
        if t not in fin:
            label_fin(t)
    override def finalize_for_reader(t: Tag):
        finalize(t)
"""
ONE_VERSION_SHORT = """extend Server:
    override def collect_garbage():
        if len(fin) > delta:
            old = {t for t in known if t < sorted(fin)[-delta]}
            collected += old
            elements -= old
"""
IN_SERVER = "extend Server:\n    override def "

FLAWS = {
    "wrong_gamma": ("causalec", "two_objects", IN_SERVER + "gamma_of(sender: Server) = self"),
    "ignores_dependencies": (
        "causalec",
        "causal_chain",
        IN_SERVER + "can_apply(j: Server, t: Tag) = t.ts[j] == vc[j] + 1",
    ),
    "early_del": ("causalec", "two_writers", IN_SERVER + "may_announce(t: Tag) = true"),
    "gossip_not_passed_on": ("casgc", "failures", GOSSIP_NOT_PASSED_ON),
    "one_version_short": ("casgc", "overwrite", ONE_VERSION_SHORT),
    "keeps_oldest": (
        "radon_c",
        "pruning",
        "override def retained(tags: set[Tag]) = sorted(tags)[:delta + 1]",
    ),
    "idle_coded_repair": ("radon_c", "repaired_twice", IDLE_REPAIR.format("list_quorum", "RepairList")),
    "idle_repair": ("radon_r", "repaired_twice", IDLE_REPAIR.format("N // 2 + 1", "RepairTagData")),
    "no_write_back": ("radon_r", "two_reads", NO_WRITE_BACK),
    "fixed_tag": ("radon_r", "overwrite", FIXED_TAG),
    "seen_as_printed": ("radon_s", "two_reads", "override def seen_key(op: int) = 0"),
}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "config", "flaw"), FLAWS.values(), ids=FLAWS)
def test_a_passing_config_that_is_not_slow_catches_the_flaw(name, config, flaw, tmp_path):
    text = bundled_specs()[name].read_text(encoding="utf-8")
    (setting,) = re.findall(rf"^config {config}:\n(?:    .*\n)+", text, re.MULTILINE)
    assert "expect holds" in setting
    own_check = "".join(re.findall(r"^check .*\n", text, re.MULTILINE))
    (tmp_path / "flawed.syn").write_text(f"import {name}\n{flaw}\n{own_check}{setting}")
    result = syndrome.check(tmp_path / "flawed.syn", config=config, workers=1)
    # A `reachable` property has no counterexample, and may fail only because the flaw lacks a ghost's line.
    assert (result.verdict, result.trace is not None) == ("violated", True)
