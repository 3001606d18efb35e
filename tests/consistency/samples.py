"""Histories for tests: written in shorthand, or recorded from a simulated store."""

import re
from itertools import count

INITIAL = {"register": None, "plain": None, "distinct": None, "kv": "", "txn": None, "mutex": "free"}


def event(process, kind, f, value=None, **more):
    return {"process": process, "type": kind, "f": f, "value": value, **more}


def call(process, f, value=None, result=None, outcome="ok", **more):
    """The two events of an operation that overlaps no other."""
    return [
        event(process, "invoke", f, value, **more),
        event(process, outcome, f, value if result is None else result, **more),
    ]


def clients(*scripts):
    """Events for scripts such as `w(x,1) r(x)=2`, one client after another."""
    events = []
    for process, script in enumerate(scripts):
        for f, key, value in re.findall(r"([rw])\((\w+)(?:,|\)=)(\d+)", script):
            arguments = ("write", int(value)) if f == "w" else ("read", None, int(value))
            events += call(process, *arguments, key=key)
    return events


def small_history(rng, kind, size):
    """Overlapping calls, some failed or unfinished, whose reads return a recent value or a wrong one."""
    keys = "xy"[: 2 if kind == "txn" else rng.randint(1, 2)]
    past = {key: [INITIAL[kind]] for key in keys}
    fresh = count(1)
    staleness = rng.choice([0.1, 0.4, 0.9])

    def value():
        return next(fresh) if kind == "distinct" else rng.choice([1, 1, 2, 2, 3, None])

    def request():
        key = rng.choice(keys)
        if kind == "mutex":
            return {"f": rng.choice(["acquire", "acquire", "release"]), "value": None}
        if kind == "txn":
            parts = [
                rng.choice([["read", rng.choice(keys), None], ["write", rng.choice(keys), value()]])
                for _ in range(rng.randint(1, 3))
            ]
            return {"f": "txn", "value": parts}
        if kind == "kv":
            f = rng.choice(["get", "get", "put", "append", "append"])
            return {"f": f, "key": key, "value": None if f == "get" else rng.choice(["a", "b", "ab", ""])}
        f = rng.choice(["read", "write", *["cas"] * (kind == "register")])
        argument = None if f == "read" else value() if f == "write" else [rng.choice(past[key]), value()]
        return {"f": f, "key": key, "value": argument}

    def effect(f, key, argument):
        if f == "txn":
            return [[inner, at, effect(inner, at, item)] for inner, at, item in argument]
        if f in ("read", "get"):
            return rng.choice(past[key]) if rng.random() < staleness else past[key][-1]
        if kind != "mutex":
            past[key].append(
                past[key][-1] + argument if f == "append" else argument[1] if f == "cas" else argument
            )
        return argument

    events, running, processes = [], {}, rng.randint(2, 4)
    while size or (running and rng.random() < 0.9):
        process = rng.randrange(processes)
        if process in running:
            asked, result = running.pop(process)
            outcome = rng.choices(["ok", "info", "fail"], [12, 2, 1])[0]
            events.append({"process": process, "type": outcome, **asked, "value": result})
        elif size:
            size -= 1
            asked = request()
            running[process] = asked, effect(asked["f"], asked.get("key"), asked["value"])
            events.append({"process": process, "type": "invoke", **asked})
    return events


def shuffled_reads(rng, size):
    """Distinct writes, and reads of any of them, even later ones: the stuff of causal anomalies."""
    calls = [(rng.randrange(3), rng.choice("xxy"), rng.random() < 0.5) for _ in range(size)]
    events = []
    for number, (process, key, writes) in enumerate(calls):
        written = [n for n, (p, k, w) in enumerate(calls) if w and k == key and (p != process or n < number)]
        result = rng.choice([None, *written, *written])
        events += (
            call(process, "write", number, key=key)
            if writes
            else call(process, "read", None, result, key=key)
        )
    return events
