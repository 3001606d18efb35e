"""What `syndrome regress` runs: finding the cases, spreading them over processes, and pinning counts."""
