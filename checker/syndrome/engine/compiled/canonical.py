"""One representative for all the states that differ only by a renaming of members.

Each member gets a signature, a sum over the values that involve it of hashes that no renaming
changes. Sorting by signature settles the renaming up to ties. A tie matters only among members that
some value entangles with others, as a link does its two ends, and then only if swapping them really
changes the state. What is left after refining the signatures is enumerated, and the least packed
state wins. The result is always a true renaming, so a collision of hashes could cost a duplicate
but never hide a state.
"""

from syndrome.engine.compiled import abi
from syndrome.engine.compiled.abi import (
    ARITY,
    DETAIL,
    ENTANGLES,
    FIRST,
    FIRST_MARK,
    FIRST_ROLE,
    LOUD,
    PLACE_SIZE,
    SECOND,
    SECOND_MARK,
    Tables,
    Work,
)
from syndrome.engine.compiled.primitives import (
    INT,
    TABLES,
    WORDS,
    WORK,
    Pointer,
    add_parts,
    at,
    combine,
    copy_state,
    inline,
    kernel,
    lookup,
    lowest_bit,
    minus,
    mix,
    new_miss,
    plus,
    shift_right,
    typed,
    words_in,
)

# The parts of `work.scratch`.
_SIGNATURE, _ORDER, _IMAGE, _TWIN, _EXTRA, _MEMBER, _MARK, _TIE = range(0, abi.SCRATCH_SIZE, abi.MEMBER_ROOM)
_REFINEMENTS = 3


@inline
def _traits(place: Pointer, value: int) -> Pointer:
    return at(words_in(place, abi.TRAITS), value * abi.TRAITS_SIZE)


@kernel
def _roles(tables: Tables, work: Work, place: Pointer, traits: Pointer, slot: int) -> int:
    """List the members that a value involves, owners first, with their marks. Gives their number."""
    members, marks, count = at(work.scratch, _MEMBER), at(work.scratch, _MARK), place[ARITY]
    members[0], marks[0] = place[FIRST], traits[FIRST_MARK]
    members[1], marks[1] = place[SECOND], traits[SECOND_MARK]
    for owner in range(2, count):
        members[owner], marks[owner] = tables.owners[place[abi.OWNERS] + owner], mix(marks[owner - 1])
    facts = at(tables.facts, traits[DETAIL])
    for role in range(facts[abi.ROLES]):
        players = facts[FIRST_ROLE + 2 * role + 1]
        while players != 0:
            members[count] = tables.frames[lowest_bit(players, slot * tables.members)]
            marks[count] = facts[FIRST_ROLE + 2 * role]
            players &= players - 1
            count += 1
    return count


@typed(INT(TABLES, WORK, INT, INT, WORDS, INT))
def _sign(tables: Tables, work: Work, slot: int, value: int, signatures: Pointer, flip: int) -> int:
    """Add a value's marks to the signatures, or subtract them if `flip` is -1. Gives 1 if it entangles."""
    place = at(tables.places, slot * PLACE_SIZE)
    traits = _traits(place, value)
    if traits[DETAIL] == 0:
        first, second = place[FIRST], place[SECOND]
        signatures[first] = plus(signatures[first], minus(traits[FIRST_MARK] ^ flip, flip))
        signatures[second] = plus(signatures[second], minus(traits[SECOND_MARK] ^ flip, flip))
    else:
        for number in range(_roles(tables, work, place, traits, slot)):
            member = work.scratch[_MEMBER + number]
            signatures[member] = plus(signatures[member], minus(work.scratch[_MARK + number] ^ flip, flip))
    return traits[ENTANGLES]


@kernel
def _rename(tables: Tables, work: Work, slot: int, value: int) -> tuple[int, int]:
    """`_move`, for a value that has a detail."""
    place, image, index = at(tables.places, slot * PLACE_SIZE), at(work.scratch, _IMAGE), 0
    for owner in range(place[ARITY]):
        index = index * tables.members + image[tables.owners[place[abi.OWNERS] + owner]]
    target = tables.targets[place[abi.TARGETS] + index] + 0
    facts = at(tables.facts, _traits(place, value)[DETAIL])
    frame, unframe = at(tables.frames, slot * tables.members), at(tables.unframes, target * tables.members)
    moved, node = at(work.scratch, _MARK), facts[abi.SHAPE]
    for role in range(facts[abi.ROLES]):
        players, moved[role] = facts[FIRST_ROLE + 2 * role + 1], 0
        while players != 0:
            moved[role] |= 1 << unframe[image[frame[lowest_bit(players, 0)]]]
            players &= players - 1
        node = lookup(tables.renamings, node << 32 | moved[role])
    if node != abi.MISSING:
        return target, node - 1
    key = mix(facts[abi.SHAPE])
    for role in range(facts[abi.ROLES]):
        key = mix(key ^ moved[role])
    if new_miss(work, key | -1 << 63, abi.RENAMING):
        body = at(work.misses, (work.missed - 1) * work.miss_size + abi.MISS_HEADER)
        body[0], body[1] = slot, value
        for role in range(facts[abi.ROLES]):
            body[2 + role] = moved[role]
    return target, value


@inline
def _move(tables: Tables, work: Work, slot: int) -> tuple[int, int]:
    """The slot to which the current image takes one of the successor's values, and its id there."""
    place, image = at(tables.places, slot * PLACE_SIZE), at(work.scratch, _IMAGE)
    value = work.ids[tables.slots + slot] + 0
    if _traits(place, value)[DETAIL] != 0:
        return _rename(tables, work, slot, value)
    index = image[place[FIRST]] * place[abi.SCALE] + image[place[SECOND]]
    return tables.targets[place[abi.TARGETS] + index] + 0, value


@kernel
def _pack(tables: Tables, work: Work, out: Pointer, actives: int) -> None:
    """Write the successor with its members in the current order."""
    for position in range(tables.members):
        work.scratch[_IMAGE + work.scratch[_ORDER + position]] = position
    parts, count = work.parts, 0
    for number in range(actives):
        target, value = _move(tables, work, work.active[number] + 0)
        count = add_parts(tables, parts, count, target, value)
    # The first code is all zeros.
    combine(tables, out, tables.codes, parts, count)


@inline
def _sort(tables: Tables, work: Work) -> tuple[int, int]:
    """Order each sort's members by signature. Gives whether any moved, and whether any tie."""
    signatures, order = at(work.scratch, _SIGNATURE), at(work.scratch, _ORDER)
    moved = tied = start = 0
    while start < tables.members:
        end = start + 1
        while end < tables.members and tables.sort_starts[end] == start:
            end += 1
        # Counting ranks has no branches to mispredict, which at these sizes beats any real sort.
        for member in range(start, end):
            own, position = signatures[member], start
            for other in range(start, member):
                position += signatures[other] <= own
                tied |= signatures[other] == own
            for other in range(member + 1, end):
                position += signatures[other] < own
            order[position] = member
            moved |= position ^ member
        start = end
    return moved, tied


@inline
def _list_tangles(tables: Tables, work: Work, actives: int) -> None:
    """List the entangling slots, each with the members that it involves."""
    count = 0
    for number in range(actives):
        slot = work.active[number] + 0
        place = at(tables.places, slot * PLACE_SIZE)
        traits = _traits(place, work.ids[tables.slots + slot] + 0)
        members = 1 << place[FIRST] | 1 << place[SECOND]
        if traits[DETAIL] * traits[ENTANGLES] != 0:
            for role in range(_roles(tables, work, place, traits, slot)):
                members |= 1 << work.scratch[_MEMBER + role]
        work.tangled[2 * count], work.tangled[2 * count + 1] = slot, members
        count += traits[ENTANGLES]


@inline
def _are_twins(tables: Tables, work: Work, tangles: int, first: int, second: int) -> bool:
    """Whether swapping two members of equal signature leaves the successor as it is."""
    image, number = at(work.scratch, _IMAGE), 0
    image[first], image[second] = second, first
    while number < tangles:
        if work.tangled[2 * number + 1] & (1 << first | 1 << second):
            target, value = _move(tables, work, work.tangled[2 * number] + 0)
            if work.ids[tables.slots + target] != value:
                break
        number += 1
    image[first], image[second] = first, second
    return number == tangles


@kernel
def _find_twins(tables: Tables, work: Work, tangles: int) -> bool:
    """Mark where each tie begins, and group its members into twins. True if some are not twins."""
    signatures, order = at(work.scratch, _SIGNATURE), at(work.scratch, _ORDER)
    twin, tie = at(work.scratch, _TWIN), at(work.scratch, _TIE)
    for member in range(tables.members):
        work.scratch[_IMAGE + member] = member
    ambiguous = False
    for position in range(tables.members):
        member = order[position]
        tie[position], twin[member] = position, member
        if position == tables.sort_starts[position] or signatures[member] != signatures[order[position - 1]]:
            continue
        tie[position] = tie[position - 1]
        for earlier in range(tie[position], position):
            other = order[earlier]
            if twin[other] == other and _are_twins(tables, work, tangles, other, member):
                twin[member] = other
                break
        ambiguous |= twin[member] == member
    return ambiguous


@kernel
def _refine(tables: Tables, work: Work, tangles: int) -> None:
    """Let each signature reflect those of the members that it is entangled with."""
    signatures, extra = at(work.scratch, _SIGNATURE), at(work.scratch, _EXTRA)
    members, marks = at(work.scratch, _MEMBER), at(work.scratch, _MARK)
    for member in range(tables.members):
        extra[member] = 0
    for number in range(tangles):
        slot = work.tangled[2 * number] + 0
        place = at(tables.places, slot * PLACE_SIZE)
        count, total = _roles(tables, work, place, _traits(place, work.ids[tables.slots + slot] + 0), slot), 0
        for role in range(count):
            total = plus(total, mix(signatures[members[role]] ^ marks[role]))
        for role in range(count):
            extra[members[role]] = plus(extra[members[role]], mix(total ^ marks[role]))
    for member in range(tables.members):
        # A small change, so that the order mostly stays as it was.
        signatures[member] = plus(signatures[member], shift_right(extra[member], 16))


@inline
def _next_arrangement(order: Pointer, twin: Pointer, start: int, end: int) -> bool:
    """Step through the orders of one tie that differ by more than twins; false on wrapping round."""
    pivot = end - 2
    while pivot >= start and twin[order[pivot]] >= twin[order[pivot + 1]]:
        pivot -= 1
    if pivot >= start:
        swap = end - 1
        while twin[order[swap]] <= twin[order[pivot]]:
            swap -= 1
        order[pivot], order[swap] = order[swap], order[pivot]
    low, high = pivot + 1 if pivot >= start else start, end - 1
    while low < high:
        order[low], order[high] = order[high], order[low]
        low, high = low + 1, high - 1
    return pivot >= start


@kernel
def _pack_least(tables: Tables, work: Work, out: Pointer, actives: int) -> None:
    order, twin, tie = at(work.scratch, _ORDER), at(work.scratch, _TWIN), at(work.scratch, _TIE)
    for position in range(tables.members):
        place = position
        while place > tie[position] and twin[order[place - 1]] > twin[order[place]]:
            order[place - 1], order[place] = order[place], order[place - 1]
            place -= 1
    first = True
    while not work.full:
        _pack(tables, work, work.trial, actives)
        word = 0
        while word < tables.width - 1 and work.trial[word] == out[word]:
            word += 1
        if first or work.trial[word] < out[word]:
            copy_state(out, work.trial, tables.width)
        first, end = False, tables.members
        while end > 0 and not _next_arrangement(order, twin, tie[end - 1], end):
            end = tie[end - 1]
        if end == 0:
            return


@inline
def _enter(tables: Tables, work: Work) -> None:
    """Sign the current state, so that each successor needs only its changes signed."""
    count = tangles = 0
    for slot in range(tables.slots):
        work.active[count] = slot
        count += work.ids[slot] | tables.places[slot * PLACE_SIZE + LOUD] != 0
    for member in range(tables.members):
        work.signatures[member] = 0
    for number in range(count):
        slot = work.active[number] + 0
        tangles += _sign(tables, work, slot, work.ids[slot] + 0, work.signatures, 0)
    work.actives, work.tangles = count, tangles


@kernel
def canonicalize(tables: Tables, work: Work, out: Pointer, touched: int) -> None:
    """Make `out`, which differs from the current state in `touched` slots, canonical.

    A negative `touched` announces a new current state instead.
    """
    if touched < 0:
        _enter(tables, work)
        return
    signatures, actives, tangles = at(work.scratch, _SIGNATURE), work.actives, work.tangles
    copy_state(signatures, work.signatures, tables.members)
    for number in range(touched):
        slot = work.touched[number] + 0
        old, new = work.ids[slot] + 0, work.ids[tables.slots + slot] + 0
        if old == new:
            continue
        tangles -= _sign(tables, work, slot, old, signatures, -1)
        tangles += _sign(tables, work, slot, new, signatures, 0)
        work.active[actives] = slot
        actives += old | tables.places[slot * PLACE_SIZE + LOUD] == 0
    refinements = 0
    while True:
        moved, tied = _sort(tables, work)
        if not (tied and tangles):
            break
        if refinements == 0:
            _list_tangles(tables, work, actives)
        if not _find_twins(tables, work, tangles):
            break
        if refinements == _REFINEMENTS:
            _pack_least(tables, work, out, actives)
            return
        _refine(tables, work, tangles)
        refinements += 1
    if moved:
        _pack(tables, work, out, actives)


EXPORTS = ((canonicalize, (TABLES, WORK, WORDS, INT)),)
