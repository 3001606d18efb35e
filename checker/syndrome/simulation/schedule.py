"""Which step each run of a batch takes next.

Choosing evenly among the enabled steps almost never holds one message back while thirty others pass,
and most protocol bugs need just that. So each run draws a speed for every link, node, kind of step and
message, often many orders of magnitude apart, and draws some of them again as it goes.
"""

import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from syndrome.semantics.channels import Message
from syndrome.semantics.notation import show
from syndrome.semantics.system import System

# Each run draws one entry of each of these. Speeds are log-normal, and a spread is their sigma.
_ACTION_SPREADS = (0.0, 3.0, 10.0)
_KIND_SPREADS = (0.0, 5.0, 12.0)
_ACTOR_SPREADS = (0.0, 2.0, 7.0)
_SENDER_SPREADS = (0.0, 3.0, 10.0)
_MESSAGE_SPREADS = (0.0, 3.0, 10.0)
_CHANGE_RATES = (0.0, 0.02, 0.1)
_RENEWAL_RATES = (0.0, 0.5, 1.0, 1.0)
"""The chance that a step draws one of its speeds again when it is taken, so that what was quick stalls."""
_RENEWED_FACTORS = (0, 0, 1, 2, 3)
"""Which speed is drawn again: that of the step's action (0), kind (1), actor (2) or sender (3)."""
_FAULT_RATES = (0.0, 0.003, 0.02, 0.1)
_AIMED_RATES = (0.0, 0.15, 0.35, 0.6)
"""The chance of a fault at a node whose state has just changed, since a crash there loses the most."""
_FIRST_OUTCOME_ODDS = (0.0, 0.5, 0.8, 0.95)
_INVOCATION_RATES = (0.0, 0.0, 0.05, 0.2, 1.0)
"""The chance that a client that could start an operation does. With 0, clients race like the rest."""

_SHARE_CHANGED = 0.3
_GOES_ON_AT_REST = 0.75
"""The chance that a run where only faults can happen has one, and does not end."""
_FIRST = 1e4
"""Adding this to a step's key puts it first, since it exceeds the logarithm of any speed."""
_CLASSES = 127
"""Kinds of step and messages are hashed to this many classes, and those of a class share a speed."""


class Part(NamedTuple):
    """Who takes part in an action. Nodes are numbered from 1, and 0 is none."""

    kind: str
    actor: int
    sender: int


class Cast(NamedTuple):
    parts: tuple[Part, ...]
    node_slots: tuple[int, ...]


def cast_of(system: System) -> Cast:
    numbers = {node: number for number, node in enumerate(system.world.all_nodes, 1)}
    parts = []
    for each in system.transitions:
        sender, actor = [0, 0, *(numbers[node] for node in each.nodes)][-2:]
        parts.append(Part(each.routine.title if each.routine else each.name.split()[-1], actor, sender))
    return Cast(tuple(parts), tuple(node.slot for node in numbers))


class Factors:
    """Which five speeds multiply to give that of each unit. A unit is an action with one of its items."""

    def __init__(self, cast: Cast) -> None:
        self._parts = cast.parts
        nodes = len(cast.node_slots) + 1
        self.sizes = (len(cast.parts), _CLASSES, nodes, nodes, _CLASSES)
        self._offsets = np.cumsum((0, *self.sizes[:-1]))[:, None]
        self.columns = np.zeros((len(self.sizes), 0), np.intp)
        self._invoking = [action for action, each in enumerate(cast.parts) if each.kind == "invokes"]
        self.actions = self.actors = np.zeros(0, np.intp)
        self.invocations: np.ndarray = np.zeros(0, np.bool_)

    def extend(self, units: Sequence[tuple[int, Any]]) -> None:
        """Add new units. Their numbers depend on the cache's history, so speeds go by their contents."""
        if new := units[len(self.actions) :]:
            added = np.array([self._of(action, item) for action, item in new], np.intp).T
            self.columns = np.concatenate([self.columns, added + self._offsets], axis=1)
            self.actions, self.actors = self.columns[0], self.columns[2] - self._offsets[2]
            self.invocations = np.isin(self.actions, self._invoking)

    def _of(self, action: int, item: Any) -> tuple[int, ...]:
        if action < 0:
            return (0,) * len(self.sizes)
        kind, actor, sender = self._parts[action]
        kind += f" {item.name} {item.is_reply}" if isinstance(item, Message) else ""
        return action, _class(kind), actor, sender, _class(f"{action} {show(item)}")


def _class(text: str) -> int:
    return zlib.crc32(text.encode(errors="replace")) % _CLASSES


class Candidates(NamedTuple):
    """The steps that runs could take, in order of run. The outcomes of one step are adjacent."""

    runs: np.ndarray
    units: np.ndarray
    faults: np.ndarray


class Scheduler:
    """The speeds and habits that each run of one batch has drawn, and the choice of its next step.

    A step is chosen with a chance in proportion to the product of its five speeds. Faults and the invocations
    of clients are the exceptions: each run has a rate for them, and when one is due it goes first.
    """

    def __init__(self, factors: Factors, runs: int, random: np.random.Generator) -> None:
        self._factors, self._random = factors, random
        spreads = (_ACTION_SPREADS, _KIND_SPREADS, _ACTOR_SPREADS, _SENDER_SPREADS, _MESSAGE_SPREADS)
        drawn = np.stack([random.choice(each, runs) for each in spreads], axis=1).astype(np.float32)
        self._spreads = np.repeat(drawn, factors.sizes, axis=1)
        self._speeds = self._spreads * random.standard_normal(self._spreads.shape, np.float32)
        self._change_rates = random.choice(_CHANGE_RATES, runs)
        self._renewal_rates = random.choice(_RENEWAL_RATES, runs)
        self._renewed_factors = random.choice(_RENEWED_FACTORS, runs)
        self._fault_rates = random.choice(_FAULT_RATES, runs)
        self._aimed_rates = random.choice(_AIMED_RATES, runs)
        self._first_odds = random.choice(_FIRST_OUTCOME_ODDS, runs)
        self._invocation_rates = random.choice(_INVOCATION_RATES, runs)
        self._targets = np.full(runs, -1)

    def choose(self, options: Candidates) -> np.ndarray:
        """The index of the option that each run takes. A run that has none here has ended."""
        starts = _starts(options.runs)
        runs, sizes = options.runs[starts], np.diff(starts, append=len(options.runs))
        self._change_speeds(runs)
        # The largest of log(weight) plus Gumbel noise is a draw in proportion to the weights.
        noise = np.log(self._random.standard_exponential(len(options.runs)) + 1e-300)
        keys = self._log_speeds(options) + self._log_shares(options) - noise
        self._pace_invocations(keys, options)
        goes_on = np.ones(len(runs), bool)
        if options.faults.any():
            self._pace_faults(keys, options)
            at_rest = np.logical_and.reduceat(options.faults, starts)
            goes_on = ~at_rest | (self._random.random(len(runs)) < _GOES_ON_AT_REST)
        best = np.flatnonzero(keys == np.repeat(np.maximum.reduceat(keys, starts), sizes))
        return best[_starts(options.runs[best])][goes_on]

    def note_taken(self, runs: np.ndarray, units: np.ndarray, actor_changed: np.ndarray) -> None:
        self._targets[runs] = np.where(actor_changed, self._factors.actors[units], -1)
        renewed = self._random.random(len(runs)) < self._renewal_rates[runs]
        runs, units = runs[renewed], units[renewed]
        self._draw_again(runs, self._factors.columns[self._renewed_factors[runs], units])

    def _pace_invocations(self, keys: np.ndarray, options: Candidates) -> None:
        """Invocations get a rate, since against such uneven speeds they would come either first or last."""
        places = np.flatnonzero(self._factors.invocations[options.units])
        rates = self._invocation_rates[options.runs[places]]
        keys[places] += (rates > 0) * np.where(self._random.random(len(places)) < rates, _FIRST, -_FIRST)

    def _pace_faults(self, keys: np.ndarray, options: Candidates) -> None:
        places = np.flatnonzero(options.faults)
        runs = options.runs[places]
        chances = self._random.random(len(self._targets))[runs]
        aimed = self._factors.actors[options.units[places]] == self._targets[runs]
        due = (chances < self._fault_rates[runs]) | (aimed & (1 - chances < self._aimed_rates[runs]))
        keys[places] += np.where(due, 2 * _FIRST, -2 * _FIRST)

    def _change_speeds(self, runs: np.ndarray) -> None:
        changing = runs[self._random.random(len(runs)) < self._change_rates[runs]]
        width = self._speeds.shape[1]
        columns = self._random.integers(width, size=(len(changing), round(_SHARE_CHANGED * width)))
        self._draw_again(changing[:, None], columns)

    def _draw_again(self, runs: np.ndarray, columns: np.ndarray) -> None:
        fresh = self._random.standard_normal(columns.shape, np.float32)
        self._speeds[runs, columns] = self._spreads[runs, columns] * fresh

    def _log_speeds(self, options: Candidates) -> np.ndarray:
        places = self._factors.columns.take(options.units, axis=1)
        places += options.runs * self._speeds.shape[1]
        return self._speeds.take(places).sum(axis=0).astype(np.float64)

    def _log_shares(self, options: Candidates) -> np.ndarray | float:
        """The outcomes of a step share its weight. Most runs favour the first, since a node that may fail
        midway through a broadcast has dozens of ways to do so and one way not to."""
        starts = _starts(options.runs << 32 | options.units)
        if len(starts) == len(options.runs):
            return 0.0
        sizes, odds = np.diff(starts, append=len(options.runs)), self._first_odds[options.runs[starts]]
        shares = np.repeat((1 - odds) / sizes, sizes)
        shares[starts] += odds
        return np.log(shares)


def _starts(keys: np.ndarray) -> np.ndarray:
    """Where each stretch of equal keys begins."""
    first = np.ones(len(keys), bool)
    np.not_equal(keys[1:], keys[:-1], out=first[1:])
    return np.flatnonzero(first)
