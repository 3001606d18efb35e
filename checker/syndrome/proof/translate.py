"""A claim as a formula over its unknowns."""

from contextlib import suppress

import z3

from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.types import INT, Type
from syndrome.proof.builtins import constant
from syndrome.proof.claims import Claim
from syndrome.proof.evaluator import Evaluator, TooLarge
from syndrome.proof.expressions import SymbolicExpressions
from syndrome.proof.ledger import Ledger
from syndrome.proof.unknowns import Unknowns
from syndrome.proof.values import FALSE, Symbolic, Term, Untranslatable, any_of, is_false


class LemmaTranslation:
    """A claim as two terms: `holds`, and `fails`, which is true where evaluating the claim is an error.

    Making one raises Untranslatable, or Stop if the ledger's limits are reached.
    """

    def __init__(self, claim: Claim, evaluator: Evaluator, ledger: Ledger) -> None:
        self.claim, self.evaluator, self.ledger = claim, evaluator, ledger
        self.expressions = SymbolicExpressions(self.ledger, self._global)
        self.unknowns = Unknowns(self.expressions.algebra, lambda name: self._sizes[name])
        self.inputs: dict[d.Definition, tuple[Symbolic, Type]] = {}
        """The free parameters of the spec, then those of the lemma."""
        self._sizes: dict[str, Term] = {}
        self._constants: dict[d.Definition, tuple[Symbolic, Term]] = {}
        for definition in claim.needed:
            if isinstance(definition, d.Domain):
                self._sizes[definition.name] = self._size(definition)
            else:
                self._constants[definition] = self._constant(definition)
        names = {each.name: self._input(each, each.type) for each in claim.lemma.parameters}
        self.holds: Term = self.expressions.value(claim.condition, names)
        """Whether the claim is true, given that it does not fail."""
        self.fails: Term = any_of(self.ledger.failures)
        """True at least where it fails to evaluate."""

    def _input(self, definition: d.Definition, kind: Type) -> Symbolic:
        try:
            self.inputs[definition] = self.unknowns.any_value(kind), kind
        except Untranslatable as refusal:
            refusal.at = definition.at
            raise
        return self.inputs[definition][0]

    def _size(self, domain: d.Domain) -> Term:
        if domain in self.claim.free:
            clients = self._input(domain, INT)
            self.ledger.facts.append(clients >= 1)
            return clients
        if domain not in self.claim.varying:
            with suppress(TooLarge):
                return z3.IntVal(len(self.evaluator.value_of(domain)))
        # Values that give a type no size, or a negative one, make no instance of the spec.
        size, fails = self._evaluated(domain.size)
        if self.ledger.overstates_failures and not is_false(fails):
            refusal = Untranslatable(f"the size of `{domain.name}`, after an `any` or `all` that may fail")
            refusal.at = domain.at
            raise refusal
        self.ledger.facts += [z3.Not(fails), size >= 0]
        self.ledger.extents.append(size)
        return size

    def _constant(self, definition: d.Constant) -> tuple[Symbolic, Term]:
        if definition in self.claim.free:
            return self._input(definition, definition.type), FALSE
        if definition not in self.claim.varying:
            with suppress(TooLarge, Untranslatable):
                return constant(self.evaluator.value_of(definition), definition.type), FALSE
        return self._evaluated(definition.value)

    def _evaluated(self, node: s.Expr) -> tuple[Symbolic, Term]:
        with self.ledger.apart() as failures:
            value = self.expressions.value(node, {})
        return value, any_of(failures)

    def _global(self, name: s.Name) -> Symbolic:
        if not isinstance(name.meaning, d.Constant):
            return self.unknowns.all_values(name.type.item)
        value, fails = self._constants[name.meaning]
        self.ledger.fail_if(fails)
        return value
