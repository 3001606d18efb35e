"""`syndrome eval`: the value of an expression in an initial state."""

import argparse
import json
import sys

from syndrome.cli import options
from syndrome.text import one_line


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_spec(parser)
    parser.add_argument("expression", metavar="EXPRESSION", help="anything that an invariant could say")
    options.add_initial(parser)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from syndrome.api.evaluate import has_several_initial_states, initial_state, unreduced_system
    from syndrome.trace.inquire import evaluate

    system = unreduced_system(arguments.spec, arguments.config, dict(arguments.set))
    value = evaluate(system, initial_state(system, arguments.initial or 1), arguments.expression)
    print(json.dumps({"value": value}) if arguments.json else one_line(value))
    if arguments.initial is None and has_several_initial_states(system):
        print("note: this is the first of several initial states; --initial chooses another", file=sys.stderr)
    return 0
