"""Proving a spec's lemmas for all parameter values."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from syndrome.api.check import load
from syndrome.errors import Location, did_you_mean, problem
from syndrome.lang import declarations as d
from syndrome.lang.spec import Spec
from syndrome.results.proof import LemmaResult, ProofResult
from syndrome.runtime.limits import Limits
from syndrome.verdict import worst


def prove(
    spec: str | os.PathLike[str],
    *,
    config: str | None = None,
    set: Mapping[str, Any] | None = None,
    lemmas: Sequence[str] | None = None,
    timeout: float = 60,
    max_memory: int | None = None,
    progress: Callable[[LemmaResult], None] | None = None,
) -> ProofResult:
    """Prove the lemmas of a spec, given as a path or the name of a bundled one.

    Every parameter that a lemma depends on may have any value, unless `set` fixes it; a `config` only
    replaces definitions. `timeout` is in seconds for each lemma, and `max_memory` in bytes. `progress` is
    told each lemma's result. Bad input, and a spec without lemmas, raise SyndromeError.
    """
    Limits(timeout, max_memory)  # This refuses a bad limit before any work is done.
    typed = load(spec, config, set)
    chosen = _chosen(typed, [lemmas] if isinstance(lemmas, str) else lemmas)
    # This brings in z3, which a spec with a mistake in it need not wait for.
    from syndrome.proof.lemmas import settle

    results = []
    for lemma in chosen:
        results.append(settle(typed, lemma, Limits(timeout, max_memory)))
        if progress:
            progress(results[-1])
    verdict = worst(each.verdict for each in results)
    return ProofResult(
        verdict=verdict, spec=typed.name, config=config, fixed=typed.settings, lemmas=tuple(results)
    )


def _chosen(spec: Spec, asked: Sequence[str] | None) -> list[d.Lemma]:
    known, file = {lemma.name: lemma for lemma in spec.all(d.Lemma)}, Location(spec.sources[-1].file)
    if not known:
        raise problem("the spec has no lemmas to prove", file, "state one as `lemma name(x: int): condition`")
    for name in asked or ():
        if name not in known:
            hint = did_you_mean(name, known) or "its lemmas are " + ", ".join(known)
            raise problem(f"the spec has no lemma `{name}`", file, hint)
    return [lemma for name, lemma in known.items() if not asked or name in asked]
