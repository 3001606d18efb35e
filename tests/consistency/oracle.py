"""Each definition read literally and tried by brute force. It shares no code with the checker."""

from itertools import combinations, permutations, product


def holds(operations, model, initial=None):
    return any(_holds(chosen, model, initial) for chosen in _completions(operations))


def _completions(operations):
    """Each way to decide which operations of unknown outcome took effect."""
    unknown = [op for op in operations if op.outcome == "info" and op.f not in ("read", "get")]
    for size in range(len(unknown) + 1):
        for extra in combinations(unknown, size):
            yield [op for op in operations if op.outcome == "ok" or op in extra]


def precedes(first, second, model):
    in_real_time = first.outcome == "ok" and first.completed < second.invoked
    return in_real_time and (model == "linearizable" or first.process == second.process)


def run(op, store, initial):
    """The store after the operation, or None if it cannot have its result here."""
    held = store.get(op.key, initial)
    match op.f:
        case "read" | "get":
            return store if held == op.result else None
        case "write" | "put":
            return {**store, op.key: op.value}
        case "append":
            return {**store, op.key: (held or "") + op.value}
        case "cas":
            return {**store, op.key: op.value[1]} if held == op.value[0] else None
        case "acquire":
            return {op.key: "held"} if held == "free" else None
        case "release":
            return {op.key: "free"} if held == "held" else None
    store = dict(store)
    for f, key, value in op.result or op.value:
        if f == "write":
            store[key] = value
        elif op.outcome == "ok" and store.get(key, initial) != value:
            return None
    return store


def _holds(ops, model, initial):
    if model in ("linearizable", "sequential"):
        return _has_order(ops, {}, model, initial)
    reads = [i for i, op in enumerate(ops) if op.f == "read"]
    writes = [i for i, op in enumerate(ops) if op.f == "write"]
    candidates = [
        [w for w in writes if (ops[w].key, ops[w].value) == (ops[r].key, ops[r].result)]
        + [None] * (ops[r].result == initial)
        for r in reads
    ]
    return any(_is_causal(ops, writes, dict(zip(reads, c, strict=True)), model) for c in product(*candidates))


def _has_order(left, store, model, initial):
    for op in left:
        if not any(precedes(other, op, model) for other in left):
            after = run(op, store, initial)
            if after is not None and _has_order([o for o in left if o is not op], after, model, initial):
                return True
    return not left


def causal_order(ops, source):
    indices = range(len(ops))
    order = {(a, b) for a in indices for b in indices if precedes(ops[a], ops[b], "causal")}
    order |= {(w, r) for r, w in source.items() if w is not None}
    for middle, a, b in product(indices, repeat=3):
        if (a, middle) in order and (middle, b) in order:
            order.add((a, b))
    return order


def _is_causal(ops, writes, source, model):
    causal = causal_order(ops, source)
    if any(a == b for a, b in causal):
        return False

    def orders(members):
        return (o for o in permutations(members) if not any((b, a) in causal for a, b in combinations(o, 2)))

    def last_write(order, read):
        return next((w for w in reversed(order) if w in writes and ops[w].key == ops[read].key), None)

    def returns_last_visible(order, read):
        return last_write([w for w in order if (w, read) in causal], read) == source[read]

    def suits(process):
        own = [r for r in source if ops[r].process == process]
        return any(
            all(last_write(o[: o.index(r)], r) == source[r] for r in own) for o in orders(writes + own)
        )

    if model == "causal":
        return any(all(returns_last_visible(order, r) for r in source) for order in orders(writes))
    if model == "causal-weak":
        return all(any(returns_last_visible(order, r) for order in orders(writes)) for r in source)
    return all(suits(process) for process in {ops[r].process for r in source})


def check_witness(result, initial=None):
    """Assert that the witness of a pass proves it."""
    ops, order = result.operations, result.witness
    assert len(set(order)) == len(order)
    assert {i for i, op in enumerate(ops) if op.outcome == "ok"} <= set(order)
    assert all(ops[i].outcome != "fail" for i in order)
    assert not any(precedes(ops[b], ops[a], result.model) for a, b in combinations(order, 2))
    if result.model in ("linearizable", "sequential"):
        _check_runs([ops[i] for i in order], initial)
        return
    causal = causal_order(ops, result.reads_from)
    for total in (order, *result.views.values()):
        assert not any((b, a) in causal for a, b in combinations(total, 2))
    for read in (i for i in order if ops[i].f == "read"):
        source = result.reads_from[read]
        assert ops[read].result == (initial if source is None else ops[source].value)
        seen = [
            w for w in order if ops[w].f == "write" and ops[w].key == ops[read].key and (w, read) in causal
        ]
        assert not any(source is None or (source, w) in causal for w in seen)
        if result.model == "causal":
            assert source == (seen[-1] if seen else None)
        if result.model == "causal-memory":
            assert {read, *seen} <= set(result.views[ops[read].process])
    for view in result.views.values():
        _check_runs([ops[i] for i in view], initial)


def _check_runs(ops, initial):
    store = {}
    for op in ops:
        store = run(op, store, initial)
        assert store is not None, op
