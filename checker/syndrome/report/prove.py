"""How the findings of `syndrome prove` are printed."""

from typing import Any

from syndrome.report.diagnostics import diagnostic_json
from syndrome.results.proof import LemmaResult, ProofResult
from syndrome.text import printable
from syndrome.verdict import Verdict

_VALUE_WIDTH = 400


def proof_json(result: ProofResult) -> dict[str, Any]:
    fields: dict[str, Any] = {"verdict": result.verdict, "spec": result.spec, "config": result.config}
    if result.verdict is Verdict.VIOLATED:
        fields |= {"property": _with_verdict(result)[0], "trace_length": 0}
    if errors := [diagnostic_json(lemma.error) for lemma in result.lemmas if lemma.error]:
        fields["errors"] = errors
    seconds = round(sum(lemma.seconds for lemma in result.lemmas), 3)
    return fields | {
        "fixed": result.fixed,
        "lemmas": list(map(_lemma_json, result.lemmas)),
        "seconds": seconds,
    }


def lemma_text(lemma: LemmaResult) -> str:
    if lemma.verdict is Verdict.HOLDS:
        scope = f" for all {', '.join(lemma.quantified)}" if lemma.quantified else ""
        return printable(f"{lemma.name}: proved{scope}")
    if lemma.verdict is Verdict.INCOMPLETE:
        return printable(f"{lemma.name}: unknown ({lemma.reason})")
    if lemma.counter_model is None:
        return printable(f"{lemma.name}: not proved ({lemma.error and lemma.error.message})")
    trust = "confirmed by the evaluator" if lemma.confirmed else "too large for the evaluator to confirm"
    what = "fails to evaluate with" if lemma.error else f"false; counter-model, {trust}"
    lines = [f"{lemma.name}: {what}:" if lemma.counter_model else f"{lemma.name}: {what.split(';')[0]}"]
    lines += [f"    {name} = {_shortened(value)}" for name, value in lemma.counter_model.items()]
    lines += [f"    so {name} = {_shortened(value)}" for name, value in lemma.constants.items()]
    return printable("\n".join(lines).removesuffix(" with"))


def summary_text(result: ProofResult) -> str:
    fixed = ", ".join(f"{name} = {value}" for name, value in result.fixed.items())
    return printable(
        f"{result.verdict}: {', '.join(_with_verdict(result))}" + (f" (with {fixed})" if fixed else "")
    )


def _with_verdict(result: ProofResult) -> list[str]:
    return [lemma.name for lemma in result.lemmas if lemma.verdict is result.verdict]


def _lemma_json(lemma: LemmaResult) -> dict[str, Any]:
    fields: dict[str, Any] = {"name": lemma.name, "verdict": lemma.verdict, "quantified": lemma.quantified}
    if lemma.counter_model is not None:
        fields |= {name: getattr(lemma, name) for name in ("counter_model", "constants", "confirmed")}
    fields |= {"error": diagnostic_json(lemma.error)} if lemma.error else {}
    fields |= {"reason": lemma.reason} if lemma.reason else {}
    return fields | {"seconds": round(lemma.seconds, 3)}


def _shortened(value: str) -> str:
    return value if len(value) <= _VALUE_WIDTH else f"{value[:_VALUE_WIDTH]} ... (--json has the rest)"
