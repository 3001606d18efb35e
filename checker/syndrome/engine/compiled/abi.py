"""The structures and constants that Python and the kernels share."""

import ctypes
from array import array

import numpy as np

Int = ctypes.c_int64


class Bytes(Int):
    """The address of an array of int8."""


class Ints(Int):
    """The address of an array of int32."""


class Words(Int):
    """The address of an array of int64."""


def address(data: np.ndarray | array) -> int:
    return data.buffer_info()[0] if isinstance(data, array) else data.ctypes.data


BLOCK = 4
"""States are copied and combined this many words at a time, so buffers need that many words to spare."""
LANES = 8
"""The words in a vector, which the kernels add or compare all at once."""

# A walk down a decision tree ends in one of these, or in minus the offset of a list of outcomes.
MISSING, FALSE, TRUE, FAILED = 0, -1, -2, -3
DISABLED = FALSE

# The words of a tree's node. It reads SLOT, through the node of a VIEW unless that is 0. Its children for the
# numbers below ROOM are in an array at BASE, and CHILDREN counts all that it has.
SLOT, VIEW, ROOM, BASE, CHILDREN, NODE_SIZE = range(6)

# The words that describe a root unit: the slot that it reads first, the node that lists its items (or 0),
# and a mask that is 0 if it is a fault and -1 if not.
FIRST_SLOT, ITEMS, NOT_FAULT, ROOT_SIZE = 0, 1, 2, 4

# What the actions other than faults can do in a state.
ENABLED, CHANGING = 1, 2

# When a check applies, and what is done with its answer.
ALWAYS, IF_DISABLED, IF_UNCHANGING, REACH, NOTICE, OBSERVE = range(6)
CHECK_SIZE = 4
"""A check is (kind, first test, index of its property, whether its answers are remembered)."""
NOTHING = 1 << 40
"""A failed check is coded as twice its index, plus one for an error. This is above all such codes."""
MEMO_BITS = 16

# Each thread keeps the answers of bundles in a hash table, and their successors in an array of words.
ANSWER_BITS = 16
DELTA_ROOM = 1 << 18

# A miss is its unit, the index of its state, and then the value ids that the kernel was looking at.
MISS_HEADER = 2
RENAMING = -1
"""A miss with this in place of a unit holds a slot, a value id and the members to which its roles move."""
SEEN_BITS = 12

# The columns of the table of shards.
LOG, COUNT, INDEX, MASK, SHARD_SIZE = range(5)

# Under symmetry, each slot has a row of these columns. The profile of the value with id `i` is at the
# address PROFILES plus `i * PITCH` words. PIECE is 0 unless the slot is moved in pieces. Its ARITY owners
# are listed in `Tables.owners` from OWNERS on, and the slots of its pool in `Tables.targets` from TARGETS on.
PROFILES, PITCH, PIECE, ARITY, OWNERS, TARGETS, PLACE_SIZE = 0, 1, 2, 3, 4, 5, 8
# A profile is a header, and then the value's mark for each member. The low half of the header is a bit mask
# of the members that the value relates to each other. The high half is the offset of its pattern, or 0.
HEADER, MARKS = range(2)
# A pattern is a shape, a number of roles, and then a bit mask of the members in each role.
SHAPE, ROLES, FIRST_ROLE = range(3)
# A piece is one byte of a slot's id, with all that is needed to move it. These are its fields' lowest bits.
PIECE_FIRST, PIECE_SECOND, PIECE_CODE, PIECE_ROWS = 0, 8, 16, 40
MAX_MEMBERS = 32
MEMBER_ROOM = MAX_MEMBERS + LANES
SCRATCH_SIZE = 8 * MEMBER_ROOM


class Edges(ctypes.Structure):
    """An open-addressing map. A key is a node above a 32-bit number, and a missing key gives 0."""

    _fields_ = (("pairs", Words), ("shift", Int), ("mask", Int))


class Tables(ctypes.Structure):
    """What has been learned of a Model. While kernels run, only the contents of `shortcuts` change."""

    _fields_ = (
        ("slots", Int),
        ("width", Int),  # words in a state
        ("stride", Int),  # the width, rounded up to whole blocks
        ("bit_slots", Ints),  # for each bit of a state, its slot
        ("bit_values", Ints),  # for each bit of a state, its worth in that slot's id
        ("code_rows", Words),  # for each byte of each slot's id, where its codes begin
        ("codes", Words),  # for each value of such a byte, the bits that it sets in a state
        ("edges", Edges),  # the children that do not fit in their nodes' arrays
        ("trees", Ints),  # nodes, lists of units and lists of outcomes
        ("roots", Ints),  # the top of each unit's tree
        ("root_units", Int),  # how many units are tried in every state
        ("root_facts", Ints),  # ROOT_SIZE words for each of them
        ("most_walks", Int),  # the most units that any state has to try
        ("shortcuts", Ints),  # by root unit and value id, the node that its first slot alone leads to
        ("shortcut_limit", Int),  # ids from here on share one shortcut, which stays MISSING
        ("sequence", Ints),  # the root units in the order of trying: bundle by bundle, and then the rest
        ("bundles", Int),
        ("bundle_starts", Ints),  # where each bundle begins in `sequence`, and then where the rest do
        ("bundle_masks", Words),  # for each bundle, the bits that its units have ever read or written
        ("tests", Ints),  # (unit, next test if true, next test if false)
        ("footprints", Words),  # for each property, the bits that it has ever read
        ("checks", Ints),  # those of a state, then those of a step
        ("constraint", Int),  # the first test of the constraint, or TRUE without one
        ("constraint_code", Int),  # the code to report if that fails to evaluate
        ("state_checks", Int),
        ("step_checks", Int),
        ("take_renamed", Int),  # the address of that kernel, or 0 without symmetry
        ("members", Int),
        ("sort_starts", Ints),  # for each member, the first member of its sort
        ("first_ranks", Words),  # the same as words, followed by zeros
        ("peers", Words),  # for each member, MEMBER_ROOM words that are -1 for the members of its sort
        ("later_peers", Words),  # the same, for just the members that come after it
        ("places", Words),  # PLACE_SIZE words for each slot
        ("owners", Ints),
        ("targets", Ints),  # by pool and owners, the slot
        ("target_rows", Ints),  # by pool, owners and byte, where that slot's codes begin
        ("movable", Ints),  # the slots that a renaming can change, beginning with those moved whole
        ("movables", Int),
        ("moved_whole", Int),
        ("unmovable", Words),  # the bits of all other slots
        ("member_masks", Words),  # for each member, `stride` words with the bits of its shifted slots
        ("frames", Bytes),  # for each slot, from the members of a stored value to the real ones
        ("unframes", Bytes),  # the inverse of `frames`
        ("patterns", Words),
        ("renamings", Edges),  # from a shape and the members in its roles to a value id
    )


class Work(ctypes.Structure):
    """One thread's task, results and scratch space."""

    _fields_ = (
        ("states", Words),
        ("todo", Ints),  # indices into `states`
        ("position", Int),
        ("stop", Int),
        ("out", Words),  # successors
        ("sources", Ints),  # for each successor, the index of the state that it came from
        ("units", Ints),  # for each successor, the unit that made it
        ("emitted", Int),
        ("out_room", Int),
        ("deferred", Ints),  # states that met a miss, and so emitted nothing
        ("deferrals", Int),
        ("misses", Ints),
        ("miss_keys", Words),
        ("miss_size", Int),
        ("missed", Int),
        ("miss_room", Int),
        ("seen", Words),  # keys missed lately, so that most are reported once
        ("stalled", Int),  # whether the current state has met a miss
        ("full", Int),  # whether the kernel stopped for want of room
        ("source", Int),  # the index of the current state
        ("transitions", Int),
        ("outside", Int),  # states that were outside the constraint
        ("changing", Int),  # whether the leaf that `take_renamed` took can change the state
        ("state_code", Int),  # the least code of a failed check of a state
        ("state_source", Int),
        ("step_code", Int),  # the least code of a failed check of a step
        ("step_source", Int),
        ("reached", Bytes),
        ("truths", Bytes),  # by state and check, the answers to OBSERVE checks
        ("current", Words),  # the state that `ids` spells out
        ("ids", Ints),  # its value ids, and then those of its successor
        ("touched", Ints),  # the slots that the current step changes
        ("parts", Words),  # the offsets of the codes that make up a state
        ("candidates", Ints),
        ("walks", Ints),  # (unit, node, NOT_FAULT) for each tree that is being walked
        ("memo_places", Ints),
        ("memo", Words),  # the remembered answers of properties
        ("answers", Words),  # the remembered answers of bundles
        ("answer_count", Int),
        ("deltas", Words),  # the bits that each remembered step flips
        ("delta_count", Int),
        ("pieces", Words),  # those of the current state, and then those that a step flips
        ("piece_count", Int),
        ("relations", Words),  # (slot, members) for the values of the current state that relate members
        ("relation_count", Int),
        ("related", Int),  # a bit mask of all those members
        ("next_relations", Words),  # as `relations`, for the successor
        ("signatures", Words),  # those of the current state
        ("scratch", Words),
        ("trial", Words),
        ("unrenamed", Words),  # a spare word, and then the successor in the naming of its step
    )


class Delivery(ctypes.Structure):
    """Rows of states and the shards that they belong to."""

    _fields_ = (
        ("width", Int),
        ("shards", Words),
        ("shard_bits", Int),
        ("rows", Words),
        ("count", Int),
        ("out", Words),
        ("offsets", Words),
        ("parcels", Words),  # (address of rows, address of offsets) pairs
        ("first", Int),
        ("last", Int),
        ("scratch", Words),
    )


GROUP = 128
"""Probes are prefetched this many at a time."""
BUCKET = 16
"""The entries of a shard's index that share a cache line."""
