"""Seeded random runs of a spec, and the shrinking of those that fail.

Terms:

- A *run* is one random path from an initial state. It ends at a failure, at rest, or at the depth limit.
- A *batch* is a group of runs that advance together, one step at a time, so that one call of the engine's
  kernel expands all their states (`walker`).
- A *speed* is a random weight that a run gives to a link, a node, a kind of step or a message (`schedule`).
- The *cast* says which nodes take part in each action, so that speeds can be given to nodes.
- A *campaign* is the whole simulation: a fixed sequence of batches, shared among processes (`campaign`).

With `--seed 7 --runs 40`, the campaign has batches 0, 1 and 2, of 16, 16 and 8 runs. Batch 1 draws all its
random numbers from the pair (7, 1), so it does the same on any process. If one of its runs violates an
invariant after 90 steps, `shrink` leaves steps out for as long as the run still does.
"""
