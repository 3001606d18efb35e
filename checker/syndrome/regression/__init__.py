"""What `syndrome regress` runs: finding the cases, and pinning their counts."""
