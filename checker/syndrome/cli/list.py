"""`syndrome list`: the bundled specs, or what one spec offers."""

import argparse
import json
from dataclasses import asdict

from syndrome.cli import options
from syndrome.errors import problem


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("spec", nargs="?", metavar="SPEC", help="a .syn file or a bundled spec (default: list those)")
    add("--config", metavar="NAME", help="show the parameters and properties as this config has them")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from syndrome.api.listing import describe_spec, list_specs
    from syndrome.report.listing import listing_text, specs_text

    if arguments.spec is not None:
        listing = describe_spec(arguments.spec, config=arguments.config)
        print(json.dumps(asdict(listing)) if arguments.json else listing_text(listing))
    elif arguments.config is not None:
        raise problem("--config needs a spec, as in `syndrome list abd --config two_writers`")
    else:
        specs = list_specs()
        print(
            json.dumps({"specs": [asdict(each) for each in specs]}) if arguments.json else specs_text(specs)
        )
    return 0
