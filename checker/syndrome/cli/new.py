"""`syndrome new`: write a starter spec."""

import argparse
import shlex

from syndrome.text import one_line


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", metavar="NAME", help="the file to create; .syn is added if it is missing")


def run(arguments: argparse.Namespace) -> int:
    from syndrome.api.new import new_spec

    file = one_line(shlex.quote(str(new_spec(arguments.path))))
    print(f"wrote {file}. Now try:")
    for command in (f"check {file}", f"check {file} --config small_quorum", f"step {file}"):
        print(f"  syndrome {command}")
    return 0
