"""The jobs of the command line as plain functions. `syndrome/__init__.py` names the public ones."""
