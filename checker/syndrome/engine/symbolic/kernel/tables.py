"""Growing vectors, the exact table of what has been learned, and the lossy cache of operations."""

from syndrome.engine.symbolic.kernel.abi import GROW, GROW_TABLE, POLL, RELEASE, DiagramKernel
from syndrome.engine.symbolic.kernel.machine import (
    address_of,
    both,
    call_back,
    high_bits,
    inline,
    put_both,
    routine,
    times,
    vector_at,
)

# The kinds of key in the exact table. A kind may carry a number in its bits from the fourth up.
BRANCH, ANSWER, UPDATED, RECORD, SIGNAL, JOINED, CONTEXT, PLAN, DETOUR = range(1, 10)
# The same for the cache.
UNITE, SUBTRACT, SPLIT, APPLY, PROBE, FIRE, IMAGE, SIFT = range(1, 9)
KINDS = 16


@routine
def ask(k: DiagramKernel, request: int, first: int, second: int) -> int:
    """Have Python learn something. The reply is -1 if it could not."""
    if k.aborted:
        return -1
    k.request, k.first, k.second, k.reply = request, first, second, -1
    call_back(k.learn)
    if k.reply < 0:
        k.aborted = k.stopping = 1
    return k.reply


@routine
def allocate(k: DiagramKernel, request: int, vector: int, rows: int) -> int:
    """Have Python give a vector room for so many rows, which may move it. Returns whether it did."""
    k.request, k.first, k.second, k.reply = request, vector, rows, -1
    call_back(k.allocate)
    if k.reply < 0:
        k.aborted = k.stopping = 1
        return 0
    return 1


@inline
def extend(k: DiagramKernel, address: int, rows: int) -> int:
    """Add rows to a vector, and give the index of the first, or -1 if there is no memory for them."""
    vector = vector_at(address)
    first = vector.size
    if first + rows > vector.room and not allocate(k, GROW, address, first + rows):
        return -1
    vector.size = first + rows
    return first


@routine
def prepare_double(k: DiagramKernel, table: int, spare: int) -> int:
    """Give `spare` twice the room of a hash table, to be filled from it. Returns whether that worked."""
    return 0 if k.aborted else allocate(k, GROW_TABLE, spare, 2 * vector_at(table).room)


@routine
def finish_double(k: DiagramKernel, table: int, spare: int) -> int:
    old, new = vector_at(table), vector_at(spare)
    old.data, new.data = new.data, old.data
    old.room, new.room = new.room, old.room
    old.buffer, new.buffer = new.buffer, old.buffer
    return allocate(k, RELEASE, spare, 0)


@inline
def scatter(kind: int, first: int, second: int) -> int:
    """A hash of 32 bits."""
    value = times((first << 32 | second) ^ times(kind, 0x632BE59BD9B4E019), -0x61C8864680B583EB)
    return high_bits(times(value ^ high_bits(value, 32), 0x2545F4914F6CDD1D), 32)


@inline
def lookup(k: DiagramKernel, kind: int, first: int, second: int) -> int:
    """The result that was stored under the key, or 0."""
    place = scatter(kind, first, second)
    while True:
        entry = k.table[place & k.table.room - 1]
        if entry.kind == 0 or (both(entry) == first << 32 | kind and entry.second == second):
            return entry.result
        place += 1


@routine
def store(k: DiagramKernel, kind: int, first: int, second: int, result: int) -> int:
    """Enter a key that is not in the exact table, and return its result."""
    table, spare = address_of(k.table), address_of(k.spare_table)
    if 10 * k.table.size > 6 * k.table.room and prepare_double(k, table, spare):
        for index in range(k.table.room):
            old = k.table[index]
            if old.kind:
                place = scatter(old.kind, old.first, old.second)
                while k.spare_table[place & k.spare_table.room - 1].kind:
                    place += 1
                new = k.spare_table[place & k.spare_table.room - 1]
                put_both(new, both(old))
                new.second, new.result = old.second, old.result
        finish_double(k, table, spare)
    if 10 * k.table.size < 9 * k.table.room:
        place = scatter(kind, first, second)
        while k.table[place & k.table.room - 1].kind:
            place += 1
        new = k.table[place & k.table.room - 1]
        new.kind, new.first, new.second, new.result = kind, first, second, result
        k.table.size += 1
    return result


@routine
def poll(k: DiagramKernel) -> int:
    """Let Python look at the limits, and double the cache once it has been filled."""
    k.fuel = k.tank
    k.misses += k.tank
    size = k.cache.size
    if size < k.misses and 2 * size <= k.cache_limit and not k.aborted:
        k.misses = 0
        if allocate(k, GROW_TABLE, address_of(k.cache), 2 * size):
            k.cache.size = 2 * size
            # An entry belongs in one of two places now, so a copy in each keeps it.
            for index in range(size):
                old, new = k.cache[index], k.cache[size + index]
                put_both(new, both(old))
                new.second, new.result = old.second, old.result
    return ask(k, POLL, 0, 0)


@inline
def burn(k: DiagramKernel) -> None:
    k.fuel -= 1
    if k.fuel <= 0:
        poll(k)


@inline
def recall(k: DiagramKernel, kind: int, first: int, second: int) -> int:
    """The result that the cache still has for the key, or -1."""
    entry = k.cache[scatter(kind, first, second) & k.cache.size - 1]
    return entry.result if both(entry) == first << 32 | kind and entry.second == second else -1


@inline
def remember(k: DiagramKernel, kind: int, first: int, second: int, result: int) -> int:
    entry = k.cache[scatter(kind, first, second) & k.cache.size - 1]
    entry.kind, entry.first, entry.second, entry.result = kind, first, second, result
    burn(k)
    return result
