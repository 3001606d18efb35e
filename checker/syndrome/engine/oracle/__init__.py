"""Slow and simple searches, which the tests and benchmarks hold the real engine to. No command uses them.

They share the Model with the engine, and nothing else that could hide a mistake: no cache, no packed states,
no symmetry, no compiled code and no automata.

    search      Breadth-first search on Python sets, with its own copy of the rules for each kind of property.
    temporal    Turns the states of that search into an explicit graph, for `liveness`.
    liveness    Finds fair cycles with networkx. It *guesses* the truth of every temporal subformula in every
                state, and keeps the cycles on which all the guesses come true.

For example, a test that doubts the cache runs both searches on one Model:

    expected, found = plain_search(model), search(model)
    assert (found.verdict, found.states) == (expected.verdict, expected.states)

An oracle cannot catch a mistake in the Model itself. The laws in `tests/laws` and TLC look for those.
"""
