"""The compiled loops of the liveness checker.

The callers allocate every array, so that this code needs nothing of numba when it runs.

A `product` is the tuple made by `Product.arrays`. Its node `state * width + q` pairs a state of the
graph with a state of the automaton; its edges are never stored. `barred[edge * width + q]` is set where no
fair cycle can follow that edge from that node. The array is empty if nothing can be barred.
"""

from typing import Any

import numpy as np

from syndrome.engine.compiled.arrays import ArrayKernel
from syndrome.engine.liveness.graph import NO_SUBJECT, NOWHERE, STRONG, UNFAIR

Array = Any

OPEN, OUT, RETRY, ACCEPTED = 0, -1, -2, -3
"""A node's status. It is positive on Tarjan's stack, and `ACCEPTED - root` in an accepted component."""


@ArrayKernel
def refine_letters(letter: Array, codes: Array, width: int, table: Array, examples: Array) -> int:
    """Splits each letter by code, in place. Gives the new count, and fills in an example of each."""
    count = 0
    for index in range(len(letter)):
        key = letter[index] * width + codes[index]
        if table[key] == 0:
            examples[count] = index
            count += 1
            table[key] = count
        letter[index] = table[key] - 1
    return count


@ArrayKernel
def sort_states(offsets: Array, targets: Array, waiting: Array, order: Array) -> int:
    """Puts the states that no cycle leads to in topological order, and counts them.

    `waiting` starts as zeros and ends positive at the others. The order keeps close to the
    numbering, so that later passes read the edges in sequence.
    """
    states = len(order)
    forward = 0
    while forward < states:
        back = False
        for edge in range(offsets[forward], offsets[forward + 1]):
            back |= (targets[edge] <= forward) & (targets[edge] != NOWHERE)
        if back:
            break
        order[forward] = forward
        forward += 1
    if forward == states:
        return states
    for edge in range(len(targets)):
        if targets[edge] != NOWHERE:
            waiting[targets[edge]] += 1
    done = count = 0
    for sweep in range(states):
        if waiting[sweep] == 0:
            order[count] = sweep
            count += 1
        while done < count:
            state = order[done]
            done += 1
            for edge in range(offsets[state], offsets[state + 1]):
                target = targets[edge]
                if target != NOWHERE:
                    waiting[target] -= 1
                    if target < sweep and waiting[target] == 0:
                        order[count] = target
                        count += 1
    return count


@ArrayKernel
def spread(edges: Any, letter: Array, kind_class: Array, step: Array, reach: Array, scratch: Any) -> None:
    """Grows `reach`, a mask of automaton states for each state, to a fixed point.

    `step[letter, class, q]` is the mask of q's successors. The ring `queue` starts with every state;
    in topological order none returns to it. `after` has room for a mask for each class.
    """
    (offsets, targets, kinds), (queue, queued, after) = edges, scratch
    states, classes = len(queue), step.shape[1]
    head = tail = 0
    size = states
    last_mask, last_letter, alive = np.uint64(0), -1, False
    while size:
        state = queue[head]
        head = head + 1 if head + 1 < states else 0
        size -= 1
        queued[state] = False
        if reach[state] != last_mask or letter[state] != last_letter:
            last_mask, last_letter, alive = reach[state], letter[state], False
            for group in range(classes):
                mask = np.uint64(0)
                for q in range(step.shape[2]):
                    mask |= step[last_letter, group, q] * (last_mask >> np.uint64(q) & np.uint64(1))
                after[group] = mask
                alive |= mask != 0
        if not alive:
            continue
        for edge in range(offsets[state], offsets[state + 1]):
            target = targets[edge]
            mask = after[kind_class[kinds[edge]] if classes > 1 else 0]
            if target != NOWHERE and mask & ~reach[target]:
                reach[target] |= mask
                if not queued[target]:
                    queued[target] = True
                    queue[tail] = target
                    tail = tail + 1 if tail + 1 < states else 0
                    size += 1


@ArrayKernel
def _is_barred(barred: Array, edge: int, node: int, width: int) -> bool:
    return len(barred) > 0 and barred[edge * width + node % width]


@ArrayKernel
def components(
    product: Any, subjects: Array, barred: Array, status: Array, stack: Array, frames: Array, tally: Array
) -> bool:
    """Tarjan's algorithm on the OPEN nodes, judging each component. Says whether any is to be retried.

    A frame is a node, its low link, how many edges and choices it has tried, and whether it loops.
    """
    offsets, targets, kinds, _, letter, kind_class, first, to, _, width, letters, classes = product
    retry = False
    for root in range(len(status)):
        if status[root] != OPEN:
            continue
        depth, height, child = -1, 0, root
        while child >= 0 or depth >= 0:
            if child >= 0:
                stack[height] = child
                height += 1
                status[child] = height
                depth += 1
                frames[depth, 0], frames[depth, 1] = child, height
                frames[depth, 2] = frames[depth, 3] = frames[depth, 4] = 0
            node, low, choice = frames[depth, 0], frames[depth, 1], frames[depth, 3]
            state = node // width
            row = ((node - state * width) * letters + letter[state]) * classes
            edge, end, child = offsets[state] + frames[depth, 2], offsets[state + 1], -1
            while edge < end:
                cell = row + (kind_class[kinds[edge]] if classes > 1 else 0)
                usable = targets[edge] != NOWHERE and not _is_barred(barred, edge, node, width)
                while usable and first[cell] + choice < first[cell + 1]:
                    target = targets[edge] * width + to[first[cell] + choice]
                    choice += 1
                    if status[target] == OPEN:
                        child = target
                        break
                    if target == node:
                        frames[depth, 4] = 1
                    if 0 < status[target] < low:
                        low = status[target]
                if child >= 0:
                    break
                edge, choice = edge + 1, 0
            if child >= 0:
                frames[depth, 1], frames[depth, 2], frames[depth, 3] = low, edge - offsets[state], choice
                continue
            if low < status[node]:
                frames[depth - 1, 1] = min(frames[depth - 1, 1], low)
            elif low == height and not frames[depth, 4]:
                status[node] = OUT
                height -= 1
            else:
                retry |= _judge(product, subjects, barred, status, stack[low - 1 : height], tally)
                height = low - 1
            depth -= 1
    return retry


@ArrayKernel
def _judge(product: Any, subjects: Array, barred: Array, status: Array, members: Array, tally: Array) -> bool:
    """Accepts a component, rejects it, or leaves a part of it to be searched again, and then gives True.

    That part lacks the nodes that enable a strongly fair step which the component never takes, and the
    edges that thwart a subject which it never serves.

    The rows of `tally` have an entry for each kind, and are all zeros between calls: in how many members
    it is enabled, the last of them counted, whether it is taken inside, and whether it is a subject that
    is served inside. The last row lists the fair kinds that were met.
    """
    offsets, targets, kinds, fairness, letter, kind_class, first, to, marks, width, letters, classes = product
    enabling, counted, taken, served, met = tally[0], tally[1], tally[2], tally[3], tally[4]
    name = ACCEPTED - members[0]
    for node in members:
        status[node] = name
    if len(members) > len(status) // 64:
        # List a large component again in numerical order, so that its edges are read in sequence.
        count = 0
        for node in range(len(status)):
            if status[node] == name:
                members[count] = node
                count += 1
    put_off, kinds_met = ~np.uint64(0), 0
    for node in members:
        state = node // width
        row = ((node - state * width) * letters + letter[state]) * classes
        for edge in range(offsets[state], offsets[state + 1]):
            kind = kinds[edge]
            fair = fairness[kind] != UNFAIR
            if fair and counted[kind] != node + 1:
                counted[kind] = node + 1
                enabling[kind] += 1
                if enabling[kind] == 1:
                    met[kinds_met] = kind
                    kinds_met += 1
            usable = targets[edge] != NOWHERE and not _is_barred(barred, edge, node, width)
            if usable and (put_off or (fair and not taken[kind])):
                for choice in range(first[row + kind_class[kind]], first[row + kind_class[kind] + 1]):
                    if status[targets[edge] * width + to[choice]] == name:
                        put_off &= marks[choice]
                        taken[kind] = fair
    # A smaller cycle takes no more steps and disables no more, so it cannot make up for weak fairness.
    hopeless, owing = put_off != 0, False
    for kind in met[:kinds_met]:
        if not taken[kind]:
            hopeless |= enabling[kind] == len(members)
            owing |= fairness[kind] == STRONG
        elif len(subjects) and subjects[kind] != NO_SUBJECT:
            served[subjects[kind]] = True
    if len(subjects) and not hopeless:
        owing |= _bar_thwarting(product, subjects, barred, members, served)
    if hopeless or owing:
        for node in members:
            status[node] = OUT if hopeless else RETRY
            if not hopeless:
                for edge in range(offsets[node // width], offsets[node // width + 1]):
                    if fairness[kinds[edge]] == STRONG and not taken[kinds[edge]]:
                        status[node] = OUT
    for kind in met[:kinds_met]:
        enabling[kind] = counted[kind] = taken[kind] = 0
        if len(subjects) and subjects[kind] != NO_SUBJECT:
            served[subjects[kind]] = False
    return owing and not hopeless


@ArrayKernel
def _bar_thwarting(product: Any, subjects: Array, barred: Array, members: Array, served: Array) -> bool:
    """Bars the members' edges that thwart a subject which is not served. Says whether any was still open."""
    offsets, kinds, fairness, width = product[0], product[2], product[3], product[9]
    found = False
    for node in members:
        edges = range(offsets[node // width], offsets[node // width + 1])
        for edge in edges:
            subject = subjects[kinds[edge]]
            if subject == NO_SUBJECT or served[subject] or fairness[kinds[edge]] != UNFAIR:
                continue
            for rival in edges:
                if subjects[kinds[rival]] == subject and fairness[kinds[rival]] != UNFAIR:
                    found |= not barred[edge * width + node % width]
                    barred[edge * width + node % width] = True
    return found


@ArrayKernel
def nearest(
    product: Any, inside: Array, barred: Array, goal: Any, seen: Array, trail: Array, size: int
) -> tuple[int, int]:
    """Breadth-first search from the first `size` rows of `trail`, through nodes that are `inside`.

    A row is a node, the row before it, and the edge (counted within its state) and transition between.
    Gives the row that meets the `goal` (a `product.Goal`) or -1, and the number of rows used.
    """
    offsets, targets, kinds, _, letter, kind_class, first, to, marks, width, letters, classes = product
    nodes, home, wanted, put_off, weak = goal
    head = 0
    while head < size:
        node = trail[head, 0]
        state = node // width
        if len(nodes) and nodes[node]:
            return head, size
        for kind in weak:
            enabled = False
            for edge in range(offsets[state], offsets[state + 1]):
                enabled |= kinds[edge] == kind
            if not enabled:
                return head, size
        row = ((node - state * width) * letters + letter[state]) * classes
        for edge in range(offsets[state], offsets[state + 1]):
            if targets[edge] == NOWHERE or _is_barred(barred, edge, node, width):
                continue
            cell = row + kind_class[kinds[edge]]
            for choice in range(first[cell], first[cell + 1]):
                target = targets[edge] * width + to[choice]
                found = target == home or put_off & ~marks[choice] != 0
                found |= len(wanted) > 0 and wanted[kinds[edge]]
                if (found or not seen[target]) and inside[target]:
                    seen[target] = True
                    trail[size, 0], trail[size, 1] = target, head
                    trail[size, 2], trail[size, 3] = edge - offsets[state], choice
                    size += 1
                    if found:
                        return size - 1, size
        head += 1
    return -1, size
