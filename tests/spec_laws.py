"""Laws that relate two forms of one generated spec. Each gives the number of pairs that it could compare."""

from dataclasses import replace
from itertools import pairwise
from random import Random

from generated_drafts import LADDERS, Draft, Variant
from generated_specs import feature_names, mixed_spec
from law_support import findings, shown
from syndrome.engine.search import search
from syndrome.model.formula import And, Not
from syndrome.model.interface import Property
from syndrome.model.search import SearchOptions


def more_runs_keep_every_violation(seed, ladder, among=None):
    """More loss, more duplicates, more faults or less fairness never turns violated into holds."""
    specs = [mixed_spec(seed, Variant(rungs={ladder: rung}), among) for rung in range(len(LADDERS[ladder]))]
    found = [findings(each) for each in specs]
    for (less, more), pair in zip(pairwise(found), pairwise(specs), strict=True):
        assert not less.missing_from(more), shown(*pair)
    return sum(each.complete for each in found[1:])


def a_rewrite_keeps_every_verdict(seed, rewrite, among=None):
    # Fairness to each instance of an action is more than fairness to the action, so such actions get none.
    plain = Variant(rungs={"parameter": 0} if rewrite == "parameter" else {})
    draft = Draft(seed, feature_names(seed, among), plain)
    specs = [draft.sources(), mixed_spec(seed, replace(plain, rewrites=frozenset([rewrite])), among)]
    if rewrite not in draft.offered:
        return 0
    first, second = map(findings, specs)
    assert not first.missing_from(second) and not second.missing_from(first), shown(*specs)
    return int(first.complete and second.complete)


def reductions_keep_every_verdict(seed, among=None):
    """This also holds the compiled search, with symmetry, to the findings of the unreduced spec."""
    sources = mixed_spec(seed, among=among)
    whole, reduced = findings(sources, reduce=False), findings(sources)
    assert not whole.missing_from(reduced) and not reduced.missing_from(whole), shown(sources)
    # The unreduced model may be endless. Each message that a reduction skips costs it two more steps at most.
    for violation, state in reduced.violations.items():
        if state is not None and violation not in whole.violations:
            run = reduced.run_to(state)
            assert whole.depth <= len(run) + 2 * sum(len(step.sent) for step in run), shown(sources)
    if reduced.complete and not any(kind == "breaks" for kind, _ in reduced.violations):
        _compare_with_the_engine(reduced, Random(seed), shown(sources))
    return int(reduced.complete)


def _compare_with_the_engine(found, random, text):
    model = found.system.model
    tests = [each.formula for each in model.properties if each.kind == "invariant"]
    reached = [
        Property(
            str(truths),
            "reachable",
            And(tuple(t if truth else Not(t) for t, truth in zip(tests, truths, strict=True))),
        )
        for kind, truths in found.violations
        if kind == "reaches"
    ]
    claim = random.choice([each for each in model.properties if each.kind == "temporal"])
    result = search(replace(model, properties=(*reached, claim)), SearchOptions(workers=1))
    assert result.property == (claim.name if ("violates", claim.name) in found.violations else None), text
    assert result.reached == {each.name for each in reached}, text
