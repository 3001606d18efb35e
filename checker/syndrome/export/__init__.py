"""Translations of a typed spec: to TLA+ for TLC, and to DOT for drawing."""
