"""More of `generated_features`: code that waits, timeouts, and the environment."""

from generated_drafts import feature


@feature()
def shared_phase(draft):
    """Two rounds of calls, written out or as one function that waits, and perhaps gives up."""
    needed, ending = draft.one([1, 2]), draft.one(["", " or timeout"])
    draft.scripts.append("twice")
    draft.tests += ["any(c.summed == 3 for c in Client)", "any(s.marked == 2 for s in Server)"]
    wait = f"marks: set[Server]? = await {needed} of Server.Mark(%s){ending}"
    inline = f"{wait % 1}; early_one = int(marks != none); {wait.replace(': set[Server]?', '') % 2}"
    inline += "; summed = early_one + 2 * int(marks != none)"
    called = "early_one = round_of(1); late_one = round_of(2); summed = early_one + late_one"
    return f"""
        extend Server:
            var marked: int = 0
            on Mark(phase: int):
                marked = max(marked, phase)
                reply
        extend Client:
            var summed: int = 0
            def round_of(phase: int) -> int:
                {wait % "phase"}
                if marks == none:
                    return 0
                return phase
            operation twice():
                {draft.either("def", inline, called)}
    """


@feature(stable=())
def tasks(draft):
    """Two instances of an action that wait at once, for a handler that waits before it replies."""
    draft.failing += [draft.one(["Asker", "Relay"])]
    draft.tests += ["Asker[0].answered == {false, true}", "Asker[0].mixed_up", "true in Asker[0].answered"]
    draft.claims += ["eventually Asker[0].answered != {}"]
    forward = draft.one(["await 1 of self.Forward(which)", "await is_ready", "await is_ready or timeout"])
    return f"""
        role Relay[1]:
            var is_ready: bool = false
            {draft.fair()}action get_ready: is_ready = true
            def pass_on(which: bool): {forward}
            on Forward(which: bool): reply
            on Relayed(which: bool) -> bool:
                {draft.either("def", forward, "pass_on(which)")}
                reply which
        role Asker[1]:
            durable var asked: set[bool] = {{}}
            var answered: set[bool] = {{}}
            var mixed_up: bool = false
            {draft.fair()}action inquire(which: bool) when which not in asked:
                asked += {{which}}
                echoes: bag[bool]? = await 1 of Relay.Relayed(which){draft.one(["", " or timeout"])}
                if echoes != none:
                    answered += {{which}}
                    mixed_up = mixed_up or the(echoes) != which
    """


@feature(stable=(), bounded=False)
def retried_call(draft):
    """A call that is made again after each timeout, of which few may come early."""
    draft.fault_lines.append(f"early timeouts at most {draft.one([0, 1])}")
    draft.tests += ["Retrier[0].through", "any(s.tried for s in Server)"]
    draft.claims += ["eventually Retrier[0].through"]
    return f"""
        extend Server:
            var tried: bool = false
            on Attempt():
                tried = true
                reply
        role Retrier[1]:
            var through: bool = false
            {draft.fair()}action keep_trying when not through:
                chosen_acks = await 1 of Server.Attempt() or timeout
                through = chosen_acks != none
    """


@feature(loggable=False)
def drifting_clock(draft):
    draft.tests += ["all(s.hour == 2 for s in Server)", "len({s.hour for s in Server}) == 2"]
    draft.tests += ["any(s.woke for s in Server)"]
    return f"""
        clock hour for Server until 2 drift {draft.one([0, 1])}
        extend Server:
            var woke: bool = false
            {draft.fair()}action wake when hour == {draft.one([1, 2])}: woke = true
    """


@feature(loggable=False)
def failure_detector(draft):
    """A detector's set shrinks, so a handler that tests it does not make its message redundant."""
    draft.tests += ["any(s.suspects != {} for s in Server)", "any(s.greeted for s in Server)"]
    return f"""
        detector suspects of Server for Server: {draft.one(["perfect", "eventually accurate"])}
        extend Server:
            var greeted: bool = false
            durable var has_greeted: bool = false
            {draft.fair()}action greet when not has_greeted:
                has_greeted = true
                send Greeting(self) to Server - {{self}}
            on Greeting(whose: Server):
                if whose not in suspects:
                    greeted = true
    """


@feature(loggable=False, stable=())
def partition(draft):
    draft.fault_lines.append(f"partitions of Server{draft.one(['', ' at most 1', ' at most 1 lossy'])}")
    draft.tests += ["Prober[0].reached_all", "any(s.isolated for s in Server)"]
    draft.tests += ["Prober[0].reached_all and any(s.isolated for s in Server)"]
    draft.claims += ["eventually Prober[0].reached_all"]
    return f"""
        extend Server:
            on Probe(): reply
        role Prober[1]:
            var reached_all: bool = false
            {draft.fair()}action probe when not reached_all:
                await 2 of Server.Probe()
                reached_all = true
    """
