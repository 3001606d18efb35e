"""Loads the configs of one spec, each at a cost that does not depend on how many others there are."""

import copy
from collections import defaultdict
from functools import lru_cache

from syndrome.errors import SyndromeError
from syndrome.lang import declarations as d
from syndrome.lang.assemble import assemble
from syndrome.lang.checker import load_spec, typed
from syndrome.lang.parser import parse
from syndrome.lang.sources import Source
from syndrome.lang.spec import Spec
from syndrome.lang.types import UNKNOWN

_SPECS_KEPT = 64


def load_config(sources: tuple[Source, ...], config: str | None) -> Spec:
    """As `load_spec`, but the result's `configs` may list only this config and the spec's own settings."""
    try:
        modules = _parsed(sources).copy_for(config)
    except (SyndromeError, RecursionError):
        # The full route reports a faulty file as `check` would, and needs no copy of a very deep tree.
        return load_spec(sources, config)
    return typed(assemble(sources, modules, config, {}))


class _ParsedSpec:
    """Syntax trees that are only ever copied, since assembling and checking a spec write into its tree."""

    def __init__(self, sources: tuple[Source, ...]) -> None:
        modules = [parse(source.text, source.file) for source in sources]
        # Some faults, such as two configs of one name, show only when all configs are seen together.
        assemble(sources, _copied(modules), None, {})
        *self._imported, main = modules
        self._shared = [each for each in main if not isinstance(each, d.Config)]
        self._configs: dict[str | None, list[d.Declaration]] = defaultdict(list)
        for each in main:
            if isinstance(each, d.Config):
                self._configs[each.name].append(each)

    def copy_for(self, config: str | None) -> list[list[d.Declaration]]:
        return _copied([*self._imported, [*self._shared, *self._configs[config]]])


_parsed = lru_cache(maxsize=_SPECS_KEPT)(_ParsedSpec)


def _copied(modules: list[list[d.Declaration]]) -> list[list[d.Declaration]]:
    # The checker knows the type of a node that it has not yet visited by its identity.
    return copy.deepcopy(modules, {id(UNKNOWN): UNKNOWN})
