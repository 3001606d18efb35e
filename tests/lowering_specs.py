"""Specs for corners of the lowering, which both the search and the export must get right."""

POLLING = """
    network %s
    role Server[2]:
        on Get() -> int: reply self
    role Client["poll"]:
        var odd: bool = false
        operation poll():
            seen = 0
            while seen == 0:
                seen = the(await 1 of Server.Get())
                odd = not odd
    terminal: true
    temporal ends: (eventually always Client[0].odd) or (eventually always not Client[0].odd)
"""
BLINKING = """
    network %s
    role A[1]:
        var open: bool = false
        var got: bool = false
        fair action blink: open = not open
        fair action retry when in_flight(Ping) == 0 and not got: send Ping() to self
        on Ping() when %s: got = true
    temporal arrives: eventually A[0].got
"""


REFUSING = """
    network unordered
    faults: Sender stops midway
    type Bit = range(2)
    role Store[2]:
        var x: int = 0
        on Put(v: int): x = v
    invariant clean: all(s.x == 0 for s in Store)
    reachable torn: Sender[0].crashed and in_flight(Put) == 1 and not Sender[0].sent
    role Sender[1]:
        var sent: bool = false
        def insist(v: int): require v == 0
        action go%s when not sent:
            %s
            sent = true
"""
REFUSALS = {
    "parameter": ("(v: Bit)", "send Put(v) to Store", "require v == 0"),
    "require": ("", "choose v in Bit", "send Put(v) to Store", "require v == 0"),
    "first choice": ("", "choose w in Bit", "send Put(1 - w) to Store", "require w == 1"),
    "empty choice": ("", "choose v in Bit", "send Put(v) to Store", "choose _ in Bit if v == 0"),
    "in a def": ("", "choose v in Bit", "send Put(v) to Store", "insist(v)"),
    "later choice": ("", "choose v in Bit", "send Put(v) to Store", "choose w in Bit", "require w > v"),
    "two sends": ("", "choose v in Bit", "send Put(v) to Store", "send Put(0) to Store", "require v == 0"),
    "in a loop": ("", "choose v in Bit", "for s in Store: send Put(v) to s", "require v == 0"),
}


def refusing(name):
    parameters, *lines = REFUSALS[name]
    return REFUSING % (parameters, "\n            ".join(lines))


TWINS = """
    network %s
    faults:
        Server crashes and repairs at most 2
        assume %s(1)
    role Server[2]:
        durable var got: int = 0
        on Ping():
            got += 1
            reply
    role Client["go"]:
        operation go():
            %s
    quiescent one_got_all: any(s.got >= %s for s in Server)
"""
EACH = "for s in Server: send Ping() to s"
ALL = "send Ping() to Server"
TWIN_SCRIPTS = {
    "one ahead": ([EACH, ALL], 2),
    "two ahead": ([EACH, EACH, ALL], 3),
    "awaited": ([EACH, "await 1 of Server.Ping()"], 2),
    "one behind": ([ALL, EACH], 1),
}


def twins(name, network="fifo", assumption="stable_send", more=0):
    lines, count = TWIN_SCRIPTS[name]
    return TWINS % (network, assumption, "\n            ".join(lines), count + more)
