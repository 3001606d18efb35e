"""The search on a Dask cluster. Dask is imported only once a cluster is asked for.

Terms:

    coordinator  The user's process. It runs the same search as on one machine, but holds no states.
    host         A worker's part in one search. It owns a range of the shards and has a cache of its own.
    rank         A worker's number. Worker 0 also keeps the registry.
    registry     The one journal of values. Every process numbers values in its order, so a row means the same
                 state everywhere.

For example, with 64 shards and two workers, one round goes like this:

    1. The coordinator sends both hosts the span to expand.
    2. Host 0 expands its part, which lies in shards 0 to 31, and host 1 its part, in shards 32 to 63.
    3. Host 1 meets a new value. It asks the registry for an id, and also hears of the values that others
    added. 4. Each host sends the other the successors that hash to the other's shards, and inserts what it
    receives. 5. Each tells the coordinator how many states its shards now have, and what it found.
"""
