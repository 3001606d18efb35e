"""The Model, which is all that a search knows of a spec, and what can be done with one without a search.

Terms:

    slot       One position in a state. A state is a tuple with a value for each slot.
    action     A pure function that reads slots and gives outcomes. It has none where it is disabled.
    item       One of the things that an action is tried on, such as a message that a channel could deliver.
    outcome    One way in which an action can go: the slots that it changes, and any assertion that it breaks.
    move       An action, an item and the number of an outcome. It names one step from a given state.
    view       A function of one slot. Code that reads a view depends on its result and on nothing else there.
    fault      An action of the environment, such as a crash. It never has to happen.
    path       A run: states, and the moves between them. A lasso is a path whose end loops back for ever.

A counter that must stay below 2, and does not:

    def increment(reader, item):
        return [Outcome("increment", writes=((0, reader.read(0) + 1),))]

    model = Model(
        slots=(Slot("count", family="count"),),
        initial=lambda: [(0,)],
        actions=(Action("increment", increment),),
        properties=(Property("small", "invariant", Atom(lambda reader: reader.read(0) < 2)),),
    )

`execute.successors(model, (0,))` gives one move, to the state `(1,)`. `judge.offences(model, (2,))` reports
`small`. Any engine takes the Model and `search.SearchOptions`, and gives a `search.SearchResult` whose path
is `(0,)`, `(1,)`, `(2,)`.
"""
