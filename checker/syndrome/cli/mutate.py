"""`syndrome mutate`: find the faults that a spec's passing settings would not notice."""

import argparse
import json
import re

from syndrome.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_spec(parser)
    add = parser.add_argument
    add("--slow", action="store_true", help="also check the mutants on the configs marked slow")
    add(
        "-k",
        "--match",
        action="append",
        metavar="PATTERN",
        help="only this routine or FILE:LINE; * is a wildcard",
    )
    add("--min-score", type=share, metavar="SCORE", help="fail below this score, as in 90%% or 0.9")
    add("--workers", type=options.whole_number(1), metavar="N", help="cores to use (default: all)")
    add("--cluster", metavar="ADDRESS", help="run on a Dask cluster, or with local:N on N processes here")
    options.add_html(parser)
    options.add_json(parser)
    parser.epilog = "The limits apply to each search, and a mutant that hits one is undecided."
    options.add_max_memory(parser, "stop one search at this much memory")
    add("--max-depth", type=options.whole_number(0), metavar="STEPS", help="look no deeper")
    add("--max-states", type=options.whole_number(0), metavar="N", help="stop after about this many states")
    add("--timeout", type=options.seconds, metavar="SECONDS", help="stop one search after this long")


def share(text: str) -> float:
    """`90%`, `90` and `0.9` all give 0.9."""
    match = re.fullmatch(r"([0-9]+\.?[0-9]*|\.[0-9]+)\s*(%?)", text)
    if not match or float(match[1]) > 100:
        raise argparse.ArgumentTypeError(f"expected a score such as 90% or 0.9, not {text!r}")
    return float(match[1]) / (100 if match[2] or float(match[1]) > 1 else 1)


def run(arguments: argparse.Namespace) -> int:
    from syndrome.api.mutate import mutate
    from syndrome.report.console import show
    from syndrome.report.diagnostics import report_diagnostics
    from syndrome.report.mutation import mutation_json, mutation_text
    from syndrome.report.progress import mutation_progress

    with mutation_progress() as progress:
        result = mutate(
            arguments.spec,
            config=arguments.config,
            set=dict(arguments.set),
            slow=arguments.slow,
            match=arguments.match,
            min_score=arguments.min_score,
            workers=arguments.workers,
            cluster=arguments.cluster,
            max_depth=arguments.max_depth,
            max_states=arguments.max_states,
            max_memory=arguments.max_memory,
            timeout=arguments.timeout,
            html=arguments.html,
            progress=progress,
        )
    show(json.dumps(mutation_json(result)) if arguments.json else mutation_text(result))
    report_diagnostics(result.errors)
    return result.verdict.exit_code
