"""Counterexample files, replay and conformance."""
