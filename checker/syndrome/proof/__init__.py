"""Proofs of a spec's lemmas for all parameter values, with z3.

`translate` turns a lemma into a formula in which each count or sum over a collection of unknown size is
just a name. `regions` says enough about those names to prove things. `decide` looks for a proof, then
for a counter-model, which it has the real evaluator confirm.
"""
