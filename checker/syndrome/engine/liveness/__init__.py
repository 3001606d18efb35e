"""Temporal properties under fairness. `graph` describes the interface; only `checker` needs numba."""
