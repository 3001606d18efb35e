"""Finds the mapping for a spec: a module that relates the spec to an implementation.

A mapping lists, in the constant `conform_fits`, the members that a spec's roles must have. The spec's name
plays no part, so a renamed copy or an importer gets the mapping, and a stranger of the same name does not.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from pathlib import Path

from syndrome.errors import SyndromeError, did_you_mean, problem
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.checker import load_spec
from syndrome.lang.parser import parse
from syndrome.lang.sources import BUNDLED, Source
from syndrome.lang.spec import Spec

MAPPINGS = Path(__file__).with_name("mappings")

FITS = "conform_fits"
CHOICE = "conform_mapping"
"""A spec may set this constant to the name of a bundled mapping, or to "" for none."""

_NEARLY = 0.7
"""A spec with this share of a mapping's members is told that it did not get the mapping."""


@dataclass(frozen=True)
class MappedSpec:
    plain: Spec
    """The spec as its author wrote it."""
    sources: tuple[Source, ...]
    """Its files, with the mapping if there is one."""
    mapping: str | None = None
    refusal: str | None = None
    """Why a mapping that seems meant for the spec was not added."""

    @property
    def is_borrowed(self) -> bool:
        """Whether the mapping was written for a bundled spec, and this spec may differ from that one."""
        return bool(self.mapping) and any(
            BUNDLED not in Path(each.file).parents for each in self.plain.sources
        )

    @property
    def replaced(self) -> list[str]:
        """The names of the spec's definitions that the mapping overrides."""
        if not self.mapping:
            return []
        source = _bundled_mappings()[self.mapping][0]
        nodes = s.walk(parse(source.text, source.file))
        return [each.name for each in nodes if isinstance(each, d.Definition) and each.overrides]

    def with_settings(self, settings: Mapping[str, str]) -> Spec:
        spec = _loaded(self.sources, self.plain.config, tuple(settings.items()))
        return replace(spec, name=self.plain.name, configs=self.plain.configs)


def with_mapping(plain: Spec) -> MappedSpec:
    name, refusal = _asked_for(plain) or _best_fit(plain)
    if not name:
        return MappedSpec(plain, plain.sources, None, refusal)
    *modules, main = plain.sources
    additions = _bundled_mappings()[name][0]
    # Configs are those of the last module, so with one the additions must join the spec's own file.
    joined = Source(main.file, main.text + "\n" + re.sub(r"(?m)^(spec|import) .*", "", additions.text))
    sources = (*modules, joined) if plain.config else (*modules, main, additions)
    mapped = MappedSpec(plain, sources, name, refusal)
    try:
        if mapped.is_borrowed:
            _loaded(sources, plain.config, ())
    except SyndromeError as error:
        cause = f"it clashes with the spec: {error.diagnostics[0].message}"
        return MappedSpec(plain, plain.sources, None, _refused(name, cause))
    return mapped


@lru_cache(maxsize=32)
def _loaded(sources: tuple[Source, ...], config: str | None, settings: tuple[tuple[str, str], ...]) -> Spec:
    return load_spec(sources, config, dict(settings))


@cache
def _bundled_mappings() -> dict[str, tuple[Source, frozenset[str]]]:
    """By name, each mapping and the members that it needs."""
    found = {}
    for path in sorted(MAPPINGS.glob("*.syn")):
        source = Source(str(path), path.read_text(encoding="utf-8"))
        fits = next(each for each in parse(source.text, source.file) if each.name == FITS)
        members = frozenset(str(node.value) for node in s.walk([fits]) if isinstance(node, s.Literal))
        found[path.stem] = source, members
    return found


def _asked_for(spec: Spec) -> tuple[str, None] | None:
    choice = spec.definitions.get(("name", None, CHOICE))
    if not isinstance(choice, d.Constant):
        # A spec that has `conform_fits` is a mapping already, or imports one.
        return ("", None) if ("name", None, FITS) in spec.definitions else None
    name, known = choice.value.value if isinstance(choice.value, s.Literal) else None, _bundled_mappings()
    if name != "" and name not in known:
        hint = did_you_mean(str(name), known) or "the mappings are " + ", ".join(known)
        raise problem(f'`{CHOICE}` must be the name of a mapping in quotes, or "" for none', choice.at, hint)
    return str(name), None


def _best_fit(spec: Spec) -> tuple[str | None, str | None]:
    """The fitting mapping that needs the most members, and a refusal of any closer one that nearly fits."""
    members = {f"{each.role}.{each.name}" for each in spec.definitions.values() if each.role}
    bare = {member.partition(".")[2] for member in members}
    needs = {name: needed for name, (_, needed) in _bundled_mappings().items()}
    shared = {name: sum(each.partition(".")[2] in bare for each in needs[name]) for name in needs}
    fitting = max((name for name in needs if needs[name] <= members), key=shared.__getitem__, default=None)
    closest = max(needs, key=lambda name: (shared[name] >= _NEARLY * len(needs[name]), shared[name]))
    if shared[closest] < _NEARLY * len(needs[closest]) or (fitting and shared[fitting] >= shared[closest]):
        return fitting, None
    return fitting, _refused(closest, f"the spec has no `{min(needs[closest] - members)}`")


def _refused(name: str, cause: str) -> str:
    return f"the mapping `{name}`, with any z3 checks that it asks for, was not used, since {cause}"
