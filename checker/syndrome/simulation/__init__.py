"""Seeded random runs of a spec, and the shrinking of those that fail."""
