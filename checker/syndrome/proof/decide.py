"""Settles one claim: by a proof for all sizes, or by values for which it is false."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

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
from syndrome.proof.values import OutOfTime, Term, Untranslatable
from syndrome.verdict import Verdict

BOUNDS = (1, 2, 3, 4, 6, 8)
_EVALUATOR_STEPS = 2_000_000
_TIDYING_SECONDS = 5
_HINT = "docs/proofs.md lists what a lemma may use"


@dataclass(frozen=True)
class Decision:
    verdict: Verdict
    values: dict[d.Definition, Any] = field(default_factory=dict)
    """The counter-model, or the values for which the claim fails to evaluate."""
    derived: dict[d.Definition, Any] = field(default_factory=dict)
    """The constants that follow from those values."""
    confirmed: bool = False
    error: Diagnostic | None = None
    reason: str | None = None


def decide(claim: Claim, deadline: float, likely_false: bool = False) -> Decision:
    return _Attempts(claim, deadline).decision(likely_false)


class _Attempts:
    """Each method gives a decision or None, and leaves time for the others."""

    def __init__(self, claim: Claim, deadline: float) -> None:
        self.claim, self.deadline = claim, deadline
        self.evaluator = Evaluator(claim)
        self.general: LemmaTranslation | None = None
        self.regions: Regions | None = None
        self.guess: Any = None
        """A solver that has found a model of the regions."""
        self.refusal: Untranslatable | None = None
        self.doubt = "z3 answered unknown"
        self.cleared = 0

    def decision(self, likely_false: bool) -> Decision:
        steps: list[Callable[[], Decision | None]] = [self.by_regions, self.by_small_cases]
        for step in [*(steps[::-1] if likely_false else steps), self.by_guess, self.by_quantifiers]:
            try:
                if found := step():
                    return found
            except (OutOfTime, TooManyRegions) as stop:
                self.doubt = "out of time" if isinstance(stop, OutOfTime) else "too many cases to tell apart"
        if self.refusal:
            message = f"cannot translate {self.refusal}"
            return Decision(
                Verdict.ERROR, error=Diagnostic(message, self.refusal.at or self.claim.lemma.at, _HINT)
            )
        doubt = "out of time" if time.monotonic() >= self.deadline else self.doubt
        cleared = f"; it holds where no collection has more than {self.cleared} items" if self.cleared else ""
        return Decision(Verdict.INCOMPLETE, reason=doubt + cleared)

    def by_regions(self) -> Decision | None:
        until = self._share(0.6)
        for unroll in (False, True):
            try:
                self.general = LemmaTranslation(self.claim, self.evaluator, Ledger(None, until, unroll))
                break
            except Untranslatable as refusal:
                self.refusal = refusal if unroll else None
        else:
            return None
        goal = _goal(self.general)
        self.regions = Regions(self.general.ledger, z3.And(goal))
        solver = solver_of([*goal, *self.regions.facts])
        answer = answer_of(solver, until)
        self.guess = solver if answer == z3.sat else None
        return Decision(Verdict.HOLDS) if answer == z3.unsat else None

    def by_small_cases(self) -> Decision | None:
        until = self._share(0.5)
        for bound in BOUNDS:
            try:
                small = LemmaTranslation(self.claim, self.evaluator, Ledger(bound, until))
            except Untranslatable:
                return None
            solver = solver_of(_goal(small))
            answer = answer_of(solver, until)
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
        answer = answer_of(solver, self.deadline)
        if answer == z3.sat:
            return self._confirmed(self.general, solver, self.regions)
        return Decision(Verdict.HOLDS) if answer == z3.unsat else None

    def _share(self, part: float) -> float:
        now = time.monotonic()
        return now + (self.deadline - now) * part

    def _confirmed(
        self, translation: LemmaTranslation, solver: Any, regions: Regions | None
    ) -> Decision | None:
        """Put the solver's model to the evaluator, which has the last word."""
        ledger, until = translation.ledger, min(self._share(0.5), time.monotonic() + _TIDYING_SECONDS)
        numbers = [*translation.unknowns.numbers, *ledger.extents]
        reader = WitnessReader(
            readable_model(solver, z3.Not(translation.fails), numbers, until), self.evaluator.names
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
        """A model beyond the evaluator counts only if nothing was approximated on the way to it."""
        if is_exact and not reader.truth(translation.fails):
            with suppress(TooLarge):
                values = {each: reader.described(*held) for each, held in translation.inputs.items()}
                return Decision(Verdict.VIOLATED, values)
        self.doubt = "there may be a counter-model, but it is too large to confirm"
        return None

    def _derived(self) -> dict[d.Definition, Any]:
        derived: dict[d.Definition, Any] = {}
        for each in self.claim.needed:
            if isinstance(each, d.Constant) and each in self.claim.varying and each not in self.claim.free:
                with suppress(EvaluationError, TooLarge):
                    derived[each] = self.evaluator.value_of(each)
        return derived


def _goal(translation: LemmaTranslation) -> list[Term]:
    return [*translation.ledger.facts, z3.Or(translation.fails, z3.Not(translation.holds))]
