"""`syndrome simulate`: seeded random runs, for settings too large to exhaust."""

import argparse
import json

from syndrome.cli import options
from syndrome.verdict import Verdict


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_spec(parser)
    add, count, positive = parser.add_argument, options.whole_number(0), options.whole_number(1)
    add("--property", action="append", metavar="NAME", help="check only this property; may be repeated")
    add("--seed", type=count, default=0, metavar="N", help="fixes every run (default: 0)")
    add("--runs", type=positive, metavar="N", help="how many (default: 50,000, within 5 minutes)")
    add("--max-depth", type=count, default=1000, metavar="STEPS", help="end a run here (default: 1,000)")
    add("--timeout", type=options.seconds, metavar="SECONDS", help="run this long, or until --runs are done")
    options.add_max_memory(parser, "stop when a process has this much memory")
    add("--no-shrink", action="store_true", help="report a failing run as it was found")
    add("--no-reduce", action="store_true", help="take replies one by one, and drop no message")
    add("--trace-out", metavar="FILE", help="store the counterexample, for `syndrome replay`")
    add("--workers", type=positive, metavar="N", help="processes to use (default: one for each core)")
    add("--cluster", metavar="ADDRESS", help="run on a Dask cluster, or with local:N on N processes here")
    options.add_views(parser)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from syndrome.api.simulate import simulate
    from syndrome.report.console import show
    from syndrome.report.diagnostics import report_diagnostics
    from syndrome.report.progress import simulation_progress
    from syndrome.report.simulate import simulation_json, simulation_text

    with simulation_progress() as progress:
        result = simulate(
            arguments.spec,
            config=arguments.config,
            set=dict(arguments.set),
            properties=arguments.property,
            reduce=not arguments.no_reduce,
            seed=arguments.seed,
            runs=arguments.runs,
            max_depth=arguments.max_depth,
            timeout=arguments.timeout,
            max_memory=arguments.max_memory,
            shrink=not arguments.no_shrink,
            workers=arguments.workers,
            cluster=arguments.cluster,
            trace_out=arguments.trace_out,
            html=arguments.html,
            itf=arguments.itf,
            mermaid=arguments.mermaid,
            progress=progress,
        )
    show(json.dumps(simulation_json(result)) if arguments.json else simulation_text(result, arguments.view))
    report_diagnostics(result.errors)
    return 0 if result.verdict is Verdict.INCOMPLETE and result.finished else result.verdict.exit_code
