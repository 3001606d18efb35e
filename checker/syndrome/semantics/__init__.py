"""What a typed spec means: the one evaluator, and the lowering of roles, networks and faults to a Model.

The package has two halves. The *evaluator* (`program`, `emit_*`, `library`, `values`) compiles a spec's code
to Python functions. The *lowering* (`world`, `transitions`, `step`, `nodes` and their helpers) gives those
functions a state to run on, and adds the steps that no spec spells out. `system` joins the two.

Terms:

    slot        One part of the state. A node, a channel, a global variable and the history each have one.
    node        One member of a role. Its slot holds its status, its frame and its variables (`layout`).
    frame       Where a node's operation or repair waits at an `await`, and the locals that it still needs.
    task        A run of an action or a handler that waits, with a frame of its own (`tasks`).
    site, point The statement at which code waits, and that with the calls that led to it (`awaiting`).
    channel     The messages on their way from one node to another (`channels`).
    mode        Whether a message is a request or a reply, and whether anyone awaits it.
    twins       Messages that differ at most in whether they are awaited.
    transition  One kind of step at one place, such as "the channel from A to B delivers" (`transitions`).
    step        One attempt to take a transition. It collects the writes, the sends and the choices (`step`).
    midway      Of a failure: inside a step, at a send that has reached only some of its receivers.
    window      The nodes of which enough must stay up, under `assume`, until a broadcast is in (`windows`).
    dead        Of a message: its delivery cannot matter, so a reduction drops it (`reductions`).

For example, take this spec:

    network unordered
    role Server[2]:
        on Get() -> int: reply self
    role Client["r"]:
        operation read(): _ = await 1 of Server.Get()

It has eight slots: three nodes, the history, and a channel each way between the client and each server.
Without reductions, one run goes like this:

1. "Client[0] invokes" runs `read` up to the `await`. `Step.call` puts `Get()` in both outgoing channels, in
   the mode CALL, and leaves a frame in the client's slot.
2. "Client[0] -> Server[1] delivers" runs the handler. As the request was a CALL, the answer is a REPLY.
3. "Server[1] -> Client[0] delivers" completes the quorum, and the rest of `read` runs in the same step.
   `Step.end_call` turns the other request into a plain SEND.
4. Server[0] handles that request, and its answer is LATE. One more step discards the answer.

With reductions, step 3 drops the other request as dead, so the run ends there.
"""
