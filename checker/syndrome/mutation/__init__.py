"""Mutation testing: finding the faults that a spec's passing settings would not notice.

Terms:

    protocol   the code that steps run, apart from ghost code and assertions (`protocol.py`)
    mutant     the spec with one small change to its protocol (`changes.py`, `building.py`)
    setting    a config and parameter values under which the unchanged spec holds
    baseline   what the search of the unchanged spec found on one setting
    killed     on some setting the mutant violates a property, or fails to evaluate (`trial.py`)
    survivor   a mutant that holds on every setting
    excuse     a comment in the spec that says why a survivor is harmless (`excuses.py`)

For example, take a counter with the invariant `x <= 3`:

    action up when x < 3:
        x += 1

The mutant `when x <= 3` reaches x = 4, and is killed. The mutant without `x += 1` never leaves x = 0, so
it survives, and that shows that no property asks the counter to rise. `difference.py` runs the steps of
both specs side by side to tell this survivor, whose state graph differs, from one whose graph is the same.

This package runs no search of its own. The API hands it a search function.
"""
