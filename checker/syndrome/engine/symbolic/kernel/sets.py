"""Diagram nodes, their unions and their differences.

A node is made by pushing its edges on `k.pile`, which is a stack, and calling `make`. Equal sets are the same
node, and a node is always younger than its children.
"""

from syndrome.engine.symbolic.kernel.abi import EMPTY, DiagramKernel
from syndrome.engine.symbolic.kernel.machine import (
    address_of,
    both,
    high_bits,
    inline,
    put_both,
    routine,
    times,
)
from syndrome.engine.symbolic.kernel.tables import (
    SUBTRACT,
    UNITE,
    extend,
    finish_double,
    prepare_double,
    recall,
    remember,
)

_SHORT_RUN = 8


@inline
def push_edge(k: DiagramKernel, value: int, child: int) -> None:
    index = extend(k, address_of(k.pile), 1) if child != EMPTY else -1
    if index >= 0:
        put_both(k.pile[index], child << 32 | value)


@inline
def push_item(k: DiagramKernel, label: int, value: int, child: int) -> None:
    """A value of -1 is one that an effect has dropped."""
    index = extend(k, address_of(k.items), 1) if child != EMPTY and value >= 0 else -1
    if index >= 0:
        put_both(k.items[index], label << 32 | value)
        k.items[index].child = child


@inline
def hash_edge(code: int, edge: int) -> int:
    """Add an edge to a node's hash, which starts at 0. The upper half of the result is the better one."""
    return times(code ^ high_bits(code, 29) ^ edge, -0x61C8864680B583EB)


@routine
def make(k: DiagramKernel, base: int) -> int:
    """Pop the edges from `base` up, whose values ascend, and give their node."""
    size, code = k.pile.size - base, 0
    k.pile.size = base
    if size == 0:
        return EMPTY
    for index in range(size):
        code = hash_edge(code, both(k.pile[base + index]))
    code = place = high_bits(hash_edge(code, 0), 33)
    while k.unique[place & k.unique.room - 1].node:
        node = k.unique[place & k.unique.room - 1].node
        if k.unique[place & k.unique.room - 1].hash == code and k.nodes[node].size == size:
            first, index = k.nodes[node].first, 0
            while index < size and both(k.edges[first + index]) == both(k.pile[base + index]):
                index += 1
            if index == size:
                return node
        place += 1
    first = extend(k, address_of(k.edges), size)
    node = extend(k, address_of(k.nodes), 1) if first >= 0 and 20 * k.nodes.size < 19 * k.unique.room else -1
    if node < 0:
        return EMPTY
    for index in range(size):
        put_both(k.edges[first + index], both(k.pile[base + index]))
    row = k.nodes[node]
    row.first, row.size, row.saturated, row.signals = first, size, 0, 0
    put_both(k.unique[place & k.unique.room - 1], node << 32 | code)
    if 10 * k.nodes.size > 7 * k.unique.room:
        double_unique(k)
    return node


@routine
def double_unique(k: DiagramKernel) -> int:
    table, spare = address_of(k.unique), address_of(k.spare_unique)
    if not prepare_double(k, table, spare):
        return 0
    for index in range(k.unique.room):
        if k.unique[index].node:
            place = k.unique[index].hash
            while k.spare_unique[place & k.spare_unique.room - 1].node:
                place += 1
            put_both(k.spare_unique[place & k.spare_unique.room - 1], both(k.unique[index]))
    return finish_double(k, table, spare)


@routine
def unite(k: DiagramKernel, a: int, b: int) -> int:
    if a == b or b == EMPTY:
        return a
    if a == EMPTY:
        return b
    if k.aborted:
        return a
    older, younger = min(a, b), max(a, b)
    known = recall(k, UNITE, older, younger)
    if known >= 0:
        return known
    base, x, y = k.pile.size, k.nodes[a].first, k.nodes[b].first
    x_end, y_end = x + k.nodes[a].size, y + k.nodes[b].size
    is_a = is_b = True
    while x < x_end or y < y_end:
        if y == y_end or (x < x_end and k.edges[x].value < k.edges[y].value):
            value, child, is_b = k.edges[x].value, k.edges[x].child, False
            x += 1
        elif x == x_end or k.edges[x].value > k.edges[y].value:
            value, child, is_a = k.edges[y].value, k.edges[y].child, False
            y += 1
        else:
            value, left, right = k.edges[x].value, k.edges[x].child, k.edges[y].child
            child = left if left == right else unite(k, left, right)
            is_a &= child == left
            is_b &= child == right
            x += 1
            y += 1
        push_edge(k, value, child)
    if is_a or is_b:
        k.pile.size = base
        return remember(k, UNITE, older, younger, a if is_a else b)
    node = make(k, base)
    # A step from a state of either set stays in that set, so the union is closed as well.
    if k.nodes[a].saturated == a and k.nodes[b].saturated == b:
        k.nodes[node].saturated = node
    return remember(k, UNITE, older, younger, node)


@routine
def subtract(k: DiagramKernel, a: int, b: int) -> int:
    if a == b or not a or k.aborted:
        return EMPTY
    if b == EMPTY:
        return a
    known = recall(k, SUBTRACT, a, b)
    if known >= 0:
        return known
    base, first, y = k.pile.size, k.nodes[a].first, k.nodes[b].first
    y_end = y + k.nodes[b].size
    for x in range(first, first + k.nodes[a].size):
        value, child = k.edges[x].value, k.edges[x].child
        while y < y_end and k.edges[y].value < value:
            y += 1
        if y < y_end and k.edges[y].value == value:
            child = subtract(k, child, k.edges[y].child)
        push_edge(k, value, child)
    return remember(k, SUBTRACT, a, b, make(k, base))


@inline
def _copy_item(k: DiagramKernel, to: int, of: int) -> None:
    put_both(k.items[to], both(k.items[of]))
    k.items[to].child = k.items[of].child


@routine
def sort_items(k: DiagramKernel, start: int, end: int) -> int:
    """Order items by label and then value. It is a merge sort, because they are often in order already."""
    if end - start <= _SHORT_RUN:
        for index in range(start + 1, end):
            key, child, place = both(k.items[index]), k.items[index].child, index
            while place > start and both(k.items[place - 1]) > key:
                _copy_item(k, place, place - 1)
                place -= 1
            put_both(k.items[place], key)
            k.items[place].child = child
        return 0
    right = (start + end) >> 1
    sort_items(k, start, right)
    sort_items(k, right, end)
    if both(k.items[right - 1]) <= both(k.items[right]):
        return 0
    left = scratch = extend(k, address_of(k.items), right - start)
    if scratch < 0:
        return 0
    for index in range(right - start):
        _copy_item(k, scratch + index, start + index)
    while left < k.items.size:
        if right < end and both(k.items[right]) < both(k.items[left]):
            _copy_item(k, start, right)
            right += 1
        else:
            _copy_item(k, start, left)
            left += 1
        start += 1
    k.items.size = scratch
    return 0


@routine
def gather(k: DiagramKernel, base: int) -> int:
    """Pop the items from `base` up. For each label, push on the pile an edge to the node of its items."""
    end, index = k.items.size, base
    if end - base > 1:
        sort_items(k, base, end)
    while index < end:
        label, start = k.items[index].label, k.pile.size
        while index < end and k.items[index].label == label:
            key, child = both(k.items[index]), k.items[index].child
            index += 1
            while index < end and both(k.items[index]) == key:
                child = unite(k, child, k.items[index].child)
                index += 1
            push_edge(k, k.items[index - 1].value, child)
        push_edge(k, label, make(k, start))
    k.items.size = base
    return 0


@routine
def gather_one(k: DiagramKernel, base: int) -> int:
    """The node of the items from `base` up, which all have the same label."""
    start = k.pile.size
    gather(k, base)
    node = k.pile[start].child if k.pile.size > start else EMPTY
    k.pile.size = start
    return node


@routine
def make_list(k: DiagramKernel, base: int) -> int:
    """Pop the edges from `base` up into `k.lists`, after a row whose value is their number."""
    size = k.pile.size - base
    k.pile.size = base
    first = extend(k, address_of(k.lists), size + 1) if size else -1
    if first < 0:
        return 0
    k.lists[first].value = size
    for index in range(size):
        put_both(k.lists[first + 1 + index], both(k.pile[base + index]))
    return first
