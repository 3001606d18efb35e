"""Ranks a successor's members by their signatures, and writes the successor under a renaming.

An *image* is an array that gives each member's new number. The successor is the second half of `work.ids`.
"""

from syndrome.engine.compiled import abi
from syndrome.engine.compiled.abi import FIRST_ROLE, HEADER, LANES, MEMBER_ROOM, PLACE_SIZE, Tables, Work
from syndrome.engine.compiled.primitives import (
    INT,
    TABLES,
    WORDS,
    Pointer,
    add_parts,
    at,
    both,
    combine,
    either,
    equal,
    flipped,
    greater,
    inline,
    kernel,
    load_vector,
    lookup,
    lowest_bit,
    minus,
    mix,
    new_miss,
    shift_members,
    shift_right,
    spread,
    store,
    true_lanes,
    typed,
    words_in,
)

# The parts of `work.scratch`.
SIGNATURES, RANKS, IMAGE, ORDER, TWINS, TIES, EXTRAS, MOVED_ROLES = range(0, abi.SCRATCH_SIZE, MEMBER_ROOM)
MEMBERS_MASK = (1 << abi.MAX_MEMBERS) - 1
_CODE_MASK = (1 << abi.PIECE_ROWS - abi.PIECE_CODE) - 1


@typed(WORDS(TABLES, INT, INT))
def profile(tables: Tables, slot: int, value: int) -> Pointer:
    place = at(tables.places, slot * PLACE_SIZE)
    return at(words_in(place, abi.PROFILES), value * place[abi.PITCH])


@inline
def add_pieces(tables: Tables, pieces: Pointer, count: int, slot: int, bits: int) -> int:
    """List the bytes of `bits` as pieces of a slot, if it is moved in pieces. Gives the list's new length."""
    blank = tables.places[slot * PLACE_SIZE + abi.PIECE]
    while True:
        pieces[count] = blank + ((bits & 255) * tables.stride << abi.PIECE_CODE)
        count += (blank != 0) & (bits != 0)
        bits >>= 8
        if bits == 0 or blank == 0:
            return count
        blank += 1 << abi.PIECE_ROWS


@inline
def rank(tables: Tables, work: Work) -> tuple[int, int]:
    """Number each sort's members in order of signature, and those that tie in their present order.

    Gives a bit mask of the members that move, and one of those that tie with an earlier member. Each member
    counts the ones below it, which has no branch to mispredict and at these sizes beats any real sort.
    """
    signatures, moved, tied = at(work.scratch, SIGNATURES), 0, 0
    for first in range(0, tables.members, LANES):
        own, ties = load_vector(at(signatures, first)), spread(0)
        ranks = present = load_vector(at(tables.first_ranks, first))
        for other in range(tables.members):
            theirs, row = spread(signatures[other]), other * MEMBER_ROOM + first
            later = load_vector(at(tables.later_peers, row))
            tie = both(equal(own, theirs), later)
            ranks = minus(ranks, either(tie, both(greater(own, theirs), load_vector(at(tables.peers, row)))))
            ties, present = either(ties, tie), minus(present, later)
        store(at(work.scratch, RANKS + first), ranks)
        moved |= true_lanes(flipped(equal(ranks, present), spread(-1))) << first
        tied |= true_lanes(ties) << first
    return moved, tied


@kernel
def _report_renaming(work: Work, pattern: Pointer, slot: int, value: int) -> None:
    moved, key = at(work.scratch, MOVED_ROLES), mix(pattern[abi.SHAPE])
    for role in range(pattern[abi.ROLES]):
        key = mix(key ^ moved[role])
    if new_miss(work, key | -1 << 63, abi.RENAMING):
        body = at(work.misses, (work.missed - 1) * work.miss_size + abi.MISS_HEADER)
        body[0], body[1] = slot, value
        for role in range(pattern[abi.ROLES]):
            body[2 + role] = moved[role]


@inline
def move(tables: Tables, work: Work, image: Pointer, slot: int) -> tuple[int, int]:
    """The slot to which an image takes one of the successor's values, and the id that it has there."""
    place, value, index = at(tables.places, slot * PLACE_SIZE), work.ids[tables.slots + slot] + 0, 0
    for owner in range(place[abi.ARITY]):
        index = index * tables.members + image[tables.owners[place[abi.OWNERS] + owner]]
    target = tables.targets[place[abi.TARGETS] + index] + 0
    offset = shift_right(profile(tables, slot, value)[HEADER], 32)
    if offset == 0:
        return target, value
    pattern, moved = at(tables.patterns, offset), at(work.scratch, MOVED_ROLES)
    frame, unframe = at(tables.frames, slot * tables.members), at(tables.unframes, target * tables.members)
    node = pattern[abi.SHAPE]
    for role in range(pattern[abi.ROLES]):
        members, renamed = pattern[FIRST_ROLE + role], 0
        while members != 0:
            renamed |= 1 << unframe[image[frame[lowest_bit(members, 0)]]]
            members &= members - 1
        moved[role], node = renamed, lookup(tables.renamings, node << 32 | renamed)
    if node != abi.MISSING:
        return target, node - 1
    _report_renaming(work, pattern, slot, value)
    return target, value


@inline
def pack(tables: Tables, work: Work, out: Pointer, image: Pointer, pieces: int) -> None:
    """Write the successor under this renaming. Its pieces are `work.pieces[:pieces]`."""
    parts, count = work.parts, pieces
    for number in range(pieces):
        piece = work.pieces[number]
        owners = image[piece & 255] + image[piece >> abi.PIECE_SECOND & 255] * tables.members
        row = tables.target_rows[(piece >> abi.PIECE_ROWS) + 4 * owners]
        parts[number] = row + (piece >> abi.PIECE_CODE & _CODE_MASK)
    for number in range(tables.moved_whole):
        slot = tables.movable[number] + 0
        if work.ids[tables.slots + slot] | profile(tables, slot, 0)[HEADER] != 0:
            target, value = move(tables, work, image, slot)
            count = add_parts(tables, parts, count, target, value)
    for word in range(0, tables.stride, abi.BLOCK):
        shift_members(out, at(work.unrenamed, 1), tables, image, word)
    combine(tables, out, out, parts, count)
