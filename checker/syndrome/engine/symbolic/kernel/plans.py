"""What the decision trees give for one value of their pivot, flattened so that firing need not walk them."""

from syndrome.engine.symbolic.kernel.abi import (
    CHANGES,
    FIELD,
    ITEMS,
    LEARN_ANSWER,
    LEARN_STEP,
    LEARN_UPDATE,
    NO_PLAN,
    ONLY,
    PATCH,
    QUIET,
    STEPS,
    WHOLE,
    WRITE,
    DiagramKernel,
)
from syndrome.engine.symbolic.kernel.machine import address_of, high_bits, inline, routine
from syndrome.engine.symbolic.kernel.sets import hash_edge
from syndrome.engine.symbolic.kernel.signals import answer_in, join, signal
from syndrome.engine.symbolic.kernel.tables import (
    ANSWER,
    BRANCH,
    DETOUR,
    KINDS,
    PLAN,
    RECORD,
    UPDATED,
    ask,
    extend,
    lookup,
    store,
)

_NO_ANSWERS = -1
"""`k.words[1]` is 0, so this is a list of no items."""


@routine
def record(k: DiagramKernel, level: int, width: int) -> int:
    """The value whose ids of fields have just been added to `k.fields`. They are popped if it is not new."""
    first, code, attempt = k.fields.size - width, 0, 0
    for index in range(width):
        code = hash_edge(code, k.fields[first + index] + 1)
    kind, code = RECORD + KINDS * level, high_bits(hash_edge(code, 0), 33)
    value = lookup(k, kind, code, attempt)
    while value:
        known, index = k.values[value].fields, 0
        while index < width and k.fields[known + index] == k.fields[first + index]:
            index += 1
        if index == width:
            k.fields.size = first
            return value
        attempt += 1
        value = lookup(k, kind, code, attempt)
    value = extend(k, address_of(k.values), 1)
    if value < 0:
        return -1
    k.values[value].fields = first
    return store(k, kind, code, attempt, value)


@routine
def updated(k: DiagramKernel, effect: int, value: int) -> int:
    """The value after the first effect of a list, or -1 if the effect drops it."""
    row = k.effects[effect]
    kind, operand = row.kind, row.operand
    if kind == WRITE:
        return operand
    if kind == ONLY:
        return value if value == operand else -1
    if kind == PATCH:
        width, old = k.words[operand], k.values[value].fields
        new = extend(k, address_of(k.fields), width)
        if new < 0:
            return -1
        for index in range(width):
            k.fields[new + index] = k.fields[old + index]
        for index in range(k.words[operand + 1]):
            k.fields[new + k.words[operand + 2 + 2 * index]] = k.words[operand + 3 + 2 * index]
        return record(k, k.effects[effect].level, width)
    known = lookup(k, UPDATED, operand, value)
    if known:
        return known
    result = ask(k, LEARN_UPDATE, operand, value)
    return result if result < 0 else store(k, UPDATED, operand, value, result)


@routine
def answers(k: DiagramKernel, question: int, value: int) -> int:
    """A value's one answer to a question, or minus the place where `k.words` lists its several answers."""
    kind = k.questions[question].kind
    if kind == WHOLE:
        return value
    if kind == FIELD:
        return k.fields[k.values[value].fields + k.questions[question].position]
    known = lookup(k, ANSWER, question, value)
    if not known:
        known = ask(k, LEARN_ANSWER, question, value)
        if known < 0:
            return _NO_ANSWERS
        known = store(k, ANSWER, question, value, known + 1)
    return 1 - known if kind == ITEMS else known - 1


@inline
def count_of(k: DiagramKernel, found: int) -> int:
    return 1 if found >= 0 else k.words[-found]


@inline
def one_of(k: DiagramKernel, found: int, index: int) -> int:
    return found if found >= 0 else k.words[1 + index - found]


@routine
def add_move(k: DiagramKernel, value: int, below: int, above: int, top: int) -> int:
    index = extend(k, address_of(k.moves), 1) if value >= 0 else -1
    if index >= 0:
        row = k.moves[index]
        row.value, row.below, row.above, row.top = value, below, above, top
    return 0


@routine
def grow_tree(k: DiagramKernel, parent: int, answer: int) -> int:
    """Have Python evaluate where a tree ends too soon, and enter the branches that it adds."""
    first = k.branches.size
    if ask(k, LEARN_STEP, parent, answer) < 0:
        return 0
    for index in range(first, k.branches.size):
        store(k, BRANCH, k.branches[index].parent, k.branches[index].answer, index)
    return first


@routine
def draft(k: DiagramKernel, parent: int, answer: int, used: int) -> int:
    """Walk the tree of `k.unit` on from an edge, for `k.value` in `k.context`. Add the moves to `k.moves`,
    and the signals to `k.found`. The walk has so far used `used` answers of the context."""
    branch = lookup(k, BRANCH, parent, answer) or grow_tree(k, parent, answer)
    if not branch:
        return 0
    question = k.branches[branch].question
    if not question:
        # A path that leaves some answer unused is also a path of a shorter context, which takes it.
        return draft_leaf(k, k.branches[branch].leaf) if used == k.contexts[k.context].size else 0
    level, pivot = k.questions[question].level, k.units[k.unit].pivot
    if level > pivot:
        return add_move(k, branch, used, k.unit, -1)
    if level == pivot:
        found = answers(k, question, k.value)
        for index in range(count_of(k, found)):
            draft(k, branch, one_of(k, found, index), used)
        return 0
    given = answer_in(k, k.context, question)
    if given >= 0:
        draft(k, branch, given, used + 1)
    elif may_ask(k, branch, level):
        k.found = join(k, k.found, signal(k, level, k.unit, question, QUIET))
    return 0


@routine
def may_ask(k: DiagramKernel, branch: int, level: int) -> int:
    """Whether the path has used every answer that its context has from this level or below.

    If not, a context without that answer asks the same, and asking here too would multiply the contexts.
    """
    context = k.context
    while k.contexts[context].size and k.questions[k.contexts[context].question].level >= level:
        earlier = k.branches[branch].parent
        while earlier and k.branches[earlier].question != k.contexts[context].question:
            earlier = k.branches[earlier].parent
        if not earlier:
            return 0
        context = k.contexts[context].parent
    return 1


@routine
def draft_leaf(k: DiagramKernel, leaf: int) -> int:
    pivot, wanted = k.units[k.unit].pivot, k.units[k.unit].wanted
    for index in range(k.words[leaf]):
        row = k.outcomes[k.words[leaf + 1 + index]]
        here, below, above, marks = row.here, row.below, row.above, row.marks
        top = min(pivot, pivot if wanted else row.top, k.contexts[k.context].top)
        value = updated(k, here, k.value) if here else k.value
        if not wanted:
            if value == k.value and not below and not above:
                continue
            add_move(k, value, below, above, top)
        elif wanted & (marks | (CHANGES if value != k.value else 0)):
            add_move(k, k.value, 0, 0, top)
        else:
            continue
        if top < pivot:
            k.found = join(k, k.found, signal(k, top, 0, 0, QUIET))
    return 0


@routine
def finish_plan(k: DiagramKernel, first: int) -> int:
    """The plan of the moves from `first` on, and of the signals in `k.found`."""
    plan = -1 if first == k.moves.size and k.found == QUIET else extend(k, address_of(k.plans), 1)
    if plan < 0:
        return NO_PLAN
    row = k.plans[plan]
    row.first, row.size, row.signals = first, k.moves.size - first, k.found
    for index in range(first, k.moves.size):
        row.detours += k.moves[index].top < 0
    return plan


@routine
def new_plan(k: DiagramKernel, level: int, value: int, context: int) -> int:
    k.value, k.context, k.found, first = value, context, QUIET, k.moves.size
    found = k.contexts[context].unit or -k.words[k.contexts[context].units + level]
    for index in range(count_of(k, found)):
        k.unit = one_of(k, found, index)
        draft(k, k.units[k.unit].root, 0, 0)
    plan = finish_plan(k, first)
    if context != STEPS:
        return store(k, PLAN, context, value, plan)
    k.values[value].plan = plan
    return plan


@inline
def plan_of(k: DiagramKernel, level: int, value: int, context: int) -> int:
    """The plan of the context's units whose pivot is this level."""
    if context == STEPS:
        plan = k.values[value].plan if level <= k.contexts[STEPS].floor else NO_PLAN
    else:
        row = k.contexts[context]
        has_units = level == row.floor if row.unit else k.words[k.words[row.units + level]] > 0
        plan = lookup(k, PLAN, context, value) if has_units else NO_PLAN
    return plan or new_plan(k, level, value, context)


@routine
def plan_beyond(k: DiagramKernel, detour: int, answer: int, value: int, context: int) -> int:
    """The plan for the states that give this answer to a detour's question."""
    plan = lookup(k, DETOUR, detour, answer)
    if plan:
        return plan
    k.value, k.context, k.found, first = value, context, QUIET, k.moves.size
    k.unit = k.moves[detour].above
    draft(k, k.moves[detour].value, answer, k.moves[detour].below)
    return store(k, DETOUR, detour, answer, finish_plan(k, first))
