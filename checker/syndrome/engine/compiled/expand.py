"""Successors and properties of packed states, replayed from the learned cache."""

from syndrome.engine.compiled import abi
from syndrome.engine.compiled.abi import DISABLED, FAILED, FALSE, MISSING, TRUE, Tables, Work
from syndrome.engine.compiled.primitives import (
    DELIVERY,
    EDGES,
    TABLES,
    WORK,
    Pointer,
    add_parts,
    at,
    call,
    combine,
    copy_state,
    home,
    inline,
    kernel,
    lookup,
    lowest_bit,
    mix,
    new_miss,
    prefetch,
    shift_right,
)

_ENABLED, _CHANGING = 1, 2


@kernel
def _miss(tables: Tables, work: Work, key: int, unit: int) -> None:
    if new_miss(work, key, unit):
        body = at(work.misses, (work.missed - 1) * work.miss_size + abi.MISS_HEADER)
        for slot in range(2 * tables.slots):
            body[slot] = work.ids[slot]


@kernel
def _stray(tables: Tables, work: Work, unit: int, node: int, number: int) -> int:
    child = lookup(tables.edges, node << 32 | number)
    if child == MISSING:
        _miss(tables, work, node << 32 | number, unit)
    return child


@inline
def _child(tables: Tables, work: Work, unit: int, node: int, number: int) -> int:
    program = tables.program
    if number < program[node + abi.ROOM] and program[program[node + abi.BASE] + number] != MISSING:
        return program[program[node + abi.BASE] + number] + 0
    return _stray(tables, work, unit, node, number)


@inline
def _descend(tables: Tables, work: Work, unit: int, node: int) -> int:
    """The child of a node for the current state."""
    number, view = work.ids[tables.program[node + abi.SLOT]] + 0, tables.program[node + abi.VIEW] + 0
    if view != 0:
        number = _child(tables, work, unit, view, number) - 1
        if number < 0:
            return MISSING
    return _child(tables, work, unit, node, number)


@inline
def _root(tables: Tables, work: Work, unit: int) -> int:
    if tables.roots[unit] == MISSING:
        _miss(tables, work, unit + 1, unit)
    return tables.roots[unit] + 0


@inline
def _unpack(tables: Tables, work: Work, state: Pointer) -> None:
    """Only the bits that differ from the previous state are visited."""
    ids, slots, bit_slots, bit_values = work.ids, tables.slots, tables.bit_slots, tables.bit_values
    for word in range(tables.width):
        different = state[word] ^ work.current[word]
        work.current[word] = state[word]
        while different != 0:
            bit = lowest_bit(different, 64 * word)
            different &= different - 1
            slot = bit_slots[bit]
            value = ids[slot] ^ bit_values[bit]
            ids[slot] = value
            ids[slots + slot] = value


@kernel
def _evaluate(tables: Tables, work: Work, test: int) -> int:
    tests = tables.tests
    while test > 0:
        unit = tests[test] + 0
        answer = _root(tables, work, unit)
        while answer > 0:
            answer = _descend(tables, work, unit, answer)
        if answer == FALSE:
            test = tests[test + 2]
        elif answer == TRUE:
            test = tests[test + 1]
        else:
            return answer
    return test


@inline
def _find_memos(tables: Tables, work: Work) -> None:
    """Start fetching what `_recall` will need once the successors are done."""
    width, current = tables.width, work.current
    for number in range(tables.state_checks):
        check = at(tables.checks, number * abi.CHECK_SIZE)
        if check[3]:
            footprint, digest = at(tables.footprints, check[2] * width), check[1] + 0
            for word in range(width):
                digest = mix(digest ^ (current[word] & footprint[word]))
            work.memo_places[number] = shift_right(digest, 64 - abi.MEMO_BITS) * (width + 1)
            prefetch(work.memo, work.memo_places[number])


@inline
def _recall(tables: Tables, work: Work, test: int, index: int, entry: Pointer) -> int:
    """A property of many parts is evaluated once for each value of the bits that it has ever read."""
    width, current = tables.width, work.current
    footprint = at(tables.footprints, index * width)
    different = (entry[width] >> 2) ^ test
    for word in range(width):
        different |= entry[word] ^ (current[word] & footprint[word])
    if different == 0:
        return -(entry[width] & 3)
    answer = _evaluate(tables, work, test)
    if answer != MISSING:
        entry[width] = test << 2 | -answer
        for word in range(width):
            entry[word] = current[word] & footprint[word]
    return answer


@kernel
def _check_state(tables: Tables, work: Work, activity: int) -> None:
    for number in range(tables.state_checks):
        check = at(tables.checks, number * abi.CHECK_SIZE)
        kind, test, index = check[0], check[1] + 0, check[2] + 0
        if kind == abi.IF_DISABLED and (activity & _ENABLED or work.stalled):
            continue
        if kind == abi.IF_UNCHANGING and (activity & _CHANGING or work.stalled):
            continue
        if check[3]:
            answer = _recall(tables, work, test, index, at(work.memo, work.memo_places[number]))
        else:
            answer = _evaluate(tables, work, test)
        code = abi.NOTHING
        if answer == FAILED:
            if kind != abi.NOTICE:
                code = 2 * index + 1
        elif kind == abi.OBSERVE:
            work.truths[work.source * tables.state_checks + number] = answer == TRUE
        elif kind >= abi.REACH:
            if answer == TRUE:
                work.reached[index] = 1
        elif answer == FALSE:
            code = 2 * index
        if code < work.state_code:
            work.state_code = code
            work.state_source = work.source


@kernel
def _finish_step(tables: Tables, work: Work, out: Pointer, touched: int) -> None:
    """Judge a step in the naming in which it was taken, and only then make its target canonical."""
    for number in range(tables.state_checks, tables.state_checks + tables.step_checks):
        check = at(tables.checks, number * abi.CHECK_SIZE)
        answer = _evaluate(tables, work, check[1] + 0)
        code = 2 * check[2] + (answer == FAILED)
        if answer != TRUE and answer != MISSING and code < work.step_code:
            work.step_code = code
            work.step_source = work.source
    if tables.canonicalize:
        call(tables.canonicalize, tables, work, out, touched)


@inline
def _take(tables: Tables, work: Work, unit: int, leaf: int) -> int:
    """Emit a leaf's outcomes; true if any would change the state.

    A leaf is a count of outcomes, and each of those a count of effects. An effect is a slot and
    either its new id, or minus the node that maps its old id to one more than that. An outcome that
    is not taken has -1 effects: it emits the current state, with the complement of its unit.
    """
    program, ids, width = tables.program, work.ids, tables.width
    detailed, parts = tables.step_checks | tables.canonicalize, work.parts
    after = at(ids, tables.slots)
    changing, place = 0, leaf + 1
    if work.emitted + program[leaf] > work.out_room:
        work.full = 1
        return changing
    work.transitions += program[leaf]
    for _ in range(program[leaf]):
        effects = program[place]
        place += 1
        changed, count, known = 0, 0, True
        for effect in range(effects):
            slot, value = program[place] + 0, program[place + 1] + 0
            place += 2
            if value < 0:
                value = _child(tables, work, unit, -value, ids[slot] + 0) - 1
                if value < 0:
                    value, known = ids[slot], False
            bits = value ^ ids[slot]
            count = add_parts(tables, parts, count, slot, bits)
            if detailed:
                work.touched[effect], after[slot] = slot, value
            changed |= bits
        out = at(work.out, work.emitted * width)
        combine(tables, out, work.current, parts, count)
        if detailed:
            if changed and known:
                _finish_step(tables, work, out, effects + 0)
            for number in range(effects):
                after[work.touched[number]] = ids[work.touched[number]]
        work.sources[work.emitted] = work.source
        blocked = effects >> 31
        work.movers[work.emitted] = unit ^ blocked
        work.emitted += (changed | blocked) != 0
        changing |= changed | blocked
    return changing


@kernel
def _find_shortcut(tables: Tables, work: Work, action: int) -> int:
    """What an action's gate alone decides: its list of units, or how far down its tree to start."""
    gate = tables.gates[action]
    if tables.fans[action]:
        node = _child(tables, work, action, tables.fans[action] + 0, work.ids[gate] + 0)
    else:
        node = _root(tables, work, action)
        while node > 0 and tables.program[node + abi.SLOT] == gate:
            node = _descend(tables, work, action, node)
    if work.ids[gate] < tables.shortcut_limit:
        tables.shortcuts[action * (tables.shortcut_limit + 1) + work.ids[gate]] = node
    return node


@inline
def _start_action(tables: Tables, work: Work, action: int, node: int, end: int) -> int:
    walks = work.walks
    if node == MISSING:
        node = _find_shortcut(tables, work, action)
    if tables.fans[action] == 0:
        walks[end], walks[end + 1], walks[end + 2] = action, node, action
        return end + 3
    if node > 0:
        for place in range(node + 1, node + 1 + tables.program[node]):
            unit = tables.program[place] + 0
            walks[end], walks[end + 1], walks[end + 2] = unit, _root(tables, work, unit), action
            end += 3
    return end


@inline
def _start_walks(tables: Tables, work: Work) -> int:
    """List the (unit, node, action) of each tree that has to be walked. Gives the end of the list."""
    ids, gates, shortcuts, limit = work.ids, tables.gates, tables.shortcuts, tables.shortcut_limit
    end = 0
    for first in range(0, tables.actions, 64):
        # Most actions are disabled by the first value they read. This drops those without a branch.
        live = 0
        for offset in range(min(64, tables.actions - first)):
            node = shortcuts[min(ids[gates[first + offset]], limit)]
            shortcuts = at(shortcuts, limit + 1)
            work.candidates[offset] = node
            live |= (node != DISABLED) << offset
        while live != 0:
            offset = lowest_bit(live, 0)
            live &= live - 1
            end = _start_action(tables, work, first + offset, work.candidates[offset] + 0, end)
    return end


@inline
def _finish_walks(tables: Tables, work: Work, walks: Pointer, count: int) -> int:
    """The trees are walked together, a level at a time, so that their loads overlap."""
    going = enabled = activity = 0
    for number in range(count):
        going |= (walks[3 * number + 1] > 0) << number
        enabled |= (walks[3 * number + 1] < DISABLED) << number
    while going != 0:
        level, going = going, 0
        while level != 0:
            number = lowest_bit(level, 0)
            level &= level - 1
            node = _descend(tables, work, walks[3 * number] + 0, walks[3 * number + 1] + 0)
            prefetch(tables.program, abs(node))
            walks[3 * number + 1] = node
            going |= (node > 0) << number
            enabled |= (node < DISABLED) << number
    while enabled != 0:
        walk = at(walks, 3 * lowest_bit(enabled, 0))
        enabled &= enabled - 1
        if walk[1] == FAILED:
            activity = _ENABLED | _CHANGING
        else:
            changing = _take(tables, work, walk[0] + 0, 0 - walk[1]) != 0
            activity |= (_ENABLED | _CHANGING * changing) & (tables.faults[walk[2]] - 1)
    return activity


@inline
def _act(tables: Tables, work: Work) -> int:
    """Emit the successors of the current state, and say what actions other than faults can do."""
    walks, end = work.walks, _start_walks(tables, work)
    activity = 0
    for first in range(0, end, 3 * 64):
        activity |= _finish_walks(tables, work, at(walks, first), min(64, (end - first) // 3))
    return activity


@kernel
def expand(tables: Tables, work: Work) -> None:
    """Expand `todo[position:stop]`, or as much as there is room for."""
    while work.position < work.stop:
        work.source = work.todo[work.position]
        _unpack(tables, work, at(work.states, work.source * tables.width))
        emitted, transitions = work.emitted, work.transitions
        work.stalled = 0
        if tables.canonicalize:
            call(tables.canonicalize, tables, work, work.current, -1)
        _find_memos(tables, work)
        activity = _act(tables, work)
        if not work.full:
            _check_state(tables, work, activity)
        if work.stalled or work.full:
            work.emitted, work.transitions = emitted, transitions
            if work.full:
                return
            work.deferred[work.deferrals] = work.source
            work.deferrals += 1
        work.position += 1


@kernel
def represent(tables: Tables, work: Work) -> None:
    """Replace each state of `todo[position:stop]` by its canonical form."""
    while work.position < work.stop:
        work.source = work.todo[work.position]
        _unpack(tables, work, at(work.states, work.source * tables.width))
        work.stalled = 0
        call(tables.canonicalize, tables, work, work.current, -1)
        copy_state(work.out, work.current, tables.width)
        call(tables.canonicalize, tables, work, work.out, 0)
        if work.full:
            return
        if work.stalled:
            work.deferred[work.deferrals] = work.source
            work.deferrals += 1
        else:
            for word in range(tables.width):
                work.states[work.source * tables.width + word] = work.out[word]
        work.position += 1


@kernel
def put_edges(edges: abi.Edges, batch: abi.Delivery) -> None:
    """Add `batch.count` new (key, value) rows."""
    for number in range(batch.count):
        key = batch.rows[2 * number]
        place = home(edges, key)
        while edges.pairs[2 * place] != 0:
            place = (place + 1) & edges.mask
        edges.pairs[2 * place] = key
        edges.pairs[2 * place + 1] = batch.rows[2 * number + 1]


EXPORTS = ((expand, (TABLES, WORK)), (represent, (TABLES, WORK)), (put_edges, (EDGES, DELIVERY)))
