"""What a typed spec means: its values, and its lowering to a Model."""
