"""`syndrome put`: write to a running cluster."""

import argparse
import json
import os
import sys

from syndrome.cli.get import add_client_options, client_options


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("value", metavar="VALUE", help="the value, or - to take the bytes of standard input")
    add_client_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from syndrome.api.run import put
    from syndrome_ref.settings import MAX_VALUE_BYTES

    value = (
        sys.stdin.buffer.read(MAX_VALUE_BYTES + 1) if arguments.value == "-" else os.fsencode(arguments.value)
    )
    put(value, **client_options(arguments))
    if arguments.json:
        print(json.dumps({"bytes": len(value)}))
    return 0
