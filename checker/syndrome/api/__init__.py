"""The jobs of the command line as plain functions. `syndrome/__init__.py` names the public ones.

A *job* takes paths and keyword options, and returns a *result* from `syndrome.results`. It prints nothing.
Bad input raises SyndromeError, and a limit or Ctrl-C gives a result with the verdict `incomplete`.

Each job goes through the same stages. For `check("abd", timeout=60, html="page.html")` they are:

1. Make the `Limits`, which checks the arguments and starts the clock.
2. Load the spec and lower it to a Model, with the limits enforced.
3. Refuse any output that would replace an input (`outputs.require_writable`), before the long work starts.
4. Hand the Model to the engine, which is imported only now, as that takes longer than the stages before.
5. Build the CheckResult and write the page. A file that cannot be written is reported in the result.
"""
