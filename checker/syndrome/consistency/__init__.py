"""Client histories and the consistency models that judge them."""
