"""Defects to switch on: misprints of the papers (`printed_...`) and planted mistakes.

Each is a subclass that replaces one small method, so the protocols themselves have no switches.
"""

import dataclasses

from syndrome_ref.bugs import causal, partial, registers
from syndrome_ref.catalog import Protocol
from syndrome_ref.errors import UsageError
from syndrome_ref.machine import Machine

BUGS: dict[str, dict[str, type[Machine]]] = {**causal.BUGS, **registers.BUGS, **partial.BUGS}
"""By protocol, then by name. A bug's docstring describes it."""


def with_bug(protocol: Protocol, name: str | None) -> Protocol:
    if name is None:
        return protocol
    bugs = BUGS[protocol.name]
    if name not in bugs:
        message = f"{protocol.name} has no bug `{name}`; it has {', '.join(bugs)}"
        raise UsageError(message, name=name, known=tuple(bugs))
    if issubclass(bugs[name], protocol.server):
        return dataclasses.replace(protocol, server=bugs[name])
    return dataclasses.replace(protocol, client=bugs[name])
