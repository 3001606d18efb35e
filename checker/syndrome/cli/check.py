"""`syndrome check`: explore every interleaving of a spec."""

import argparse

from syndrome.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_spec(parser)
    add = parser.add_argument
    add("--property", action="append", metavar="NAME", help="check only this property; may be repeated")
    add("--no-reduce", action="store_true", help="use neither symmetry nor any other reduction")
    engines = "hold states one by one, or in decision diagrams (default: the config's, or else explicit)"
    add("--engine", choices=["explicit", "symbolic"], help=engines)
    add("--workers", type=options.whole_number(1), metavar="N", help="threads to use (default: all cores)")
    add("--from", dest="from_trace", metavar="TRACE", help="search on from where this trace ends")
    add("--trace-out", metavar="FILE", help="store the counterexample, for `syndrome replay`")
    options.add_views(parser)
    add("--max-depth", type=options.whole_number(0), metavar="STEPS", help="look no deeper")
    add("--max-states", type=options.whole_number(0), metavar="N", help="stop after about this many states")
    add("--max-memory", type=options.size, metavar="SIZE", help="stop at this much memory, as in 500M or 8G")
    add("--timeout", type=options.seconds, metavar="SECONDS", help="stop after this long")
    add("--checkpoint", metavar="DIR", help="save the search there from time to time, and when it stops")
    add("--resume", metavar="DIR", help="go on from a checkpoint")
    add("--cluster", metavar="ADDRESS", help="search on a Dask cluster, or with local:N on N processes here")
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    from syndrome.api.check import check
    from syndrome.report.progress import progress_display

    with progress_display() as progress:
        result = check(
            arguments.spec,
            config=arguments.config,
            set=dict(arguments.set),
            properties=arguments.property,
            reduce=not arguments.no_reduce,
            engine=arguments.engine,
            workers=arguments.workers,
            max_depth=arguments.max_depth,
            max_states=arguments.max_states,
            max_memory=arguments.max_memory,
            timeout=arguments.timeout,
            checkpoint=arguments.checkpoint,
            resume=arguments.resume,
            cluster=arguments.cluster,
            from_trace=arguments.from_trace,
            trace_out=arguments.trace_out,
            html=arguments.html,
            itf=arguments.itf,
            mermaid=arguments.mermaid,
            progress=progress,
        )
    return options.show_result(result, as_json=arguments.json, view=arguments.view)
