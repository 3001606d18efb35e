"""The `syndrome` command: one thin module a subcommand."""
