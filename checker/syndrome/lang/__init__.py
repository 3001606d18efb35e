"""The specification language: text in, typed spec out."""
