"""`syndrome code`: what a code offers, or the best one for a network."""

import argparse
import json

from syndrome.cli import options
from syndrome.errors import problem

_SEARCH_OPTIONS = ("objects", "capacity", "terms", "minimize", "timeout")


def configure(parser: argparse.ArgumentParser) -> None:
    add, positive = parser.add_argument, options.whole_number(1)
    forms = '"x0, x1, x0+x1", "1 0; 0 1; 1 1", "mds(6, 4)" or a file; `|` parts the rows of one server'
    add("matrix", nargs="?", metavar="CODE", help=f"what the servers store: {forms}")
    add("--field", type=positive, metavar="Q", help="work over GF(Q) (default: the smallest prime that fits)")
    add("--rtt", metavar="FILE", help="a CSV or TSV table of round-trip times in ms, for read latency")
    add("--sites", type=_names, metavar="A,B,...", help="use only these sites of the table, in this order")
    add("--tolerate", type=options.whole_number(0), default=0, metavar="F", help="failures to survive")
    options.add_json(parser)
    add = parser.add_argument_group("search").add_argument
    add("--search", choices=("placement", "code"), help="find the one with the lowest read latency")
    add("--objects", type=positive, metavar="K", help="how many objects to store")
    add("--capacity", type=positive, metavar="ROWS", help="what a server can hold, in objects (default: 1)")
    add("--terms", type=positive, metavar="T", help="add up at most this many objects in a row")
    add("--minimize", choices=("worst", "mean"), help="the latency that comes first (default: worst)")
    add("--timeout", type=options.seconds, metavar="SECONDS", help="stop after this long (default: 60)")


def run(arguments: argparse.Namespace) -> int:
    from syndrome.api.code import code, search_code
    from syndrome.report.code import code_json, code_text, search_json, search_text

    common = {name: getattr(arguments, name) for name in ("field", "sites", "tolerate")}
    given = {name: value for name in _SEARCH_OPTIONS if (value := getattr(arguments, name)) is not None}
    if arguments.search:
        if arguments.matrix is not None or arguments.rtt is None or "objects" not in given:
            raise problem("a search takes `--rtt FILE` and `--objects K`, and no code")
        found = search_code(arguments.rtt, kind=arguments.search, **common, **given)
        print(json.dumps(search_json(found)) if arguments.json else search_text(found))
        return found.verdict.exit_code
    if given:
        raise problem(f"`--{next(iter(given))}` belongs to a search", hint="add `--search code`")
    if arguments.matrix is None:
        raise problem("give a code, or `--search`", hint='as in `syndrome code "x0, x1, x0+x1"`')
    result = code(arguments.matrix, rtt=arguments.rtt, **common)
    print(json.dumps(code_json(result)) if arguments.json else code_text(result))
    return result.verdict.exit_code


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]
