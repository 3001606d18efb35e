"""Checks a recorded run of an implementation against a spec.

Terms:

- A *log* is what one process wrote: a header and then *events*, each one atomic step of one node. `log` reads
  logs, and `merge` puts the events of a run in one order.
- A *mapping* is a module added to a spec to relate it to real code. `mapping` finds it, and `lowering`
  compiles the two with the run's parameters and clients.
- A *move* is a piece of the spec's code that an event may stand for, such as a handler. A *candidate* is a
  state that a node may be in, given what the log has said so far.
- An *explanation* is a sequence of the spec's steps that does what the log says. A log that leaves
  something out may have several.

The check has two passes. `refinement` follows each node on its own, without ghosts, and finds the
explanations. `whole_run` then takes their steps again on the state of the whole system, with ghosts and
assertions, while `monitor` judges the properties. Apart from these, `clients` judges what the clients saw,
and `reencoding` puts claims about coded symbols to z3.

For example, let a role have `action claim: leader = true`, and let two nodes each log a `claim`. The first
pass accepts both events, since each is a step of its node. The second finds that the invariant "at most one
leader" is false after the second event.
"""
