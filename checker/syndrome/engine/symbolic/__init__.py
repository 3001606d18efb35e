"""The symbolic engine: it holds sets of states in decision diagrams, and grows them by saturation.

Like the breadth-first engine it knows only the Model, and learns steps from the Model's own code as it needs
them. `search.search` is the way in. The manual's page is docs/symbolic.md.

Terms:

    level       Each slot has one. Level 0 is the top, and related slots are neighbours.
    node        A set of partial states, from its level down: a list of edges, each a value and a child node.
                Equal sets are the same node, which is why billions of states can take little room.
    question    What code asks about one slot: its whole value, one field, a view, or an action's items.
    tree        The questions that an action or an atom asks, in order, with its outcomes at the leaves.
    pivot       The level at which a tree is walked, usually that of the node whose code it runs. Questions
                below the pivot split the child node by answer. Those above it are answered by a context.
    unit        A use of a tree: to take its steps, or to find states by the marks on its outcomes.
    context     A group of units, or one unit with the answers to some questions above its pivot.
    top         The highest level that a step reads or changes.
    signal      What a node tells the levels above: some step has its top there, or a unit has a question.
    saturated   Closed under every step whose top is the node's level or lower.

For example, take the levels A, A's inbox, B, B's inbox. When B takes a message and only changes itself, the
step's top is B's level. It is fired once for each distinct node of that level, however many values of A lead
to that node. When B also replies to A, the top is the level of A's inbox. B's level then gives its results
labelled with the effect that is still due, and the level of the inbox applies that effect to its own values.
"""
