"""What `syndrome prove` finds."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from syndrome.errors import Diagnostic
from syndrome.verdict import Verdict


@dataclass(frozen=True, kw_only=True)
class LemmaResult:
    name: str
    verdict: Verdict
    quantified: tuple[str, ...] = ()
    """The spec's parameters that it depends on and that were not fixed, then its own."""
    counter_model: Mapping[str, str] | None = None
    """Values, in the spec's notation, for which it is false or, with `error`, fails to evaluate."""
    constants: Mapping[str, str] = field(default_factory=dict)
    """The spec's constants under the counter-model."""
    confirmed: bool = False
    """Whether the evaluator agreed with the counter-model; it is not asked about very large ones."""
    error: Diagnostic | None = None
    reason: str | None = None
    """Why the verdict is `incomplete`."""
    seconds: float = 0.0


@dataclass(frozen=True, kw_only=True)
class ProofResult:
    verdict: Verdict
    spec: str
    config: str | None
    fixed: Mapping[str, str]
    """The parameters that were set, and so not quantified."""
    lemmas: tuple[LemmaResult, ...]
