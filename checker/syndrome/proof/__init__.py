"""Proofs of a spec's lemmas for all parameter values, with z3.

Terms:

- A *claim* is a lemma together with the constants and types that it depends on (`claims`).
- A *term* is an expression of z3. A *symbolic value* is a term, or a structure around terms (`values`).
- A *strand* is a part of a symbolic collection: one item that may be absent, or a *run*, which has such an
  item for each index in a range of unknown size.
- The *ledger* collects what a translation finds on the side: facts, the ways in which evaluation can fail,
  and a name for each count or sum over a run (`ledger`).
- A *region* is a cell of the Venn diagram of the conditions inside those sums (`regions`).
- A *counter-model* gives the unknowns values for which the lemma is false. The real evaluator confirms it.

Take the lemma that two sets of servers, A and B, intersect if each has more than half of the N servers.
`translate` makes each set one run over the indices 0 to N, and each `len` a name in the ledger. `regions`
cuts the indices into four regions (in both, only in A, only in B, in neither), and states that each `len` is
a sum of sizes. That is plain arithmetic, so `decide` gets a proof from z3. Had that failed, it would have
looked for a counter-model among small collections. Last, `lemmas` checks that the premise can be met at all.
"""
