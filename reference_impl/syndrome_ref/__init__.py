"""Reference implementations of the protocols, on real bytes."""
