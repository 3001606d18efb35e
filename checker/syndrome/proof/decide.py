"""Settles one claim: by a proof for all sizes, or by values for which it is false."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import z3

from syndrome.errors import Diagnostic, EvaluationError
from syndrome.lang import declarations as d
from syndrome.proof.claims import Claim
from syndrome.proof.evaluator import Evaluator, TooLarge
from syndrome.proof.ledger import Ledger
from syndrome.proof.regions import Regions, TooManyRegions
from syndrome.proof.solving import answer_of, readable_model, solver_of
from syndrome.proof.translate import LemmaTranslation
from syndrome.proof.unknowns import MAX_LISTED, WitnessReader
from syndrome.proof.values import Term, Untranslatable
from syndrome.runtime.limits import Limits, Stop
from syndrome.verdict import Verdict

OUT_OF_TIME = "out of time"
BOUNDS = (1, 2, 3, 4, 6, 8)
_EVALUATOR_STEPS = 2_000_000
_TIDYING_SECONDS = 5
_HINT = "docs/proofs.md lists what a lemma may use"


@dataclass(frozen=True)
class Decision:
    verdict: Verdict
    values: dict[d.Definition, object] = field(default_factory=dict)
    """The counter-model, or the values for which the claim fails to evaluate."""
    derived: dict[d.Definition, object] = field(default_factory=dict)
    """The constants that follow from those values."""
    confirmed: bool = False
    error: Diagnostic | None = None
    reason: str | None = None


def decide(claim: Claim, limits: Limits, likely_false: bool = False) -> Decision:
    """Raises Stop or MemoryError if memory runs out, or if time does before the first attempt."""
    with limits.enforced():
        attempts = _Attempts(claim, limits)
    return attempts.decision(likely_false)


class _Attempts:
    """The four ways to settle a claim. Each `by_` method gives a decision or None, in a share of the time."""

    def __init__(self, claim: Claim, limits: Limits) -> None:
        self.claim, self.limits = claim, limits
        self.evaluator = Evaluator(claim)
        self.general: LemmaTranslation | None = None
        self.regions: Regions | None = None
        self.guess: z3.Solver | None = None
        """A solver that has found a model of the regions."""
        self.refusal: Untranslatable | None = None
        self.doubt = "z3 answered unknown"
        self.cleared = 0
        """The largest size of collections for which no counter-model exists."""

    def decision(self, likely_false: bool) -> Decision:
        steps: list[Callable[[], Decision | None]] = [self.by_regions, self.by_small_cases]
        for step in [*(steps[::-1] if likely_false else steps), self.by_guess, self.by_quantifiers]:
            try:
                with self.limits.enforced():
                    found = step()
                if found:
                    return found
            except TooManyRegions:
                self.doubt = "too many cases to tell apart"
            except Stop as stop:
                if stop.cause != "timeout":
                    raise
                self.doubt = OUT_OF_TIME
        if self.refusal:
            message = f"cannot translate {self.refusal}"
            return Decision(
                Verdict.ERROR, error=Diagnostic(message, self.refusal.at or self.claim.lemma.at, _HINT)
            )
        doubt = OUT_OF_TIME if self.limits.remaining <= 0 else self.doubt
        cleared = f"; it holds where no collection has more than {self.cleared} items" if self.cleared else ""
        return Decision(Verdict.INCOMPLETE, reason=doubt + cleared)

    def by_regions(self) -> Decision | None:
        share = self._share(0.6)
        for unroll in (False, True):
            try:
                self.general = LemmaTranslation(self.claim, self.evaluator, Ledger(None, share, unroll))
                break
            except Untranslatable as refusal:
                self.refusal = refusal if unroll else None
        else:
            return None
        goal = _goal(self.general)
        self.regions = Regions(self.general.ledger, z3.And(goal))
        solver = solver_of([*goal, *self.regions.facts])
        answer = answer_of(solver, share)
        self.guess = solver if answer == z3.sat else None
        return Decision(Verdict.HOLDS) if answer == z3.unsat else None

    def by_small_cases(self) -> Decision | None:
        share = self._share(0.5)
        for bound in BOUNDS:
            try:
                small = LemmaTranslation(self.claim, self.evaluator, Ledger(bound, share))
            except Untranslatable:
                return None
            solver = solver_of(_goal(small))
            answer = answer_of(solver, share)
            if answer != z3.unsat:
                return self._confirmed(small, solver, None) if answer == z3.sat else None
            if not small.ledger.is_restricted:
                return Decision(Verdict.HOLDS)
            self.cleared = bound
        return None

    def by_guess(self) -> Decision | None:
        return (
            self._confirmed(self.general, self.guess, self.regions) if self.general and self.guess else None
        )

    def by_quantifiers(self) -> Decision | None:
        if self.general is None:
            return None
        counted = self.regions.facts if self.regions else []
        solver = solver_of([*_goal(self.general), *counted, *self.general.ledger.quantified])
        answer = answer_of(solver, self.limits)
        if answer == z3.sat:
            return self._confirmed(self.general, solver, self.regions)
        return Decision(Verdict.HOLDS) if answer == z3.unsat else None

    def _share(self, part: float) -> Limits:
        return self.limits.within(self.limits.remaining * part)

    def _confirmed(
        self, translation: LemmaTranslation, solver: z3.Solver, regions: Regions | None
    ) -> Decision | None:
        """Run the evaluator on the solver's model. The claim is violated only if the evaluator agrees."""
        ledger, share = translation.ledger, self._share(0.5).within(_TIDYING_SECONDS)
        numbers = [*translation.unknowns.numbers, *ledger.extents]
        reader = WitnessReader(
            readable_model(solver, z3.Not(translation.fails), numbers, share), self.evaluator.names
        )
        reader.pieces = regions.pieces(reader) if regions else ()
        try:
            limit = min(MAX_LISTED, _EVALUATOR_STEPS ** (1 / ledger.deepest))
            if any(reader.number(extent) > limit for extent in ledger.extents):
                raise TooLarge
            values = {each: reader.value(*held) for each, held in translation.inputs.items()}
            if not self.evaluator.holds(values):
                return Decision(Verdict.VIOLATED, values, self._derived(), confirmed=True)
        except EvaluationError as error:
            return Decision(Verdict.ERROR, values, self._derived(), True, error.diagnostics[0])
        except TooLarge:
            is_exact = regions.are_exact if regions else ledger.bound is not None
            return self._unconfirmed(translation, reader, is_exact)
        self.doubt = "no proof was found, and the evaluator rejected z3's counter-model"
        return None

    def _unconfirmed(
        self, translation: LemmaTranslation, reader: WitnessReader, is_exact: bool
    ) -> Decision | None:
        """A model that is too large for the evaluator counts only if nothing was approximated."""
        if is_exact and not reader.truth(translation.fails):
            with suppress(TooLarge):
                values = {each: reader.described(*held) for each, held in translation.inputs.items()}
                return Decision(Verdict.VIOLATED, values)
        self.doubt = "there may be a counter-model, but it is too large to confirm"
        return None

    def _derived(self) -> dict[d.Definition, object]:
        derived: dict[d.Definition, object] = {}
        for each in self.claim.needed:
            if isinstance(each, d.Constant) and each in self.claim.varying and each not in self.claim.free:
                with suppress(EvaluationError, TooLarge):
                    derived[each] = self.evaluator.value_of(each)
        return derived


def _goal(translation: LemmaTranslation) -> list[Term]:
    return [*translation.ledger.facts, z3.Or(translation.fails, z3.Not(translation.holds))]
