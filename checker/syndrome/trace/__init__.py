"""Turns a path through a Model into a run that a person can read, and stores and replays such runs.

Terms:

- A **path** is what a search finds: states as tuples of slots, and the moves between them as numbers.
- A **trace** (`results/trace.py`) is the same run in the spec's own words: who acted, what it received and
  sent, and which variables changed. Its values are text, in the notation of `semantics/notation.py`.
- A **stored trace** is a trace in a file. It names steps and never numbers them, so it outlives changes to
  the spec and to the checker.
- A **flight** is one message's journey, from the step that sent it to the step that ended it.

For example, a path may say "take action 7 with item 0". `observe` runs that step again to see what it
does, and `narrate` writes "Server[0] handles Store, gets Store(1, v1) from Client[0], sets tag = 1".
`blame` finds the part of the property that fails at the end of the run, and `alternatives` lists the steps
that could have been taken instead. `file` stores the steps, and `replay` later finds, in each state, the
enabled step that fits each stored one. `changes` says whether the spec has changed in a way that matters
to the run, and `itf` exports it. `inquire` evaluates what a user types while stepping.
"""
