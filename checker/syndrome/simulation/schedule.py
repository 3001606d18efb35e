"""Which step each run of a batch takes next.

Choosing evenly among the enabled steps almost never holds one message back while thirty others pass,
and most protocol bugs need just that. So each run draws a speed for every link, node, action and
message, often many orders of magnitude apart, and draws some of them again from time to time.
"""

from typing import NamedTuple

import numpy as np

from syndrome.semantics.system import System

MESSAGE_CLASSES = 61
"""Messages are hashed to this many classes, and those of a class share a speed."""

# Each run draws one entry of each of these. Speeds are log-normal, and a spread is their sigma.
_ACTION_SPREADS = (0.0, 2.0, 5.0, 10.0, 10.0)
_NODE_SPREADS = (0.0, 0.0, 2.0, 6.0)
_MESSAGE_SPREADS = (0.0, 0.0, 3.0, 10.0)
_CHANGE_RATES = (0.0, 0.01, 0.03, 0.1, 0.3)
_FAULT_RATES = (0.003, 0.02, 0.05, 0.1, 0.2, 0.4)
_FIRST_OUTCOME_ODDS = (0.0, 0.5, 0.8, 0.95)
_AIMS = (0.0, 40.0)
"""How much likelier a fault is at the node that has just taken a step, whose work it then undoes."""

_SHARE_CHANGED = 0.3
_GOES_ON_AT_REST = 0.75
"""The chance that a run where only faults can happen has one, and does not end."""
_OUT_OF_TURN = 1e4


class Cast(NamedTuple):
    """The nodes that each action involves. Where there is none, `nodes` stands in."""

    nodes: int
    actors: tuple[int, ...]
    senders: tuple[int, ...]


def cast_of(system: System) -> Cast:
    numbers = {node: number for number, node in enumerate(system.world.all_nodes)}
    involved = [[numbers[node] for node in each.nodes] or [len(numbers)] for each in system.transitions]
    return Cast(len(numbers), tuple(each[-1] for each in involved), tuple(each[0] for each in involved))


class Options(NamedTuple):
    """The steps that runs could take, in order of run. The outcomes of one step are adjacent."""

    runs: np.ndarray
    units: np.ndarray
    actions: np.ndarray
    messages: np.ndarray
    faults: np.ndarray


class Scheduler:
    def __init__(self, cast: Cast, runs: int, random: np.random.Generator) -> None:
        self._random = random
        self._actors, self._senders = np.array(cast.actors, np.intp), np.array(cast.senders, np.intp)
        # A row of speeds has those of the actions, of nodes as actors and as senders, and of messages.
        sizes = (len(cast.actors), cast.nodes + 1, cast.nodes + 1, MESSAGE_CLASSES)
        _, self._as_actor, self._as_sender, self._of_message, self._width = np.cumsum((0, *sizes))
        spreads = (_ACTION_SPREADS, _NODE_SPREADS, _NODE_SPREADS, _MESSAGE_SPREADS)
        drawn = np.stack([random.choice(each, runs) for each in spreads], axis=1).astype(np.float32)
        self._spreads = np.repeat(drawn, sizes, axis=1)
        self._speeds = self._spreads * random.standard_normal(self._spreads.shape, np.float32)
        self._change_rates = random.choice(_CHANGE_RATES, runs)
        self._fault_rates = random.choice(_FAULT_RATES, runs)
        self._first_odds = random.choice(_FIRST_OUTCOME_ODDS, runs)
        self._aims = random.choice(_AIMS, runs)
        self._last_actors = np.full(runs, -1)

    def choose(self, options: Options) -> np.ndarray:
        """The index of the option that each run takes. A run that has none here has ended."""
        starts = _starts(options.runs)
        runs, sizes = options.runs[starts], np.diff(starts, append=len(options.runs))
        self._change_speeds(runs)
        # The largest of log(weight) plus Gumbel noise is a draw in proportion to the weights.
        noise = np.log(self._random.standard_exponential(len(options.runs)) + 1e-300)
        keys = self._log_speeds(options) + self._log_shares(options) - noise
        goes_on = np.ones(len(runs), bool)
        if options.faults.any():
            # Faults go by the count of steps. Racing with the speeds, all would come at once or never.
            due = self._random.random(len(runs)) < self._fault_rates[runs]
            keys -= _OUT_OF_TURN * (options.faults != np.repeat(due, sizes))
            aimed = options.faults & (self._actors[options.actions] == self._last_actors[options.runs])
            keys += aimed * self._aims[options.runs]
            at_rest = np.logical_and.reduceat(options.faults, starts)
            goes_on = ~at_rest | (self._random.random(len(runs)) < _GOES_ON_AT_REST)
        best = np.flatnonzero(keys == np.repeat(np.maximum.reduceat(keys, starts), sizes))
        chosen = best[_starts(options.runs[best])][goes_on]
        self._last_actors[options.runs[chosen]] = self._actors[options.actions[chosen]]
        return chosen

    def _change_speeds(self, runs: np.ndarray) -> None:
        changing = runs[self._random.random(len(runs)) < self._change_rates[runs]]
        count = max(1, round(_SHARE_CHANGED * self._width))
        places = changing[:, None], self._random.integers(self._width, size=(len(changing), count))
        fresh = self._random.standard_normal((len(changing), count), np.float32)
        self._speeds[places] = self._spreads[places] * fresh

    def _log_speeds(self, options: Options) -> np.ndarray:
        speeds, row, actions = self._speeds.reshape(-1), options.runs * self._width, options.actions
        return (
            speeds[row + actions]
            + speeds[row + (self._as_actor + self._actors)[actions]]
            + speeds[row + (self._as_sender + self._senders)[actions]]
            + speeds[row + self._of_message + options.messages]
        ).astype(np.float64)

    def _log_shares(self, options: Options) -> np.ndarray | float:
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
