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
    DETAILS,
    FIRST_ROLE,
    LOUD,
    MAX_MEMBERS,
    OWNERS,
    PLACE_SIZE,
    Tables,
    Work,
)
from syndrome.engine.compiled.primitives import (
    INT,
    TABLES,
    WORDS,
    WORK,
    Pointer,
    at,
    copy_state,
    inline,
    ints_in,
    kernel,
    lookup,
    lowest_bit,
    mix,
    new_miss,
    plus,
    shift_right,
    times,
    toggle,
    typed,
    xor_block,
)

# The parts of `work.scratch`.
_SIGNATURE, _ORDER, _IMAGE, _TWIN, _EXTRA, _MEMBER, _MARK, _TIE = range(0, abi.SCRATCH_SIZE, MAX_MEMBERS)
_REFINEMENTS = 3


@inline
def _roles(tables: Tables, work: Work, slot: int, value: int) -> tuple[int, int]:
    """List the members that a value involves, with their marks. Gives their number, and 1 if it
    entangles them."""
    place = at(tables.places, slot * PLACE_SIZE)
    if value | place[LOUD] == 0:
        return 0, 0
    members, marks = at(work.scratch, _MEMBER), at(work.scratch, _MARK)
    detail, count = ints_in(place, DETAILS)[value], place[ARITY]
    facts = at(tables.facts, detail)
    # The id of a value that names only its owners is the same under every renaming.
    mark = facts[abi.OWNER_MARK] if detail else place[abi.SALT] + value
    for owner in range(count):
        mark = mix(mark)
        members[owner], marks[owner] = tables.owners[place[OWNERS] + owner], mark
    if detail == 0:
        return count, 1 * (count > 1)
    for role in range(facts[abi.ROLES]):
        players = facts[FIRST_ROLE + 2 * role + 1]
        while players != 0:
            members[count] = tables.frames[lowest_bit(players, slot * tables.members)]
            marks[count] = facts[FIRST_ROLE + 2 * role]
            players &= players - 1
            count += 1
    return count, facts[abi.ENTANGLES]


@typed(INT(TABLES, WORK, INT, INT, WORDS, INT))
def _sign(tables: Tables, work: Work, slot: int, value: int, signatures: Pointer, sign: int) -> int:
    """Add a value's marks to the signatures, or take them away. Gives `sign` if it entangles."""
    count, entangles = _roles(tables, work, slot, value)
    for number in range(count):
        member = work.scratch[_MEMBER + number]
        signatures[member] = plus(signatures[member], times(work.scratch[_MARK + number], sign))
    return entangles * sign


@inline
def _target(tables: Tables, place: Pointer, image: Pointer) -> int:
    index, owners = 0, at(tables.owners, place[OWNERS])
    if place[ARITY] > 0:
        index = image[owners[0]]
        if place[ARITY] > 1:
            index = index * tables.members + image[owners[1]]
            for owner in range(2, place[ARITY]):
                index = index * tables.members + image[owners[owner]]
    return tables.targets[place[abi.TARGETS] + index] + 0


@kernel
def _rename(tables: Tables, work: Work, slot: int, value: int, target: int) -> int:
    """The id in `target` of a value that names members besides its owners."""
    facts = at(tables.facts, ints_in(at(tables.places, slot * PLACE_SIZE), DETAILS)[value])
    frame, unframe = at(tables.frames, slot * tables.members), at(tables.unframes, target * tables.members)
    image, moved = at(work.scratch, _IMAGE), at(work.scratch, _MARK)
    node = facts[abi.SHAPE]
    for role in range(facts[abi.ROLES]):
        players, moved[role] = facts[FIRST_ROLE + 2 * role + 1], 0
        while players != 0:
            moved[role] |= 1 << unframe[image[frame[lowest_bit(players, 0)]]]
            players &= players - 1
        node = lookup(tables.renamings, node << 32 | moved[role])
    if node != abi.MISSING:
        return node - 1
    key = mix(facts[abi.SHAPE])
    for role in range(facts[abi.ROLES]):
        key = mix(key ^ moved[role])
    if new_miss(work, key | -1 << 63, abi.RENAMING):
        body = at(work.misses, (work.missed - 1) * work.miss_size + abi.MISS_HEADER)
        body[0], body[1] = slot, value
        for role in range(facts[abi.ROLES]):
            body[2 + role] = moved[role]
    return value


@kernel
def _pack(tables: Tables, work: Work, out: Pointer, actives: int) -> None:
    """Write the successor with its members in the current order."""
    after, image = at(work.ids, tables.slots), at(work.scratch, _IMAGE)
    for position in range(tables.members):
        image[work.scratch[_ORDER + position]] = position
    word = 0
    while word < tables.stride:
        xor_block(at(out, word), at(out, word))
        word += abi.BLOCK
    for number in range(actives):
        slot = work.active[number] + 0
        place, value = at(tables.places, slot * PLACE_SIZE), after[slot] + 0
        target = _target(tables, place, image)
        if ints_in(place, DETAILS)[value] != 0:
            value = _rename(tables, work, slot, value, target)
        toggle(tables, out, target, value)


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


@kernel
def _list_tangles(tables: Tables, work: Work, actives: int) -> int:
    """List the entangling slots, each with the members that it involves. Gives their number."""
    count = 0
    for number in range(actives):
        slot = work.active[number] + 0
        involved, entangles = _roles(tables, work, slot, work.ids[tables.slots + slot] + 0)
        if entangles:
            members = 0
            for role in range(involved):
                members |= 1 << work.scratch[_MEMBER + role]
            work.tangled[2 * count], work.tangled[2 * count + 1] = slot, members
            count += 1
    return count


@inline
def _are_twins(tables: Tables, work: Work, tangles: int, first: int, second: int) -> bool:
    """Whether swapping two members of equal signature leaves the successor as it is."""
    after, image = at(work.ids, tables.slots), at(work.scratch, _IMAGE)
    image[first], image[second] = second, first
    number = 0
    while number < tangles:
        if work.tangled[2 * number + 1] & (1 << first | 1 << second):
            slot = work.tangled[2 * number] + 0
            place, value = at(tables.places, slot * PLACE_SIZE), after[slot] + 0
            target = _target(tables, place, image)
            if ints_in(place, DETAILS)[value] != 0:
                value = _rename(tables, work, slot, value, target)
            if after[target] != value:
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
        count, total = _roles(tables, work, slot, work.ids[tables.slots + slot] + 0)[0], 0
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
        tangles += _sign(tables, work, slot, work.ids[slot] + 0, work.signatures, 1)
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
        tangles += _sign(tables, work, slot, old, signatures, -1)
        tangles += _sign(tables, work, slot, new, signatures, 1)
        work.active[actives] = slot
        actives += old | tables.places[slot * PLACE_SIZE + LOUD] == 0
    refinements = 0
    while True:
        moved, tied = _sort(tables, work)
        if not (tied and tangles):
            break
        if refinements == 0:
            tangles = _list_tangles(tables, work, actives)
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
