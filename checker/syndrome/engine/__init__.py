"""State-space search over a Model. Knows nothing of the language or of any protocol."""
