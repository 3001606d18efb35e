"""`syndrome step`: take a spec's steps by hand, from an initial state."""

import argparse

from syndrome.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_spec(parser)
    options.add_initial(parser)


def run(arguments: argparse.Namespace) -> int:
    from syndrome.api.evaluate import has_several_initial_states, initial_state, unreduced_system
    from syndrome.cli.stepper import Stepper

    system = unreduced_system(arguments.spec, arguments.config, dict(arguments.set))
    stepper = Stepper.starting_in(system, initial_state(system, arguments.initial or 1))
    if has_several_initial_states(system):
        print(f"This is initial state {arguments.initial or 1} of several; `initial N` goes to another.")
    stepper.run()
    return 0
