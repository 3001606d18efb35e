"""A model checker and specification toolkit for distributed storage protocols."""
