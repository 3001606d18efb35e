"""Translations of a typed spec: to TLA+ for TLC (`tla`), and to DOT for drawing (`dot`).

The TLA+ translation shares no code with the evaluator, so that TLC's answers are a real check on ours. Its
main task is to turn statements, which run in order, into formulas about the state before and after a step.

Terms:

    place    Something that code can assign: a local, a TLA+ variable, or the running node's record.
    path     One way through a piece of code. It knows the TLA+ text of each place's current value (`paths`).
    move     One item of a path: a binding, a choice, a requirement, or a fork to another path.
    exit     How a path ends, such as normally, by `return` or at an `await`.
    outcome  A record of the places that some code changed. It lets paths join again (`outcomes`).
    scope    The names bound in one TLA+ definition. TLA+ lets no name hide another (`module`).
    pinned   Of a parameter: its value is built into the translation, so the cfg cannot change it.
    library  The general operators in `library/*.tla`. A module gets only those that it uses.

For example, take `action go: x += 1` followed by `if x > 2: y = x`.

1. The assignment sets the place of `x` to the text `x + 1`.
2. The `if` needs that value, so the path binds it to the new name `x_1`, and forks on `x_1 > 2`.
3. On the side path, the place of `y` becomes `x_1`.
4. The end of each path says what the variables become, which gives:

       go == \\E x_1 \\in {x + 1} : IF x_1 > 2 THEN x' = x_1 /\\ y' = x_1 ELSE x' = x_1 /\\ UNCHANGED y
"""
