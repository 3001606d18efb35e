"""`syndrome lsp`: the language server, which an editor starts and talks to on standard input and output."""

import argparse


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--stdio", action="store_true", help="changes nothing; some editors always pass it")


def run(arguments: argparse.Namespace) -> int:
    from syndrome.editor.server import serve

    return serve()
