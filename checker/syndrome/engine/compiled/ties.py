"""Settles the order of members whose signatures tie, when some value relates them to other members.

Two tied members are *twins* if swapping them leaves the successor as it is, and then their order does not
matter. Other ties are mostly broken by *refining*: mixing into each signature those of the members that it is
related to. For any that remain, every order is tried, and the least packed state wins.
"""

from syndrome.engine.compiled.abi import HEADER, MARKS, Tables, Work
from syndrome.engine.compiled.primitives import (
    Pointer,
    at,
    copy_state,
    inline,
    kernel,
    lowest_bit,
    mix,
    plus,
    shift_right,
)
from syndrome.engine.compiled.renaming import (
    EXTRAS,
    IMAGE,
    MEMBERS_MASK,
    ORDER,
    RANKS,
    SIGNATURES,
    TIES,
    TWINS,
    move,
    pack,
    profile,
    rank,
)

_REFINEMENTS = 3


@inline
def _list_relations(tables: Tables, work: Work, touched: int) -> int:
    """Fill `work.next_relations` from those of the current state and the slots that the step changed."""
    before, after, listed, count = work.ids, at(work.ids, tables.slots), work.next_relations, 0
    for number in range(work.relation_count):
        slot = work.relations[2 * number]
        listed[2 * count], listed[2 * count + 1] = slot, work.relations[2 * number + 1]
        count += before[slot] == after[slot]
    for number in range(touched):
        slot = work.touched[number] + 0
        members = profile(tables, slot, after[slot] + 0)[HEADER] & MEMBERS_MASK
        listed[2 * count], listed[2 * count + 1] = slot, members
        count += members != 0
    return count


@inline
def _are_twins(tables: Tables, work: Work, relations: int, first: int, second: int) -> bool:
    """Only the values that relate members can tell apart two members of equal signature."""
    image, number = at(work.scratch, IMAGE), 0
    image[first], image[second] = second, first
    while number < relations:
        if work.next_relations[2 * number + 1] & (1 << first | 1 << second):
            target, value = move(tables, work, image, work.next_relations[2 * number])
            if work.ids[tables.slots + target] != value:
                break
        number += 1
    image[first], image[second] = first, second
    return number == relations


@inline
def _find_twins(tables: Tables, work: Work, relations: int) -> bool:
    """Note where each tie begins, and the first twin of each member. True if some tie is not all twins."""
    signatures, order = at(work.scratch, SIGNATURES), at(work.scratch, ORDER)
    twins, ties = at(work.scratch, TWINS), at(work.scratch, TIES)
    for member in range(tables.members):
        work.scratch[IMAGE + member] = member
        order[work.scratch[RANKS + member]] = member
    ambiguous = False
    for position in range(tables.members):
        member = order[position]
        ties[position], twins[member] = position, member
        if position == tables.sort_starts[position] or signatures[member] != signatures[order[position - 1]]:
            continue
        ties[position] = ties[position - 1]
        for earlier in range(ties[position], position):
            other = order[earlier]
            if twins[other] == other and _are_twins(tables, work, relations, other, member):
                twins[member] = other
                break
        ambiguous |= twins[member] == member
    return ambiguous


@kernel
def _refine(tables: Tables, work: Work, relations: int) -> None:
    signatures, extras = at(work.scratch, SIGNATURES), at(work.scratch, EXTRAS)
    for member in range(tables.members):
        extras[member] = 0
    for number in range(relations):
        slot, total = work.next_relations[2 * number], 0
        marks = at(profile(tables, slot, work.ids[tables.slots + slot] + 0), MARKS)
        members = work.next_relations[2 * number + 1]
        while members != 0:
            member = lowest_bit(members, 0)
            total = plus(total, mix(signatures[member] ^ mix(marks[member])))
            members &= members - 1
        members = work.next_relations[2 * number + 1]
        while members != 0:
            member = lowest_bit(members, 0)
            extras[member] = plus(extras[member], mix(total ^ marks[member]))
            members &= members - 1
    for member in range(tables.members):
        # The change is kept small, so that members that did not tie mostly stay in their order.
        signatures[member] = plus(signatures[member], shift_right(extras[member], 22))


@inline
def _next_arrangement(order: Pointer, twins: Pointer, start: int, end: int) -> bool:
    """Go to the next order of one tie that differs by more than twins. False on returning to the first."""
    pivot = end - 2
    while pivot >= start and twins[order[pivot]] >= twins[order[pivot + 1]]:
        pivot -= 1
    if pivot >= start:
        swap = end - 1
        while twins[order[swap]] <= twins[order[pivot]]:
            swap -= 1
        order[pivot], order[swap] = order[swap], order[pivot]
    low, high = pivot + 1 if pivot >= start else start, end - 1
    while low < high:
        order[low], order[high] = order[high], order[low]
        low, high = low + 1, high - 1
    return pivot >= start


@kernel
def _pack_least(tables: Tables, work: Work, out: Pointer, pieces: int) -> None:
    order, twins, ties = at(work.scratch, ORDER), at(work.scratch, TWINS), at(work.scratch, TIES)
    for position in range(tables.members):
        place = position
        while place > ties[position] and twins[order[place - 1]] > twins[order[place]]:
            order[place - 1], order[place] = order[place], order[place - 1]
            place -= 1
    first = True
    while not work.full:
        for position in range(tables.members):
            work.scratch[IMAGE + order[position]] = position
        pack(tables, work, work.trial, at(work.scratch, IMAGE), pieces)
        word = 0
        while word < tables.width - 1 and work.trial[word] == out[word]:
            word += 1
        if first or work.trial[word] < out[word]:
            copy_state(out, work.trial, tables.width)
        first, end = False, tables.members
        while end > 0 and not _next_arrangement(order, twins, ties[end - 1], end):
            end = ties[end - 1]
        if end == 0:
            return


@kernel
def break_ties(tables: Tables, work: Work, out: Pointer, touched: int, pieces: int, moved: int) -> int:
    """Rank the members again if need be, and say which move. Gives -1 if this has written `out` itself."""
    relations, refinements = _list_relations(tables, work, touched), 0
    while _find_twins(tables, work, relations):
        if refinements == _REFINEMENTS:
            _pack_least(tables, work, out, pieces)
            return -1
        _refine(tables, work, relations)
        refinements += 1
        moved, tied = rank(tables, work)
        if tied == 0:
            break
    return moved
