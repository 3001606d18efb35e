"""The language's features, each as a function that writes a small piece of a generated spec.

To bring a new feature under the laws in `tests/laws`, the plain search and TLC, add a function here:

    @feature()
    def toggle(draft):
        draft.tests += ["any(s.on for s in Server)"]
        flip = draft.either("def", "on = not on", "flip()")
        return f'''
            extend Server:
                var on: bool = false
                def flip(): on = not on
                {draft.fair()}action toggle: {flip}
        '''

Every spec has `role Server[2]`, which may fail and may be symmetric. It has a `Client` for each entry of
`draft.scripts`. A feature's own names must differ from those of the others. `draft.tests` are conditions on
a state, from which the properties are made. `draft.either` gives two ways to say the same thing.
In the text, `; ` separates statements, which are then put on lines of their own.
"""

from generated_drafts import feature


@feature(loggable=False)
def loops(draft):
    """`while`, and a call whose assignments the caller must not see too early."""
    step, top = draft.one([1, 2]), draft.one([3, 4])
    draft.tests += [f"total == {draft.one(range(top))}", f"total >= {top}", "total % 2 == 0"]
    add = draft.either("def", "before = total; total = 1; total = before + amount", "total += take(amount)")
    choice = draft.either("parameter", ("", "choose twice in {false, true}"), ("(twice: bool)", "pass"))
    return f"""
        var total: int = 0
        def take(given: int) -> int:
            total = 1
            return given
        {draft.fair(each="parameter")}action grow{choice[0]} when total < {top}:
            {choice[1]}
            amount = 0
            while amount < {step} + int(twice):
                amount += 1
            {add}
        {draft.fair()}action wrap when total >= {top}: total = total % {top}
    """


@feature(loggable=False)
def guarded_lookup(draft):
    """A test that may be evaluated only behind its guard."""
    test = "all(k in peers implies all(spot != p for p in peers[k]) for k in range(2))"
    draft.tests += [draft.either("def", test, "is_apart()")]
    return f"""
        const peers = {{{draft.one([0, 1])}: {{{draft.one([1, 2])}}}}}
        var spot: int = 0
        def is_apart() = {test}
        {draft.fair()}action roam: spot = (spot + {draft.one([1, 2])}) % {draft.one([2, 3])}
    """


@feature(loggable=False)
def two_symmetric_types(draft):
    draft.tests += [
        "any(len(owned[w]) == 2 for w in Worker)",
        draft.one(["all(owned[w] != {} for w in Worker)", "last != none and owned[last] == {}"]),
    ]
    choice = draft.either("parameter", ("", "choose job in Job"), (", job: Job", "pass"))
    return f"""
        type Worker = {draft.either("numbers", "symmetric", "range")}(2)
        type Job = {draft.either("numbers", "symmetric", "range")}(2)
        var owned: map[Worker, set[Job]] = {{w: {{}} for w in Worker}}
        var last: Worker? = none
        {draft.fair(each="parameter")}action grab(w: Worker{choice[0]}):
            {choice[1]}
            require all(job not in owned[other] for other in Worker)
            owned[w] += {{job}}
            last = w
        {draft.fair()}action release(w: Worker):
            {draft.one(["owned[w] = {}", "for other in Worker - {w}: owned[other] = {}"])}
    """


@feature(loggable=False)
def fragments(draft):
    """Fragments of an MDS code, from one role or from two."""
    other = draft.one(["Server", "Spare", "Spare"])
    draft.tests += [
        draft.one(["new_code.decodable(shares)", "len(shares) == 2"]),
        "fetched == 2 and len(shares) == 1",
    ]
    return f"""
        role Spare[2]{draft.either("numbers", " symmetric", "")}
        const old_code = mds_code(2, 2)
        const new_code = mds_code(2, 2)
        var first: Server? = none
        var second: {other}? = none
        var fetched: int = 0
        var shares: set[Fragment] = {{}}
        {draft.fair()}action pick_first(node: Server) when first == none: first = node
        {draft.fair()}action pick_second(node: {other}) when first != none and second == none: second = node
        {draft.fair()}action fetch when second != none and fetched == 0:
            fetched = 2
            shares = {{old_code.fragment(first, initial), new_code.fragment(second, initial)}}
    """


@feature(loggable=False)
def linear_code(draft):
    """Two writes to one coded object, which reach a replica and a parity node."""
    draft.scripts.append("store.store")
    draft.tests += [
        "any(sum_code.decode(0, {k: k.symbol}) == initial for k in Coded)",
        "Coded[0].old == Coded[1].old",
    ]
    return f"""
        const sum_code = linear_code(3, [[1], [2]])
        role Coded[2]:
            var symbol: Symbol = sum_code.encode(self, [initial])
            var old: Value = initial
            on Update(fresh: Value):
                symbol = sum_code.reencode(self, 0, symbol, {draft.one(["old", "initial"])}, fresh)
                old = fresh
        extend Client:
            operation store(fresh: Value): send Update(fresh) to Coded
    """


@feature(loggable=False, bounded=False)
def endless_counter(draft):
    draft.tests += [f"ticks > {draft.one([1, 3])}", "ticks % 2 == 0"]
    return f"""
        var ticks: int = 0
        {draft.fair()}action count: ticks += 1
    """


@feature(loggable=False)
def bounded_by_a_constraint(draft):
    """`either`, a parameter that is a set, and a counter that only a constraint keeps finite."""
    draft.tests += [f"height > {draft.one([1, 2])}", "lit == {}"]
    choice = draft.either("parameter", ("", "choose some in subsets(Lamp)"), ("(some: set[Lamp])", "pass"))
    branches = draft.either("either", ("either:", "or:"), ("choose up in {false, true}; if up:", "else:"))
    return f"""
        type Lamp = {draft.either("numbers", "symmetric", "range")}(2)
        var height: int = 0
        var lit: set[Lamp] = {{}}
        constraint: height < 3
        {draft.fair(each="parameter")}action climb{choice[0]}:
            {choice[1]}
            {branches[0]}
                height += len(some)
            {branches[1]}
                lit, height = some, {draft.one(["0", "height"])}
    """


@feature(stable=("stable_send",))
def quorum(draft):
    """An `await`, or the sends, the handler and the count that it stands for."""
    needed, fold = draft.one([1, 2]), draft.one(["min", "max"])
    draft.scripts.append("ask")
    draft.tests += ["any(c.learnt == 2 for c in Client)", "any(c.learnt > 0 for c in Client)"]
    draft.tests += ["all(s.level > 0 for s in Server)"]
    awaited = f"learnt = {fold}(await {needed} of Server.Query())"
    result, guard = draft.either("sends", " -> int", ""), draft.one(["", " when active"])
    by_hand = f"send Query() to Server; await len(heard) == {needed}; learnt = {fold}(values(heard))"
    return f"""
        extend Server:
            var level: int = 0
            action rise when level == 0 and in_flight(Query) == 2: level = 2
            on Query() from Client caller{result}{guard}:
                level = max(level, 1)
                {draft.either("sends", "reply level", "send Answer(level) to caller")}
        extend Client:
            var learnt: int = 0
            var heard: map[Server, int] = {{}}
            on Answer(said: int) from Server source:
                if len(heard) < {needed} and source not in heard:
                    heard[source] = said
            operation ask():
                {draft.either("sends", awaited, by_hand)}
    """


@feature(bounded=False)
def polling(draft):
    """A loop of calls, which ends once one server's reply comes in time."""
    draft.scripts.append("poll")
    draft.tests += ["any(c.odd for c in Client)", "any(c.found for c in Client)"]
    draft.claims += ["(eventually always Client[0].odd) or (eventually always not Client[0].odd)"]
    return """
        extend Server:
            on Peek(lucky: bool) -> bool: reply lucky
        extend Client:
            var odd: bool = false
            var found: bool = false
            operation poll():
                choose favourite in Server
                while not found:
                    found = the(await 1 of Server.Peek(receiver == favourite))
                    odd = not odd
    """


@feature()
def retries(draft):
    """A message that is sent again and again, to a handler whose guard may keep closing."""
    draft.tests += ["Door[0].entered", "Door[0].open"]
    draft.claims += ["eventually Door[0].entered"]
    return f"""
        role Door[1]:
            var open: bool = false
            var entered: bool = false
            {draft.fair()}action swing when not entered: open = not open
            {draft.fair()}action retry when not entered and in_flight(Knock) == 0: send Knock() to self
            on Knock() when {draft.one(["open", "open", "active"])}: entered = true
    """


@feature()
def refusal(draft):
    """A send, and after it a test of the choice that was sent."""
    draft.failing.append("Caster")
    draft.tests += ["any(s.cast == 2 for s in Server)", "all(s.cast == 1 for s in Server)"]
    choice = draft.either("parameter", ("", "choose high in {false, true}"), ("(high: bool)", "pass"))
    test = draft.one(["not high", "high", "active", "not active"])
    draft.claims += ["eventually Caster[0].crashed"]
    return f"""
        role Caster[1]:
            durable var has_cast: bool = false
            def insist(wanted: bool): require wanted
            {draft.fair(each="parameter")}action cast_once{choice[0]} when not has_cast:
                {choice[1]}
                send Cast(1 + int(high)) to Server
                {draft.either("def", f"require {test}", f"insist({test})")}
                has_cast = true
        extend Server:
            var cast: int = 0
            on Cast(what: int): cast = what
    """


@feature(stable=("stable_send", "stable_reply", "stable_quorum"), prefers_stable=True)
def equal_messages(draft):
    """A message to each server and one to them all, which have one name or two."""
    draft.tests += [
        "any(s.pings == 2 for s in Server)",
        "any(s.pings > 0 for s in Server)",
        "Pinger[0].pinged",
    ]
    name = draft.either("message", "Ping", "Pong")
    singly = f"choose each in Server; send {name}() to each; send {name}() to Server - {{each}}"
    return f"""
        role Pinger[1]:
            var pinged: bool = false
            {draft.fair()}action ping when not pinged:
                pinged = true
                {draft.one([f"{singly}; send Ping() to Server"] * 2 + [f"send Ping() to Server; {singly}"])}
        extend Server:
            durable var pings: int = 0
            on Ping(): pings = min(pings + 1, 2)
            on Pong(): pings = min(pings + 1, 2)
    """


@feature(bounded=False)
def timer(draft):
    """A handler that sends its own message again, and perhaps one that does nothing."""
    draft.tests += ["Clock[0].running", "Clock[0].rang"]
    return f"""
        role Clock[1]:
            var running: bool = false
            var rang: bool = false
            {draft.fair()}action wind when not running:
                running = true
                send Tick() to self
            on Tick():
                {draft.one(["pass", "rang = true", "choose now in {false, true}; rang = rang or now"])}
                {draft.one(["pass", "send Beat() to Server", "send Beat() to Server", "reply"])}
                send Tick() to self
        extend Server:
            on Beat(): pass
    """


@feature()
def gossip(draft):
    """Messages that become redundant, and a ghost that counts them."""
    draft.tests += ["all(1 in s.known for s in Server)", "any(1 in s.known for s in Server)"]
    draft.tests += draft.one([[], ["all(s.told for s in Server)"]])
    return f"""
        extend Server:
            var known: set[int] = {{}}
            durable var spoke: bool = false
            ghost var told: bool = false
            {draft.fair()}action speak when not spoke and known == {{}}:
                spoke = true
                send Rumour(1) to {draft.one(["self", "Server - {self}"])}
            on Rumour(news: int):
                if news not in known:
                    known += {{news}}
                    ghost told = true
                    send Rumour(news) to Server - {{self}}
    """


@feature()
def assertion(draft):
    """An assertion in the only step that is left."""
    draft.tests += ["Walker[0].stage == 1", "Walker[0].stage == 2"]
    return f"""
        role Walker[1]:
            var stage: int = 0
            {draft.fair()}action advance when stage < 2:
                assert careful: stage != {draft.one([1, 1, 2])}
                stage += 1
    """


@feature()
def alternatives(draft):
    """`either`, with a block that may refuse, in an action that takes a set."""
    draft.tests += ["Picker[0].picked == 2", "len(Picker[0].held) == 2"]
    test = draft.one(["len(some) == 1", "true in some", "held != some"])
    choice = draft.either(
        "parameter", ("", "choose some in subsets({false, true})"), ("(some: set[bool])", "pass")
    )
    heads = draft.either("def", ("pass", "either:", "or:"), ("choose way in {1, 2}", "if way == 1:", "else:"))
    return f"""
        role Picker[1]:
            var picked: int = 0
            var held: set[bool] = {{}}
            {draft.fair(each="parameter")}action pick{choice[0]} when picked < 2:
                {choice[1]}
                {heads[0]}
                {heads[1]}
                    require {test}
                    held = some
                {heads[2]}
                    picked += 1
    """


@feature(loggable=False)
def chosen_start(draft):
    """A variable whose value `init` picks among all maps, and `index`."""
    draft.tests += ["ranks[0] == ranks[1]", f"ranks[{draft.one([0, 1])}] == 2"]
    following = draft.either("def", "(index([0, 1, 2], ranks[seat]) + 1) % 3", "(ranks[seat] + 1) % 3")
    return f"""
        type Seat = range(2)
        var ranks: map[Seat, int]
        init:
            choose drawn in maps(Seat, {{0, {draft.one([1, 2])}}})
            ranks = drawn
        {draft.fair()}action promote(seat: Seat) when ranks[seat] <= ranks[1 - seat]:
            ranks[seat] = {following}
    """


@feature(loggable=False)
def constrained_sender(draft):
    """A protocol with no end, bounded by a constraint that reads a ghost and the messages in flight."""
    draft.tests += ["Pump[0].strokes == 2", "Pump[0].strokes == 3"]
    draft.claims += ["always Pump[0].strokes < 2", "eventually Pump[0].strokes == 9"]
    bound = f"in_flight(Stroke) < 2 and Pump[0].{draft.one(['strokes', 'wear'])} < 3"
    return f"""
        role Pump[1]:
            var strokes: int = 0
            ghost var wear: int = 0
            {draft.fair()}action push: send Stroke() to self
            on Stroke():
                strokes += 1
                ghost wear += 1
        def is_small() = {bound}
        constraint small_pump: {draft.either("def", bound, "is_small()")}
    """
