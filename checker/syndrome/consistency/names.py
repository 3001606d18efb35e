"""The names that options take. This module imports nothing, so that `--help` stays quick."""

CAUSAL_MODELS = ("causal", "causal-memory", "causal-weak")
MODELS = ("linearizable", "sequential", *CAUSAL_MODELS)
TYPES = ("register", "kv", "multi-register", "mutex")
ENGINES = ("auto", "fast", "z3")
KEY_READINGS = ("auto", "pairs", "none")
