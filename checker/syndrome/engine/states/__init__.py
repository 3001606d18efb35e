"""How a state of a Model becomes a few machine words, and where those words are kept.

Terms:

    id       The number of one of a slot's values. Values are numbered in the order in which they are met.
    pool     Slots that share one numbering. Without symmetry each slot has its own. With it, the slots that
             renamings exchange form a pool, such as the slots of all the servers.
    journal  Every (pool, value) so far, in order. All ids and the whole layout follow from it.
    layout   Which bits of a state hold which slot's id.
    row      A packed state: the bits of the layout, in 64-bit words.
    shard    One of the parts of the set of states. A row's hash says which.
    parcel   Rows sorted by shard, ready to be inserted.
    member   One of the interchangeable ids of a symmetric type. A slot's *owners* are the members that index
    it.

For example, take two slots, `phase` and `count`, and a search that meets these states in turn:

    state          new value      ids     layout                         row
    ("idle", 0)    both           0, 0    no bits yet                    000
    ("busy", 0)    phase "busy"   1, 0    bit 0 is for phase             001
    ("busy", 5)    count 5        1, 1    bit 1 is for count             011
    ("done", 5)    phase "done"   2, 1    bit 2 is for phase as well     110

The earlier rows have a 0 in each bit that was given out later, which is right for them. So a slot can grow
without any stored row being touched.

`symmetry_tables.py` explains the roles, marks and profiles by which kernels rename a state.
"""
