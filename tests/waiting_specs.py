"""Small specs that wait in functions, actions and handlers, time out, or have an environment.

Every property of each holds. `PLANTED` has, for each, a change to its text and the property that then fails.
"""

SPECS = {
    "phases": """
        network unordered
        def largest(nodes: set[Server], floor: int) -> int:
            if floor > 5:
                return floor
            found = max(await majority of nodes.Query())
            return max(found, floor)
        role Server[2] symmetric:
            var level: int = 0
            on Query() -> int: reply level
            on Store(new: int):
                level = max(level, new)
                reply
        role Client["w.w"]:
            var seen: list[int] = []
            def bump(by: int) -> int:
                found = largest(Server, 0)
                await 1 of Server.Store(found + by)
                return found + by
            operation write(v: Value):
                found = 7
                quick = largest(Server, found)
                stored = bump(1)
                seen += [stored + found - quick]
        invariant counts_up: Client[0].seen in {[], [1], [1, 2]}
        reachable finishes: Client[0].seen == [1, 2]
        temporal ends: eventually len(Client[0].seen) == 2
    """,
    "nested": """
        network fifo
        role Server[1]:
            on Get(x: int) -> int: reply x + 1
        role Walker[1]:
            var log: list[int] = []
            durable var began: bool = false
            def get(x: int) -> int:
                if x == 1:
                    return 2
                either:
                    got = await 1 of Server.Get(x) or timeout
                    if got == none:
                        return x + 1
                    x = the(got)
                or:
                    none_heard = await 0 of Server.Get(x)
                    x += 1 + len(none_heard)
                return x
            def climb(x: int) -> int:
                while x < 2:
                    last = x
                    x = get(x)
                    log += [last]
                return get(x)
            action walk when not began:
                began, x = true, 10
                top = climb(0)
                log += [top + x]
        faults: Walker crashes and repairs at most 1 midway
        invariant in_order: Walker[0].log == [0, 1, 13][:len(Walker[0].log)]
        reachable arrives: len(Walker[0].log) == 3
    """,
    "election": """
        network unordered
        role Server[2] symmetric:
            durable var voted: bool = false
            durable var started: bool = false
            ghost var won: bool = false
            on Ask():
                if not voted:
                    voted = true
                    reply
            action campaign when not started:
                started = true
                await majority of Server.Ask()
                ghost won = true
        faults: Server crashes and repairs at most 1
        terminal: true
        invariant one_leader: len({s for s in Server if s.won}) <= 1
        reachable elects: any(s.won for s in Server)
    """,
    "two_calls": """
        network unordered
        role Backup[1]:
            var count: int = 0
            on Echo(x: int) -> int: reply x
        role Primary[1]:
            on Ask(x: int) -> int:
                answer = the(await 1 of Backup.Echo(x))
                reply answer
        role Caller[1]:
            var done: set[bool] = {}
            fair action call(high: bool) when high not in done:
                answer = the(await 1 of Primary.Ask(int(high)))
                assert own_reply: answer == int(high)
                done += {high}
        temporal both: eventually len(Caller[0].done) == 2
    """,
    "late_reply": """
        network fifo
        role Server[1]:
            var open: bool = false
            fair action unlock: open = true
            on Echo(x: int) -> int:
                await open
                reply x
        role Caller[1]:
            durable var round: int = 0
            fair action call when round < 2:
                round += 1
                answers = await 1 of Server.Echo(round) or timeout
                assert own_reply: answers == none or the(answers) == round
        faults: Caller crashes and repairs at most 1 midway
    """,
    "self_call": """
        network unordered duplicating at most 1
        role Node[1]:
            var round: int = 0
            var open: bool = false
            action unlock: open = true
            on Echo(x: int) -> int:
                await open
                reply x
            action call when round < 2:
                round += 1
                answers = await 1 of Node.Echo(round) or timeout
                assert own_reply: answers == none or the(answers) == round
    """,
    "retry": """
        network unordered lossy at most 1
        role Server[1]:
            var stored: bool = false
            on Put():
                stored = true
                reply
        role Client["w"]:
            operation write(v: Value):
                acked: set[Server]? = none
                while acked == none:
                    acked = await 1 of Server.Put() or timeout
        faults: early timeouts at most 1
        invariant kept: all(op.done implies Server[0].stored for op in history)
        temporal ends: eventually any(op.done for op in history)
    """,
    "at_server": """
        network unordered
        role Server[2]:
            var value: Value = initial
            var gave_up: bool = false
            on Copy(v: Value):
                value = v
                reply
            operation write(v: Value) from Client c:
                await 2 of Server.Copy(v)
                await opid < 0 or timeout
                gave_up = true
                respond to c
            operation read() from Client c -> Value:
                respond value to c
        role Client["0:w; 1:r"]
        invariant atomic: linearizable(history)
        temporal ends: eventually len([op for op in history if op.done]) == 2
    """,
    "lease": """
        param margin: int = 1
        network unordered
        clock now for Node until 3 drift 1
        role Node[2]:
            def holds() = now < 1 if self == 0 else now >= 1 + margin
        terminal: true
        invariant exclusive: not all(n.holds() for n in Node)
        temporal passes: eventually Node[1].holds()
    """,
    "detector": """
        detector down of Server for Server: perfect
        role Server[2] symmetric:
            var alone: bool = false
            fair action take_over when down != {}: alone = true
        faults: Server stops at most 1
        invariant accurate: all(other.crashed for s in Server for other in s.down)
        temporal complete: any(s.crashed for s in Server) leads_to any(s.alone for s in Server)
        def is_right(s: Server) = s.crashed or s.down == {other for other in Server if other.crashed}
        temporal settles: eventually always all(is_right(s) for s in Server)
    """,
    "partition": """
        network fifo
        role Node[2] symmetric:
            var sent: bool = false
            var heard: bool = false
            fair action ping when not sent:
                sent = true
                send Ping() to Node - {self}
            on Ping(): heard = true
        faults: partitions of Node at most 1
        step nothing_crosses:
            any(n.isolated for n in Node) implies all(next(n.heard) == n.heard for n in Node)
        reachable splits: any(n.isolated for n in Node)
        temporal arrives: eventually all(n.heard for n in Node)
    """,
    "shared": """
        shared var now: int = 0
        action tick when now < 3: now += 1
        role Node[2]:
            var until: int = 0
            action renew when until <= now: until = now + 1
        terminal: true
        invariant short: all(n.until <= now + 1 for n in Node)
    """,
}

PLANTED = [
    ("phases", "await majority of nodes", "await 1 of nodes", "counts_up"),
    ("nested", "return x + 1", "return x", "in_order"),
    ("election", "await majority", "await 1", "one_leader"),
    ("two_calls", "Backup.Echo(x)", "Backup.Echo(0)", "own_reply"),
    ("late_reply", "fair action unlock: open = true", "", "deadlock"),
    ("retry", " or timeout", " or timeout\n                    await false", "deadlock"),
    ("retry", "while acked", "if acked", "kept"),
    ("at_server", "await 2", "await 1", "atomic"),
    ("lease", "margin: int = 1", "margin: int = 0", "exclusive"),
    ("detector", "perfect", "eventually accurate", "accurate"),
    ("partition", "at most 1", "at most 1 lossy", "arrives"),
    ("partition", "at most 1", "", "arrives"),
    ("shared", "until = now + 1", "until = now + 2", "short"),
]


def planted(name, old, new):
    assert SPECS[name].count(old) == 1
    return SPECS[name].replace(old, new)
