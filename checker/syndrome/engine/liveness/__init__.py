"""Temporal properties under fairness. `graph` describes the interface; only `checker` needs numba.

A property fails if some fair behaviour satisfies its negation. The checker looks for one as a *lasso*: a run
that ends in a cycle, or that stays in its last state for good.

Terms:

    kind        The action and item of an edge. Fairness applies to each kind on its own.
    part        A largest piece of the property without temporal operators. It is true or false in a state.
    letter      The truth of all the parts in one state. States with one letter look alike to the property.
    class       A set of kinds that no `occurs` in the property tells apart.
    term        A piece of the negated property, with `not` moved down to the parts (`terms`).
    case        One way for the property to fail. Each conjunct gives one, and each gets an automaton.
    mark        A flag on an automaton's transition, which says that it puts off a certain `eventually`.
    node        A state of the graph paired with a state of the automaton (`product`).
    component   A strongly connected set of nodes. It is *accepted* if a fair cycle in it puts nothing off.
    subject     What a fault and a fair step compete for, such as one message (`Action.subject`).

For example, take `asked leads_to granted`. Its parts are `asked` and `granted`, and its negation has the one
case `eventually (asked and always not granted)`. The automaton has two states. It waits in the first, with a
mark, and may move to the second on a letter where `asked` is true and `granted` is false. It can remain there
only while `granted` is false. Now let the graph be

    idle --ask--> waiting --grant--> served          and also          waiting <--spin--> spinning

where `asked` is true in `waiting` and `spinning`. Those two, paired with the automaton's second state, form a
component without marks. If `grant` is weakly fair, the component is accepted, because `grant` is disabled in
`spinning`. If `grant` is strongly fair, `waiting` is removed from it, and no cycle is left.
"""
