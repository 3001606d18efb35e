"""The command line: a thin layer that turns words into a call of `syndrome.api`, and prints the result.

A *command* is a module with `configure(parser)`, which declares its options, and `run(arguments)`, which
gives the exit code. `main` lists the commands, `options` has what several share, and `process` sets up the
streams and signals for all of them.

For `syndrome check abd --timeout 1m --json`, `main` imports only `cli/check.py`. Its `run` calls
`api.check.check("abd", timeout=60.0)`, prints the result through `report`, and returns its exit code.
"""
