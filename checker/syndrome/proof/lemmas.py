"""A lemma's verdict. It holds only if it is proved and each of its premises can be met."""

from collections.abc import Mapping

from syndrome.codes.linear import LinearCode
from syndrome.errors import Diagnostic, SyndromeError
from syndrome.lang import declarations as d
from syndrome.lang.spec import Spec
from syndrome.proof.claims import Claim, claim_of, probes
from syndrome.proof.decide import OUT_OF_TIME, Decision, decide
from syndrome.proof.unknowns import LargeSet
from syndrome.results.proof import LemmaResult
from syndrome.runtime.limits import Limits, Stop, as_stop
from syndrome.semantics.notation import show
from syndrome.verdict import Verdict


def settle(spec: Spec, lemma: d.Lemma, limits: Limits) -> LemmaResult:
    inputs: list[d.Definition] = []
    try:
        claim = claim_of(spec, lemma)
        inputs = [*claim.free, *lemma.parameters]
        decision = decide(claim, limits)
        if decision.verdict is Verdict.HOLDS:
            decision = _unless_vacuous(claim, limits)
    except SyndromeError as error:
        decision = Decision(Verdict.ERROR, error=error.diagnostics[0])
    except (Stop, MemoryError) as ending:
        stop = as_stop(ending)
        decision = Decision(Verdict.INCOMPLETE, reason=OUT_OF_TIME if stop.cause == "timeout" else str(stop))
    except RecursionError:
        decision = Decision(
            Verdict.ERROR, error=Diagnostic("the lemma nests too deeply to translate", lemma.at)
        )
    has_values = decision.confirmed or decision.verdict is Verdict.VIOLATED
    return LemmaResult(
        name=lemma.name,
        verdict=decision.verdict,
        quantified=tuple(_title(each, lemma) for each in inputs),
        counter_model=_shown(decision.values, lemma) if has_values else None,
        constants=_shown(decision.derived, lemma),
        confirmed=decision.confirmed,
        error=decision.error,
        reason=decision.reason,
        seconds=limits.seconds,
    )


def _unless_vacuous(claim: Claim, limits: Limits) -> Decision:
    for premise, probe in probes(claim):
        verdict = decide(probe, limits, likely_false=True).verdict
        if verdict is Verdict.HOLDS:
            cause = "this premise can never hold" if premise else "its parameters have no values"
            hint = "to claim that something is impossible, write `not (...)`" if premise else ""
            message = f"`{claim.lemma.name}` says nothing, because {cause}"
            return Decision(Verdict.ERROR, error=Diagnostic(message, (premise or claim.lemma).at, hint))
        if verdict is not Verdict.VIOLATED:
            reason = "it is true, but perhaps vacuously: no values were found that meet its premise"
            return Decision(Verdict.INCOMPLETE, reason=reason)
    return Decision(Verdict.HOLDS)


def _title(definition: d.Definition, lemma: d.Lemma) -> str:
    if isinstance(definition, d.Domain):
        return f"len({definition.name})"
    is_hidden = isinstance(definition, d.Constant) and any(
        p.name == definition.name for p in lemma.parameters
    )
    return f"the spec's {definition.name}" if is_hidden else definition.name


def _shown(values: Mapping[d.Definition, object], lemma: d.Lemma) -> dict[str, str]:
    return {_title(definition, lemma): _text(value) for definition, value in values.items()}


def _text(value: object) -> str:
    if isinstance(value, LinearCode):
        return f"linear_code({value.field}, {[list(rows[0]) for rows in value.rows]})"
    return str(value) if isinstance(value, LargeSet) else show(value)
