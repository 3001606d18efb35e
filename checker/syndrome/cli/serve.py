"""`syndrome serve`: be one server of a cluster."""

import argparse
import contextlib
import signal

from syndrome.cli.run import add_protocol_options, parameters


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_protocol_options(parser)
    add("number", type=int, metavar="NUMBER", help="this server's place in the cluster, from 0")
    add_cluster_option(parser)
    add(
        "--repair",
        action="store_true",
        help="start again after a crash, and rebuild the state from the peers",
    )
    add("--trace-out", metavar="FILE", help="log every step; with --repair, add to the log of the last life")


def add_cluster_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--servers",
        "--cluster",
        dest="cluster",
        required=True,
        metavar="ADDRESS,...",
        help="every server in order, as HOST:PORT or a port on loopback; there is no authentication",
    )


def run(arguments: argparse.Namespace) -> int:
    from syndrome.api.run import serve

    # A server that a script starts in the background inherits an ignored Ctrl-C, and must still obey it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt):
        serve(
            arguments.protocol,
            arguments.number,
            cluster=arguments.cluster,
            parameters=parameters(arguments.set),
            repair=arguments.repair,
            bug=arguments.bug,
            trace_out=arguments.trace_out,
            on_status=lambda status: print(f"server {arguments.number}: {status}", flush=True),
        )
    return 0
