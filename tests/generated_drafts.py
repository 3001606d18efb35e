"""Puts a few of the features in `generated_features` together into a spec, which a seed determines.

The same seed gives the same protocol under any `Variant`, so that the laws can compare two forms of it.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from importlib.resources import files
from random import Random
from textwrap import dedent

from syndrome.lang.builtins import BUILTIN_NAMES, BUILTINS, NODE_FLAGS
from syndrome.lang.sources import Source
from syndrome.lang.types import BASIC

REWRITES = ("parameter", "def", "either", "sends", "message", "numbers", "imports", "names")
LOSSES = ("", " lossy at most 0", " lossy at most 1", " lossy")
DUPLICATES = ("", " duplicating at most 1")
FAULTS = ("at most 0", "at most 1", "at most 1 midway", "at most 2 midway")
FAIRNESS = ("strong fair ", "fair ", "")
LADDERS = {"loss": LOSSES, "duplicates": DUPLICATES, "faults": FAULTS, "unfairness": FAIRNESS}
"""Each rung of a ladder allows every run that the one before it does."""
STABLE = ("stable_send", "stable_reply", "stable_quorum")


@dataclass(frozen=True)
class Feature:
    write: Callable[["Draft"], str]
    bounded: bool = True
    """False if it may have endless states, at least without reductions."""
    loggable: bool = True
    """Whether only nodes take its steps, on plain data, so that `conform` can follow a log of them."""
    stable: tuple[str, ...] = STABLE
    """The assumptions under which its rewrites keep the meaning."""
    prefers_stable: bool = False


FEATURES: dict[str, Feature] = {}


def feature(**options):
    def register(write):
        FEATURES[write.__name__] = Feature(write, **options)
        return write

    return register


@dataclass(frozen=True)
class Variant:
    rewrites: frozenset[str] = frozenset()
    rungs: dict[str, int] = field(default_factory=dict)
    """Those of `LADDERS` that are not left to the seed."""


class Draft:
    """What a feature writes with. It draws the same random numbers whatever the variant is."""

    def __init__(self, seed, names, variant):
        self.random, self.variant = Random(f"{seed} {names}"), variant
        self.features = [FEATURES[name] for name in names]
        self.tests, self.scripts = [], []
        self.claims = []
        """Temporal properties that suit a feature. Others are made from the tests at random."""
        self.failing = ["Server"]
        """The roles that the faults may strike."""
        self.fault_lines = []
        """Further lines for `faults`."""
        self.offered = {"imports", "names"}
        """The rewrites that change this spec."""

    def one(self, options):
        return self.random.choice(options)

    def either(self, rewrite, plain, rewritten):
        self.offered.add(rewrite)
        return rewritten if rewrite in self.variant.rewrites else plain

    def fair(self, each=None):
        """`each` names a rewrite that splits the action into instances, to which fairness would mean more."""
        drawn = self.one([0, 1, 1, 1])
        if each in self.variant.rungs:
            return ""
        return FAIRNESS[max(drawn, self.variant.rungs.get("unfairness", 0))]

    def rung(self, ladder, likely):
        return LADDERS[ladder][self.variant.rungs.get(ladder, self.one(likely))]

    def sources(self):
        pieces = [_unfolded(dedent(each.write(self))) for each in self.features]
        body = "\n".join([*self._environment(), *pieces])
        properties = "\n".join(self._properties())
        # The importer may use any name that the module has only as a local.
        assigned = re.findall(r"^ {4,}(\w+) = ", body, re.MULTILINE)
        local = self.one([name for name in assigned if f"var {name}:" not in body] or ["spare"])
        own = "var {0}: int = 0\ninvariant test_own: {0} == 0\n"
        if "imports" in self.variant.rewrites:
            texts = {"module": f"{body}\n", "generated": f"import module\n{own.format(local)}{properties}\n"}
        else:
            texts = {"generated": f"{body}\n{own.format('spare')}{properties}\n"}
        if "names" in self.variant.rewrites:
            texts = _renamed(texts, self.random)
        return tuple(Source(f"{name}.syn", text) for name, text in texts.items())

    def _environment(self):
        words = [word for word in STABLE if all(word in each.stable for each in self.features)]
        odds = 0.7 if any(each.prefers_stable for each in self.features) else 0.1
        reliable = not {"loss", "duplicates", "faults"} & set(self.variant.rungs)
        assumed, is_stable = self.one(words or [None]), self.random.random() < odds and reliable and words
        options = self.rung("loss", [0, 0, 0, 2, 3]) + self.rung("duplicates", [0] * 5 + [1])
        yield f"network {self.one(['unordered', 'fifo'])}{'' if is_stable else options}"
        role, kind = (
            self.one(self.failing[-1:] * 2 + self.failing),
            self.one(["stops", "crashes and repairs"]),
        )
        faults = self.rung("faults", [0, 0, 1, 2] if role == "Server" else [1, 2, 2])
        if is_stable:
            yield f"faults:\n    Server crashes and repairs at most 2\n    assume {assumed}(1)"
        else:
            yield "\n    ".join(["faults:", f"{role} {kind} {faults}", *self.fault_lines])
        yield f"role Server[2]{self.either('numbers', ' symmetric', '')}"
        if self.scripts:
            yield f'role Client["{".".join(self.scripts)}"]'

    def _properties(self):
        def test():
            return f"({self.one(['', 'not '])}({self.one(self.tests)}))"

        yield from (f"invariant test_{number}: not ({each})" for number, each in enumerate(self.tests))
        yield f"quiescent rests: {test()}"
        forms = ["eventually {}", "always eventually {}", "eventually always {}", "{} leads_to {}"]
        claims = self.claims + [self.one(forms).format(test(), test()) for _ in range(4)]
        yield from (f"temporal live_{number}: {each}" for number, each in enumerate(claims))
        yield "terminal: true"


def _unfolded(text):
    return re.sub(
        r"^( *)(.*; .*)$", lambda m: m[1] + m[2].replace("; ", "\n" + m[1]), text, flags=re.MULTILINE
    )


_GRAMMAR = files("syndrome.lang").joinpath("grammar.lark").read_text()
_BUILT_IN = {*re.findall(r"[a-z_]+", _GRAMMAR), *BUILTINS, *BUILTIN_NAMES, *NODE_FLAGS, *BASIC, *STABLE}
_BUILT_IN |= {"fifo", "unordered", "list", "set", "map", "bag", "module", "key", "default", "_"}
_BUILT_IN |= {"isolated"}
_AWKWARD = """c n v answers held item matched new class yield None True i_self l_x k_x g_x
    history_slot node_slot
    turns unwrap ascending frozenset syntax getitem List Map Bag INITIAL x a1 A1 z Z __x net vars Init"""


def _renamed(texts, random):
    """Every name of the spec's own replaced, by names that the generated Python or TLA+ also uses."""
    workload = re.search(r'Client\["(.*)"\]', "".join(texts.values()))
    kept = _BUILT_IN | set(workload[1].split(".") if workload else ())
    words = dict.fromkeys(re.findall(r"[A-Za-z_]\w*", "\n".join(texts.values())))
    own = [word for word in words if word not in kept and not re.match(r"test_|live_|rests|careful", word)]
    pool = [*_AWKWARD.split(), *(f"name{number}" for number in range(len(own)))][: max(len(own), 40)]
    names = dict(zip(own, random.sample(pool, len(own)), strict=True))
    return {file: re.sub(r"\w+", lambda m: names.get(m[0], m[0]), text) for file, text in texts.items()}
