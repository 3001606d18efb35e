"""The hot loops, written for numba over raw memory. To run them, only `abi` and `loader` need be imported.

Terms:

    kernel     A compiled function. It runs without the GIL, allocates nothing and never calls Python.
    library    The kernels that one module exports: `expand`, `canonical` or `table`.
    Tables     The structure through which kernels see all that has been learned. Threads share it.
    Work       One thread's task, its results and its scratch space.
    walk       The descent of one unit's decision tree for the current state.
    shortcut   Where a root unit's walk gets to on its first slot alone. For most units that is "disabled".
    code       A state with just the bits for one byte of one slot's id. Flipping it changes that slot.
    stalled    Said of a state that has met a miss. All that was emitted for it is taken back.
    signature  Under symmetry, a number for each member that no renaming changes. Members are sorted by it.

For example, `expand` treats one state like this:

    1. `unpack` turns its bits into an id for each slot.
    2. The shortcuts rule out most units, and the trees of the others are walked down to their leaves.
    3. A leaf says that slot 4 gets id 6. The slot has id 5, and 5 ^ 6 is 3, so the successor is the state
    with the code for "3 in slot 4" flipped.
    4. Under symmetry, `canonical.py` adjusts the members' signatures, sorts them, and renames the successor.
    5. The state's properties are evaluated, by walking the trees of their atoms.

`table.py` later sorts the successors by shard and inserts those that are new.

Any edit to this package, even to a comment, makes the next run compile it again.
"""
