"""State-space search over a Model. It knows nothing of the language or of any protocol.

`search.py` is the way in. Each wing begins with its terms and an example, and they are best read in this
order:

    states    how a state becomes a few machine words, and where those are kept
    cache     how the Model's Python code is evaluated once and then replayed
    compiled  the machine code that does the replaying
    bfs       the search itself, its counterexamples and its checkpoints
    cluster   the same search on several machines

`liveness` checks temporal properties on the graph that the search found, and `symbolic` is a second engine.
`oracle` has plain versions of the search and of the liveness check, for tests to compare with.
"""
