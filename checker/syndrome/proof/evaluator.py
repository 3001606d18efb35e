"""The checker's own evaluator, run on one claim with chosen values for its unknowns."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from syndrome.errors import EvaluationError, EvaluationLimitError, SyndromeError, problem
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.spec import key_of
from syndrome.proof.claims import Claim, Global
from syndrome.semantics import spelling
from syndrome.semantics.program import FAILURES, MAX_DOMAIN, Program, origin

Values = Mapping[d.Definition, object]


class TooLarge(Exception):
    """These values are beyond the evaluator's limits."""


class Evaluator(Program):
    """Evaluates a claim for given values of its unknowns.

    It defines only the constants that the claim needs, since the rest of the spec may fail for those values.
    """

    def __init__(self, claim: Claim) -> None:
        own = {key_of(routine): routine for routine in _called(claim.condition)}
        super().__init__(replace(claim.spec, constants=[], definitions=claim.spec.definitions | own))
        self.claim = claim
        self._failed: dict[str, Exception] = {}
        self._condition = self.expression(
            claim.condition, spelling.parameters(each.name for each in claim.lemma.parameters)
        )
        for definition in claim.needed:
            if definition not in claim.varying:
                self._define(definition, {})

    def value_of(self, definition: Global) -> Any:
        """The value of a constant or a type. If defining it failed, that error is raised now."""
        name = spelling.constant(definition.name)
        if name in self._failed:
            raise self._failed[name]
        return self.names[name]

    def holds(self, values: Values) -> bool:
        """Raises EvaluationError if the lemma fails to evaluate, or TooLarge."""
        for definition in self.claim.needed:
            if definition in self.claim.varying:
                self._define(definition, values)
        try:
            return bool(self._condition(*(values[each] for each in self.claim.lemma.parameters)))
        except NameError as missing:
            raise self._failed[str(missing.name)] from None
        except FAILURES as error:
            raise _classified(self.explained(error, self.claim.condition.at)) from None

    def _define(self, definition: Global, values: Values) -> None:
        """A constant that fails to evaluate does so only where it is used."""
        name = spelling.constant(definition.name)
        self.names.pop(name, None)
        self._failed.pop(name, None)
        try:
            if isinstance(definition, d.Domain):
                self.names[name] = self._members(definition, values)
            else:
                self.names[name] = (
                    values[definition] if definition in values else self.evaluate(definition.value)
                )
        except NameError as missing:
            self._failed[name] = self._failed[str(missing.name)]
        except EvaluationError as error:
            self._failed[name] = _classified(error)
        except (TooLarge, SyndromeError) as error:
            self._failed[name] = error

    def _members(self, domain: d.Domain, values: Values) -> frozenset[int]:
        size = values[domain] if domain in values else self.evaluate(domain.size)
        assert isinstance(size, int | str)
        if isinstance(size, str):
            size = len(self._parse_workload(size, domain.size).scripts)
        if size < 0:
            raise problem(f"the size of `{domain.name}` cannot be {size:,}", origin(domain.size))
        if size > MAX_DOMAIN:
            raise TooLarge
        return frozenset(
            map(self.names[spelling.value_class(domain.name)] if domain.symmetric else int, range(size))
        )


def _classified(error: EvaluationError) -> Exception:
    """Passing one of the evaluator's own size limits does not show that a lemma is wrong."""
    return TooLarge() if isinstance(error, EvaluationLimitError) else error


def _called(node: s.SyntaxNode, found: dict[d.Routine, None] | None = None) -> list[d.Routine]:
    found = {} if found is None else found
    for call in s.walk([node]):
        if isinstance(call, s.Call) and isinstance(call.meaning, d.Routine) and call.meaning not in found:
            found[call.meaning] = None
            _called(call.meaning, found)
    return list(found)
