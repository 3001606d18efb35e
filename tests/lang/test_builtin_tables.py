"""A builtin has a signature, code, a TLA+ form, a z3 form and a line in the manual. These must agree."""

import inspect
import re

import pytest

from spec_support import ROOT
from syndrome.export import builtins as tla
from syndrome.lang.builtins import BUILTINS
from syndrome.lang.types import of
from syndrome.proof.builtins import Builtins
from syndrome.semantics import library

OF_THE_RUN = {"next", "occurs", "in_flight", "print"}
"""The compiler writes the code of these itself, since they need more than their arguments."""
NOT_PROVED = {
    *OF_THE_RUN,
    *("index", "maps"),
    *("components", "simple_paths", "linear_code", "mds_code", "encode", "reencode", "decode"),
    *("fragment", "decodable", "linearizable", "sequential", "causal", "causal_memory", "causal_weak"),
}


def arities(name):
    return {len(signature(of("open"), of("open"))) - 1 for signature in BUILTINS[name].signatures}


def test_each_table_has_the_same_names():
    assert set(library.BUILTINS) == set(BUILTINS) - OF_THE_RUN
    assert set(BUILTINS) == tla.TRANSLATED
    proved = {name.removesuffix("_") for name in vars(Builtins) if re.fullmatch(r"[a-z]\w*_", name)}
    assert proved == set(BUILTINS) - NOT_PROVED


@pytest.mark.parametrize("name", sorted(BUILTINS))
def test_each_table_takes_the_same_arguments(name):
    if fixed := {count for each, count in tla._FORMS if each == name}:
        assert fixed == arities(name)
    for function, extra in ((library.BUILTINS.get(name), 0), (vars(Builtins).get(f"{name}_"), 1)):
        for count in arities(name) if inspect.isfunction(function) else ():
            inspect.signature(function).bind(*[None] * (count + extra))


def test_the_manual_names_every_builtin():
    manual = (ROOT / "docs/language.md").read_text(encoding="utf-8")
    assert [name for name in BUILTINS if not re.search(rf"`(code\.)?{name}[`(]", manual)] == []
