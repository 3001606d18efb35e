"""A server that `cluster` starts. It reports on standard output, and ends when standard input does."""

import asyncio
import json
import os
import sys
import threading

from syndrome_ref import catalog
from syndrome_ref.bugs import with_bug
from syndrome_ref.recording import header
from syndrome_ref.tcp.frames import parse_cluster
from syndrome_ref.tcp.logfile import appending
from syndrome_ref.tcp.server import Server


def _follow_parent() -> None:
    os.read(0, 1)
    os._exit(0)


def main() -> None:
    order = json.loads(sys.argv[1])
    threading.Thread(target=_follow_parent, daemon=True).start()
    protocol = with_bug(catalog.find(order["protocol"]), order["bug"])
    settings = protocol.settings(order["parameters"])
    server = Server(
        protocol, settings, order["number"], parse_cluster(order["cluster"]), repair=order["repair"]
    )
    with appending(order["log"], header(protocol, settings, bug=order["bug"])) as log:
        asyncio.run(server.run(log, lambda status: print(status, flush=True)))


if __name__ == "__main__":
    main()
