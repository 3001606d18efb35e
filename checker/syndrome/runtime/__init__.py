"""What a job needs from the machine: limits on time and memory, threads, processes and Dask.

This package knows nothing of specs or searches, so any other package may use it.

Terms:

- A *limit* is a time limit or a memory limit. One `Limits` object holds both, and the clock of one job.
- An *ending* is whatever cuts a job short: a limit, Ctrl-C, or a failed allocation. `as_stop` turns each into
  a `Stop`, whose `cause` is for logic and whose message is for the user.
- A *tick* is a call of `Limits.tick`, by which a loop offers to stop at a place of its own choice.
- The *watchdog* is a thread that stops code which does not tick, such as one long evaluation of a spec.

A job runs its work inside `enforced`, and handles the ending outside it:

    limits = Limits(timeout=30, max_memory=2**30)
    try:
        with limits.enforced():
            for state in frontier:
                limits.tick()
                expand(state)       # the watchdog ends this call if it runs past a limit
    except ENDINGS as ending:
        return Result(Verdict.INCOMPLETE, stopped_by=str(as_stop(ending)))
"""
