"""Evaluates the Model's Python code once for each different thing that it reads, and replays it after that.

Terms:

    unit       What one decision tree stands for: an action, one item or branch of it, or an atom of a
    property. root unit  A unit that is tried in every state. The units of items are tried only where they are
    listed. node       A read of one slot, with a child for each id that was met there.
    view       A function of one slot. A node may branch on its result, and not on the slot's own id.
    leaf       What the unit gave: its outcomes, or an atom's truth, or a failure to evaluate.
    update     A function that gives a slot's new value from its old one. Like a view, it is learned id by id.
    miss       A place where a kernel found that a tree, a view or an update ends too soon.
    bundle     Root units that touch few bits between them, and are looked up as one; see `bundles.py`.

Take `action vote when phase == "ready" and len(inbox) > 0`, which sets `phase` and adds 1 to `count`. After
it has been evaluated in three states, its tree may be:

    read phase
      |-- "idle" ---- disabled
      `-- "ready" --- view len(inbox) > 0
                        |-- false -- disabled
                        `-- true --- write phase = "voted"; update count by (add, 1)

This tree serves every state in which `phase` is "idle" or "ready", whatever the other slots hold. In the
first state where it is "voted", the kernel reports a miss and *defers* the state, emitting nothing for it.
Python then evaluates the action there, which adds one branch to the first node, and the state is expanded
again.

So code is evaluated only in states that the search has reached, and the engine is fast when each unit reads
little. All of this rests on the Model's promise that its code is a pure function of what it reads.
"""
