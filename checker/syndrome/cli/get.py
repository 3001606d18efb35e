"""`syndrome get`: read from a running cluster."""

import argparse
import json
import sys
from typing import Any

from syndrome.cli import options
from syndrome.cli.serve import add_cluster_option
from syndrome.text import printable


def configure(parser: argparse.ArgumentParser) -> None:
    add_client_options(parser)
    parser.add_argument("--raw", action="store_true", help="write the value's bytes and nothing else")


def add_client_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_cluster_option(parser)
    add("--key", type=int, default=0, metavar="N", help="which object, where there are several (default: 0)")
    add("--server", type=int, metavar="N", help="the server to use, where a client talks to just one")
    add("--client", type=int, metavar="N", help="this client's id (default: a fresh one)")
    add(
        "--timeout",
        type=options.seconds,
        default=10,
        metavar="SECONDS",
        help="give up after this long (default: 10)",
    )
    add("--trace-out", metavar="FILE", help="add this client's steps to a log")
    add("--json", action="store_true", help="print one JSON object, with values in hexadecimal")


def client_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {
        name: getattr(arguments, name)
        for name in ("cluster", "key", "server", "client", "timeout", "trace_out")
    }


def run(arguments: argparse.Namespace) -> int:
    from syndrome.api.run import get

    values = get(**client_options(arguments))
    if arguments.json:
        print(json.dumps({"values": [value.hex() for value in values]}))
    elif arguments.raw:
        sys.stdout.buffer.write(b"\n".join(values))
    else:
        for value in values:
            print(printable(value.decode(errors="backslashreplace")))
    return 0
