"""Collecting the nodes that are no longer needed, and counting states."""

from syndrome.engine.symbolic.kernel.abi import END, DiagramKernel
from syndrome.engine.symbolic.kernel.machine import high_bits, put_both, routine
from syndrome.engine.symbolic.kernel.sets import hash_edge


@routine
def mark(k: DiagramKernel, node: int) -> int:
    """Set `k.places` for the node and all that it needs. Returns how many nodes that adds."""
    k.places[node], first, count = 1, k.nodes[node].first, 1
    for edge in range(first, first + k.nodes[node].size):
        if not k.places[k.edges[edge].child]:
            count += mark(k, k.edges[edge].child)
    waiting = -k.nodes[node].saturated
    return count + mark(k, waiting) if waiting > 0 and not k.places[waiting] else count


@routine
def compact(k: DiagramKernel) -> int:
    """Keep the marked nodes, in their order, and leave the new number of each in `k.places`.

    Python has emptied the unique table, the cache and the lists.
    """
    nodes, edges = END + 1, 0
    k.places[0], k.places[END] = 0, END
    for node in range(END + 1, k.nodes.size):
        if not k.places[node]:
            continue
        old, new, code = k.nodes[node], k.nodes[nodes], 0
        for index in range(old.size):
            edge = k.edges[old.first + index]
            moved = k.places[edge.child] << 32 | edge.value
            code = hash_edge(code, put_both(k.edges[edges + index], moved))
        new.first, new.size, new.saturated, new.signals = edges, old.size, old.saturated, old.signals
        code = place = high_bits(hash_edge(code, 0), 33)
        while k.unique[place & k.unique.room - 1].node:
            place += 1
        put_both(k.unique[place & k.unique.room - 1], nodes << 32 | code)
        k.places[node] = nodes
        nodes += 1
        edges += new.size
    for node in range(END + 1, nodes):
        link = k.nodes[node].saturated
        k.nodes[node].saturated = k.places[link] if link >= 0 else -k.places[-link]
    k.nodes.size, k.edges.size = nodes, edges
    return 0


@routine
def count_digit(k: DiagramKernel, root: int, is_first: int) -> int:
    """The next digit, in base 2**31, of the number of states under a marked root, least significant first.

    A row of `k.tallies` has a node's digit as its value, and as its child what it carries to the next digit.
    `k.found` is left true if any node carries.
    """
    k.tallies[END].value, k.found = is_first, 0
    for node in range(END + 1, root + 1):
        if k.places[node]:
            first, total = k.nodes[node].first, k.tallies[node].child
            for edge in range(first, first + k.nodes[node].size):
                total += k.tallies[k.edges[edge].child].value
            k.tallies[node].value, k.tallies[node].child = total & 0x7FFFFFFF, total >> 31
            k.found |= total >> 31
    return k.tallies[root].value
