"""Recorded runs of an implementation, checked against a spec."""
