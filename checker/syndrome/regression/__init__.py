"""What `syndrome regress` runs: finding the cases, loading them, and pinning their counts.

Terms:

- A *case* is one thing with an expected verdict: a config with an `expect`, a stored trace or a recorded run.
- An *idle* case has no `expect`. It is listed as skipped, so that an `expect` which got lost is noticed.
- A *pin* is the state count in `expect holds, 4 states`.

For a folder with `counter.syn`, which has a top-level `expect` and a config `tall`, and with the trace
`tall.json`, `cases.find_cases` gives three cases: `counter.syn`, `counter.syn::tall` and `tall.json`.
`loading.load_config` gives the typed spec of each of the first two, and `api/regress_case.py` runs them.
"""
