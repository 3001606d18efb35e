"""What `--help` says: each command's group, summary and example, and the group of each option."""

from typing import NamedTuple


class Subcommand(NamedTuple):
    summary: str
    example: str
    """What follows `syndrome NAME`."""


COMMAND_GROUPS = {
    "write a spec": {
        "new": Subcommand("Write a starter spec that passes", "register"),
        "list": Subcommand("List the bundled specs, or one spec's parameters, properties and configs", "abd"),
        "step": Subcommand("Take a spec's steps by hand, from its initial state", "diehard"),
        "eval": Subcommand("Evaluate an expression in a spec's initial state", "abd put_quorum --set N=5"),
        "fmt": Subcommand("Lay out specs in the standard way", "--check specs"),
        "lsp": Subcommand("Run the language server, for an editor", "--stdio"),
    },
    "check a spec": {
        "check": Subcommand(
            "Explore every interleaving of a spec", "abd --config no_write_back --html run.html"
        ),
        "simulate": Subcommand(
            "Try seeded random runs, for settings too large to exhaust", "abd --set N=7 --timeout 1m"
        ),
        "replay": Subcommand(
            "Re-execute a counterexample against its spec and explain it", "bug.json --step"
        ),
        "regress": Subcommand(
            "Hold every config and stored trace to its expected verdict", "specs traces --junit report.xml"
        ),
        "mutate": Subcommand(
            "Find the faults that a spec's passing settings would not notice", "register.syn --min-score 90%"
        ),
        "prove": Subcommand("Prove a spec's lemmas with z3 for all parameter values", "cas"),
        "export": Subcommand(
            "Write a spec as TLA+, or its state graph as DOT", "twophase --to tla --out tla"
        ),
    },
    "check an implementation": {
        "history": Subcommand(
            "Check recorded histories against a consistency model", "jepsen.edn --model linearizable"
        ),
        "conform": Subcommand("Check a recorded run against its spec and its invariants", "run.jsonl"),
    },
    "run the protocols and study their codes": {
        "run": Subcommand(
            "Run the reference implementation under faults and record a trace",
            "radon_r --seed 1 --ops 50 --trace-out run.jsonl",
        ),
        "serve": Subcommand(
            "Run one server of the reference implementation", "abd 0 --servers 7400,7401,7402"
        ),
        "put": Subcommand("Write a value to a running cluster", "hello --servers 7400,7401,7402"),
        "get": Subcommand("Read a value from a running cluster", "--servers 7400,7401,7402"),
        "code": Subcommand(
            "Recovery sets, fault tolerance and read latency of a linear code", '"x0, x1, x0+x1"'
        ),
    },
}
COMMANDS = {name: command for group in COMMAND_GROUPS.values() for name, command in group.items()}

OPTION_GROUPS = {
    "what to check": "--spec --config --set --property --lemma --from --match --slow",
    "how to search": "--engine --no-reduce --no-shrink --no-forget --workers --cluster --runs",
    "limits": "--max-depth --max-states --max-memory --timeout",
    "stopping and going on": "--checkpoint --resume",
    "output": "--json --view --trace-out --html --itf --mermaid --junit --artifacts --out --witness --raw",
}
"""An option means the same in every command that has it. One that is not named here is listed first."""


def overview() -> str:
    """The list of commands in `syndrome --help`."""
    lines = []
    for title, group in COMMAND_GROUPS.items():
        lines += [f"{title}:", *(f"  {name:10}{command.summary}" for name, command in group.items()), ""]
    examples = ["syndrome new register && syndrome check register.syn", "syndrome check --help"]
    return "\n".join([*lines, "examples:", *(f"  {each}" for each in examples)])
