"""`syndrome fmt`: lay out specs in the standard way."""

import argparse
import json

from syndrome.cli import options
from syndrome.text import one_line
from syndrome.verdict import Verdict


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="PATH", help="specs, and folders of .syn files")
    parser.add_argument(
        "--check", action="store_true", help="write nothing; exit with 1 if a file would change"
    )
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from syndrome.api.formatting import format_files
    from syndrome.report.diagnostics import diagnostic_json, report_diagnostics

    result = format_files(arguments.paths, check=arguments.check)
    fails = arguments.check and result.changed
    verdict = Verdict.ERROR if result.errors else Verdict.VIOLATED if fails else Verdict.HOLDS
    report_diagnostics(result.errors)
    if arguments.json:
        files = {"changed": result.changed, "unchanged": result.unchanged}
        print(json.dumps({"verdict": verdict, **files, "errors": list(map(diagnostic_json, result.errors))}))
        return verdict.exit_code
    for file in result.changed:
        print(f"{'would format' if arguments.check else 'formatted'} {one_line(file)}")
    counts = {
        "to format" if arguments.check else "formatted": len(result.changed),
        "already formatted": len(result.unchanged),
        "left alone because of errors": len({each.location.file for each in result.errors if each.location}),
    }
    print(", ".join(f"{count:,} {label}" for label, count in counts.items() if count))
    return verdict.exit_code
