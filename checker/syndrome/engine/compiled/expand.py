"""Successors and properties of packed states, replayed from the learned cache."""

from syndrome.engine.compiled import abi
from syndrome.engine.compiled.abi import (
    CHANGING,
    DISABLED,
    ENABLED,
    FAILED,
    FALSE,
    MISSING,
    TRUE,
    Tables,
    Work,
)
from syndrome.engine.compiled.primitives import (
    DELIVERY,
    EDGES,
    INT,
    TABLES,
    WORDS,
    WORK,
    Pointer,
    add_parts,
    at,
    call,
    combine,
    flipped,
    home,
    inline,
    kernel,
    load_vector,
    lowest_bit,
    prefetch,
    scatter,
    shift_right,
    spread,
    store,
    typed,
)
from syndrome.engine.compiled.walking import (
    check_step,
    child,
    descend,
    emit,
    evaluate,
    root,
    source_state,
    unpack,
)

_ANSWER_MASK = (1 << abi.ANSWER_BITS) - 1
# The word after the key of a bundle's answer has these fields. The lowest holds the bundle's number plus one.
_ACTIVITY, _TRANSITIONS, _COUNT, _DELTAS = 8, 16, 28, 40
_MOST_TRANSITIONS = (1 << _COUNT - _TRANSITIONS) - 1


@inline
def _masked_digest(state: Pointer, mask: Pointer, width: int, seed: int) -> int:
    """A hash of some bits of a state, of which the highest bits are the best."""
    digest = scatter(seed << 48 ^ (state[0] & mask[0]))
    for word in range(1, width):
        digest = scatter(digest ^ shift_right(digest, 32) ^ (state[word] & mask[word]))
    return digest


@inline
def _differs(key: Pointer, state: Pointer, mask: Pointer, width: int) -> int:
    different = key[0] ^ (state[0] & mask[0])
    for word in range(1, width):
        different |= key[word] ^ (state[word] & mask[word])
    return different


@inline
def _find_memos(tables: Tables, work: Work, state: Pointer) -> None:
    """Start fetching what `_recall` will need once the successors are done."""
    width = tables.width
    for number in range(tables.state_checks):
        check = at(tables.checks, number * abi.CHECK_SIZE)
        if check[3]:
            digest = _masked_digest(state, at(tables.footprints, check[2] * width), width, check[1] + 0)
            work.memo_places[number] = shift_right(digest, 64 - abi.MEMO_BITS) * (width + 1)
            prefetch(work.memo, work.memo_places[number])


@inline
def _recall(tables: Tables, work: Work, test: int, index: int, entry: Pointer) -> int:
    """A property of many parts is evaluated once for each value of the bits that it has ever read."""
    width, state = tables.width, source_state(tables, work)
    footprint = at(tables.footprints, index * width)
    if ((entry[width] >> 2) ^ test) | _differs(entry, state, footprint, width) == 0:
        return -(entry[width] & 3)
    unpack(tables, work)
    answer = evaluate(tables, work, test)
    if answer != MISSING:
        entry[width] = test << 2 | -answer
        for word in range(width):
            entry[word] = state[word] & footprint[word]
    return answer


@inline
def _check_state(tables: Tables, work: Work, activity: int) -> None:
    for number in range(tables.state_checks):
        check = at(tables.checks, number * abi.CHECK_SIZE)
        kind, test, index = check[0], check[1] + 0, check[2] + 0
        if kind == abi.IF_DISABLED and (activity & ENABLED or work.stalled):
            continue
        if kind == abi.IF_UNCHANGING and (activity & CHANGING or work.stalled):
            continue
        if check[3]:
            answer = _recall(tables, work, test, index, at(work.memo, work.memo_places[number]))
        else:
            unpack(tables, work)
            answer = evaluate(tables, work, test)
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


@inline
def _take(tables: Tables, work: Work, unit: int, leaf: int) -> int:
    """Emit a leaf's outcomes. The result is not 0 if any of them would change the state.

    A leaf is a count of outcomes, and each outcome is a count of effects followed by those effects. An effect
    is a slot and either its new id, or minus a node that maps its old id to its new id plus one. An outcome
    that is not taken has -1 effects: it emits the current state, with the complement of its unit.
    """
    trees, ids, parts = tables.trees, work.ids, work.parts
    if work.emitted + trees[leaf] > work.out_room:
        work.full = 1
        return 0
    work.transitions += trees[leaf]
    if tables.take_renamed:
        call(tables.take_renamed, tables, work, unit, leaf)
        return work.changing
    after, changing, place = at(ids, tables.slots), 0, leaf + 1
    for _ in range(trees[leaf]):
        effects = trees[place] + 0
        place += 1
        changed, count, known = 0, 0, True
        for effect in range(effects):
            slot, value = trees[place] + 0, trees[place + 1] + 0
            place += 2
            if value < 0:
                value = child(tables, work, unit, -value, ids[slot] + 0) - 1
                if value < 0:
                    value, known = ids[slot], False
            bits = value ^ ids[slot]
            count = add_parts(tables, parts, count, slot, bits)
            if tables.step_checks:
                work.touched[effect], after[slot] = slot, value
            changed |= bits
        combine(tables, at(work.out, work.emitted * tables.width), work.current, parts, count)
        if tables.step_checks:
            if changed and known:
                check_step(tables, work)
            for number in range(effects):
                after[work.touched[number]] = ids[work.touched[number]]
        changing |= emit(work, unit, effects, changed)
    return changing


@kernel
def _find_shortcut(tables: Tables, work: Work, unit: int) -> int:
    """What a root unit's first slot alone decides: its list of items, or how far down its tree to start."""
    facts = at(tables.root_facts, unit * abi.ROOT_SIZE)
    slot = facts[abi.FIRST_SLOT]
    if facts[abi.ITEMS]:
        node = child(tables, work, unit, facts[abi.ITEMS] + 0, work.ids[slot] + 0)
    else:
        node = root(tables, work, unit)
        while node > 0 and tables.trees[node + abi.SLOT] == slot:
            node = descend(tables, work, unit, node)
    if work.ids[slot] < tables.shortcut_limit:
        tables.shortcuts[unit * (tables.shortcut_limit + 1) + work.ids[slot]] = node
    return node


@inline
def _start_unit(tables: Tables, work: Work, unit: int, node: int, end: int) -> int:
    walks, facts = work.walks, at(tables.root_facts, unit * abi.ROOT_SIZE)
    if node == MISSING:
        node = _find_shortcut(tables, work, unit)
    if facts[abi.ITEMS] == 0:
        walks[end], walks[end + 1], walks[end + 2] = unit, node, facts[abi.NOT_FAULT]
        return end + 3
    if node > 0:
        for place in range(node + 1, node + 1 + tables.trees[node]):
            item = tables.trees[place] + 0
            walks[end], walks[end + 1], walks[end + 2] = item, root(tables, work, item), facts[abi.NOT_FAULT]
            end += 3
    return end


@inline
def _start_walks(tables: Tables, work: Work, start: int, stop: int) -> int:
    """List the trees that have to be walked for these root units. Gives the end of the list."""
    ids, facts, limit = work.ids, tables.root_facts, tables.shortcut_limit
    end = 0
    for first in range(start, stop, 64):
        # Most units are disabled by the first value that they read. This loop drops those without a branch.
        units, live = at(tables.sequence, first), 0
        for offset in range(min(64, stop - first)):
            unit = units[offset]
            node = tables.shortcuts[unit * (limit + 1) + min(ids[facts[unit * abi.ROOT_SIZE]], limit)]
            work.candidates[offset] = node
            live |= (node != DISABLED) << offset
        while live != 0:
            offset = lowest_bit(live, 0)
            live &= live - 1
            end = _start_unit(tables, work, units[offset] + 0, work.candidates[offset] + 0, end)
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
            node = descend(tables, work, walks[3 * number] + 0, walks[3 * number + 1] + 0)
            prefetch(tables.trees, abs(node))
            walks[3 * number + 1] = node
            going |= (node > 0) << number
            enabled |= (node < DISABLED) << number
    while enabled != 0:
        walk = at(walks, 3 * lowest_bit(enabled, 0))
        enabled &= enabled - 1
        if walk[1] == FAILED:
            activity = ENABLED | CHANGING
        else:
            changing = _take(tables, work, walk[0] + 0, 0 - walk[1]) != 0
            activity |= (ENABLED | CHANGING * changing) & walk[2]
    return activity


@kernel
def _act(tables: Tables, work: Work, start: int, stop: int) -> int:
    """Emit the successors by `sequence[start:stop]`, and say what those other than faults can do."""
    unpack(tables, work)
    if tables.take_renamed:
        call(tables.take_renamed, tables, work, 0, 0)
    end, activity = _start_walks(tables, work, start, stop), 0
    for first in range(0, end, 3 * 64):
        activity |= _finish_walks(tables, work, at(work.walks, first), min(64, (end - first) // 3))
    return activity


@kernel
def _answer_bundle(tables: Tables, work: Work, bundle: int, entry: Pointer) -> int:
    """Walk a bundle's trees, and remember the result in this empty entry if it is whole and there is room."""
    width, state = tables.width, source_state(tables, work)
    emitted, transitions = work.emitted, work.transitions
    activity = _act(tables, work, tables.bundle_starts[bundle] + 0, tables.bundle_starts[bundle + 1] + 0)
    count, transitions = work.emitted - emitted, work.transitions - transitions
    if work.stalled or work.full or transitions > _MOST_TRANSITIONS:
        return activity
    if 2 * work.answer_count > _ANSWER_MASK or work.delta_count + count * width > abi.DELTA_ROOM:
        return activity
    for word in range(width):
        entry[word] = state[word] & tables.bundle_masks[bundle * width + word]
    entry[width] = (
        work.delta_count << _DELTAS
        | count << _COUNT
        | transitions << _TRANSITIONS
        | activity << _ACTIVITY
        | bundle + 1
    )
    work.answer_count += 1
    for row in range(emitted, work.emitted):
        for word in range(width):
            work.deltas[work.delta_count] = work.out[row * width + word] ^ state[word]
            work.delta_count += 1
    return activity


@inline
def _flip(out: Pointer, state: Pointer, deltas: Pointer, count: int, width: int) -> None:
    """Write the state once for each delta, with that delta's bits flipped. This may write past the last."""
    if width == 1:
        store(out, flipped(spread(state[0]), load_vector(deltas)))
        for word in range(abi.LANES, count, abi.LANES):
            store(at(out, word), flipped(spread(state[0]), load_vector(at(deltas, word))))
        return
    for row in range(count):
        for word in range(width):
            out[row * width + word] = state[word] ^ deltas[row * width + word]


@typed(INT(TABLES, WORK, WORDS, INT))
def _act_in_bundles(tables: Tables, work: Work, state: Pointer, width: int) -> int:
    """Emit the successors by every bundle. This leaves `work.sources` and `work.units` unset."""
    activity = 0
    for bundle in range(tables.bundles):
        mask = at(tables.bundle_masks, bundle * width)
        place = shift_right(_masked_digest(state, mask, width, bundle), 64 - abi.ANSWER_BITS)
        while True:
            entry = at(work.answers, place * (width + 1))
            answer = entry[width]
            if ((answer & 255) ^ (bundle + 1)) | _differs(entry, state, mask, width) == 0 or answer == 0:
                break
            place = (place + 1) & _ANSWER_MASK
        count = answer >> _COUNT & _MOST_TRANSITIONS
        if answer == 0:
            activity |= _answer_bundle(tables, work, bundle, entry)
        elif work.emitted + count > work.out_room:
            work.full = 1
        else:
            _flip(at(work.out, work.emitted * width), state, at(work.deltas, answer >> _DELTAS), count, width)
            work.emitted += count
            work.transitions += answer >> _TRANSITIONS & _MOST_TRANSITIONS
            activity |= answer >> _ACTIVITY & (ENABLED | CHANGING)
    return activity


@kernel
def _within_constraint(tables: Tables, work: Work) -> int:
    unpack(tables, work)
    answer = evaluate(tables, work, tables.constraint)
    if answer == FAILED and tables.constraint_code < work.state_code:
        work.state_code = tables.constraint_code
        work.state_source = work.source
    return answer


@kernel
def expand(tables: Tables, work: Work) -> None:
    """Expand `todo[position:stop]`, or as much as there is room for."""
    unbundled = tables.bundle_starts[tables.bundles] + 0
    while work.position < work.stop:
        work.source = work.todo[work.position]
        state, emitted, transitions = source_state(tables, work), work.emitted, work.transitions
        work.stalled = 0
        _find_memos(tables, work, state)
        within = _within_constraint(tables, work) if tables.constraint != TRUE else TRUE
        if within != TRUE:
            # A state outside the constraint takes no step, and yet it is neither a deadlock nor at rest.
            activity = ENABLED | CHANGING
        elif tables.width == 1:
            # With a constant width, the compiler drops every loop over words.
            activity = _act_in_bundles(tables, work, state, 1)
        else:
            activity = _act_in_bundles(tables, work, state, tables.width)
        if within == TRUE and unbundled < tables.root_units:
            activity |= _act(tables, work, unbundled, tables.root_units)
        if not work.full:
            _check_state(tables, work, activity)
        if work.stalled or work.full:
            work.emitted, work.transitions = emitted, transitions
            if work.full:
                return
            work.deferred[work.deferrals] = work.source
            work.deferrals += 1
        else:
            work.outside += within == FALSE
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


EXPORTS = ((expand, (TABLES, WORK)), (put_edges, (EDGES, DELIVERY)))
