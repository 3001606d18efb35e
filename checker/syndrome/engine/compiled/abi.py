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
"""States are copied and combined this many words at a time, so buffers have room to spare."""

# What a walk through the cache can end in. Other negative numbers are offsets of lists of outcomes.
MISSING, FALSE, TRUE, FAILED = 0, -1, -2, -3
DISABLED = FALSE

# A node of the program. It reads a slot, perhaps through the node of a view.
SLOT, VIEW, ROOM, BASE, CHILDREN, NODE_SIZE = range(6)

# When a check applies, and what is done with its answer.
ALWAYS, IF_DISABLED, IF_UNCHANGING, REACH, NOTICE, OBSERVE = range(6)
CHECK_SIZE = 4
"""A check is (kind, first test, index of its property, whether its answers are memoized)."""
NOTHING = 1 << 40
"""A failed check is coded as twice its index, plus one for an error. This is above all such codes."""
MEMO_BITS = 16

# A miss is its unit, the index of its state, and then the value ids that the kernel was looking at.
MISS_HEADER = 2
RENAMING = -1
"""In place of a unit: what follows is a slot, a value id and the members to which its roles move."""
SEEN_BITS = 12

# The columns of the table of shards.
LOG, COUNT, INDEX, MASK, SHARD_SIZE = range(5)

# Under symmetry, a slot has a place. Where it has fewer than two owners, a spare member stands in.
FIRST, SECOND, SCALE, TARGETS, TRAITS, LOUD, ARITY, OWNERS, PLACE_SIZE = range(9)
# A value has traits. Its detail is 0 unless it involves more than two owners, or any other member.
FIRST_MARK, SECOND_MARK, ENTANGLES, DETAIL, TRAITS_SIZE = range(5)
# A detail is where its facts begin. Each role is a mark and a bit mask of members.
SHAPE, ROLES, FIRST_ROLE = range(3)
MAX_MEMBERS = 32
MEMBER_ROOM = MAX_MEMBERS + BLOCK
SCRATCH_SIZE = 8 * MEMBER_ROOM


class Edges(ctypes.Structure):
    """An open-addressing map. A key is a node above a 32-bit value id; a missing key gives 0."""

    _fields_ = (("pairs", Words), ("shift", Int), ("mask", Int))


class Tables(ctypes.Structure):
    """What has been learned of a Model. While kernels run, only `shortcuts` changes."""

    _fields_ = (
        ("slots", Int),
        ("width", Int),  # words in a state
        ("stride", Int),  # that, rounded up to whole blocks
        ("bit_slots", Ints),  # for each bit of a state, its slot
        ("bit_values", Ints),  # and its worth in that slot's id
        ("code_rows", Words),  # for each byte of each slot's id, where its codes begin
        ("codes", Words),  # for each value of that byte, the bits that it sets in a state
        ("edges", Edges),
        ("program", Ints),  # nodes, lists of units and lists of outcomes
        ("roots", Ints),  # the tree of each unit: an action with one item, or an atom
        ("actions", Int),
        ("fans", Ints),  # for an action over items, the node that maps a value id to a list of units
        ("most_walks", Int),  # no state has more units to try
        ("faults", Bytes),
        ("gates", Ints),  # the slot that each action reads first
        ("shortcuts", Ints),  # by action and value id, what that slot alone decides
        ("shortcut_limit", Int),  # ids from here on share one entry, which stays MISSING
        ("tests", Ints),  # (unit, next test if true, next test if false)
        ("footprints", Words),  # the bits that each property has ever read
        ("checks", Ints),  # those of a state, then those of a step
        ("state_checks", Int),
        ("step_checks", Int),
        ("canonicalize", Int),  # the address of that kernel, or 0 without symmetry
        ("members", Int),
        ("sort_starts", Ints),  # for each member, the first member of its sort
        ("places", Words),
        ("owners", Ints),
        ("targets", Ints),  # the slot of the same pool that has given owners
        ("frames", Bytes),  # for each slot, from the members of a stored value to the real ones
        ("unframes", Bytes),
        ("facts", Words),
        ("renamings", Edges),
    )


class Work(ctypes.Structure):
    """One thread's task, results and scratch space."""

    _fields_ = (
        ("states", Words),
        ("todo", Ints),  # indices into `states`
        ("position", Int),
        ("stop", Int),
        ("out", Words),  # successors
        ("sources", Ints),  # the state that each came from
        ("movers", Ints),  # and the unit that made it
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
        ("source", Int),
        ("transitions", Int),
        ("state_code", Int),
        ("state_source", Int),
        ("step_code", Int),
        ("step_source", Int),
        ("reached", Bytes),
        ("truths", Bytes),  # by state and check, the answers to OBSERVE checks
        ("current", Words),  # the state that `ids` spells out
        ("ids", Ints),  # its value ids, and then those of its successor
        ("touched", Ints),
        ("parts", Words),  # the codes that make up a state
        ("candidates", Ints),
        ("walks", Ints),
        ("memo_places", Ints),
        ("memo", Words),
        ("active", Ints),  # slots that a renaming has to move
        ("actives", Int),
        ("tangled", Ints),  # slots that relate one member to another
        ("tangles", Int),
        ("signatures", Words),
        ("scratch", Words),
        ("trial", Words),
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
