"""The breadth-first search, its counterexamples and its checkpoints.

Terms:

    level    All the states at one depth.
    span     A range of positions in each shard. A shard only grows at its end, so a span always means the
    same states.
    round    The unit of work: expand one span within a level, and then insert the successors.
    owner    What holds the shards and carries out rounds: this process, or the workers of a cluster.
    finding  A failed property, a broken assertion or an error, with the state where it was met. Its *rank*
             says which of two findings is reported.
    tally    What else was noticed on the way, such as the labels of the steps.

For example, with one shard the record of a search may be:

    round   expanded   stored after it
    0       -          1                   the initial state
    1       0..1       4                   level 0
    2       1..3       9                   a part of level 1
    3       3..4       11                  the rest of level 1

No state has a link to its parent. If the state at position 7 breaks an invariant, the record shows that round
2 stored it, so its parent is at position 1 or 2. Expanding those two again tells which. The parent was stored
by round 1, and so the run is traced back to the start. It is then replayed without the cache before it is
reported.
"""
