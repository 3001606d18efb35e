"""Walks down the learned decision trees, for actions and properties alike."""

from syndrome.engine.compiled import abi
from syndrome.engine.compiled.abi import FAILED, FALSE, MISSING, TRUE, Tables, Work
from syndrome.engine.compiled.primitives import Pointer, at, inline, kernel, lookup, lowest_bit, new_miss


@kernel
def _miss(tables: Tables, work: Work, key: int, unit: int) -> None:
    if new_miss(work, key, unit):
        body = at(work.misses, (work.missed - 1) * work.miss_size + abi.MISS_HEADER)
        for slot in range(2 * tables.slots):
            body[slot] = work.ids[slot]


@kernel
def _hashed_child(tables: Tables, work: Work, unit: int, node: int, number: int) -> int:
    found = lookup(tables.edges, node << 32 | number)
    if found == MISSING:
        _miss(tables, work, node << 32 | number, unit)
    return found


@inline
def child(tables: Tables, work: Work, unit: int, node: int, number: int) -> int:
    """The node's child for this number. If it has none, a miss is reported."""
    trees = tables.trees
    if number < trees[node + abi.ROOM] and trees[trees[node + abi.BASE] + number] != MISSING:
        return trees[trees[node + abi.BASE] + number] + 0
    return _hashed_child(tables, work, unit, node, number)


@inline
def descend(tables: Tables, work: Work, unit: int, node: int) -> int:
    """The child of a node for the current state."""
    number, view = work.ids[tables.trees[node + abi.SLOT]] + 0, tables.trees[node + abi.VIEW] + 0
    if view != 0:
        number = child(tables, work, unit, view, number) - 1
        if number < 0:
            return MISSING
    return child(tables, work, unit, node, number)


@inline
def root(tables: Tables, work: Work, unit: int) -> int:
    if tables.roots[unit] == MISSING:
        _miss(tables, work, unit + 1, unit)
    return tables.roots[unit] + 0


@inline
def source_state(tables: Tables, work: Work) -> Pointer:
    return at(work.states, work.source * tables.width)


@kernel
def unpack(tables: Tables, work: Work) -> None:
    """Make `work.ids` spell out the source state. Only the bits that differ from the last one are visited."""
    ids, slots, state = work.ids, tables.slots, source_state(tables, work)
    for word in range(tables.width):
        different = state[word] ^ work.current[word]
        work.current[word] = state[word]
        while different != 0:
            bit = lowest_bit(different, 64 * word)
            different &= different - 1
            slot = tables.bit_slots[bit]
            value = ids[slot] ^ tables.bit_values[bit]
            ids[slot] = value
            ids[slots + slot] = value


@kernel
def evaluate(tables: Tables, work: Work, test: int) -> int:
    """Follow a formula's chain of tests to TRUE, FALSE, FAILED or MISSING."""
    tests = tables.tests
    while test > 0:
        unit = tests[test] + 0
        answer = root(tables, work, unit)
        while answer > 0:
            answer = descend(tables, work, unit, answer)
        if answer == FALSE:
            test = tests[test + 2]
        elif answer == TRUE:
            test = tests[test + 1]
        else:
            return answer
    return test


@kernel
def check_step(tables: Tables, work: Work) -> None:
    """Judge the step whose two states are in `work.ids`."""
    for number in range(tables.state_checks, tables.state_checks + tables.step_checks):
        check = at(tables.checks, number * abi.CHECK_SIZE)
        answer = evaluate(tables, work, check[1] + 0)
        code = 2 * check[2] + (answer == FAILED)
        if answer != TRUE and answer != MISSING and code < work.step_code:
            work.step_code = code
            work.step_source = work.source


@inline
def emit(work: Work, unit: int, effects: int, changed: int) -> int:
    """Keep the row just written if its step changes the state or is not taken. Gives 0 if it is dropped."""
    not_taken = effects >> 31
    work.sources[work.emitted] = work.source
    work.units[work.emitted] = unit ^ not_taken
    work.emitted += (changed | not_taken) != 0
    return changed | not_taken
