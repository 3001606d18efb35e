"""Builds the typed spec of a mutant, without parsing the unchanged text again."""

import pickle
from collections.abc import Iterable, Mapping
from dataclasses import replace

from syndrome.errors import Location
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.assemble import assemble
from syndrome.lang.checker import typed
from syndrome.lang.parser import parse
from syndrome.lang.sources import Source
from syndrome.lang.spec import Spec, key_of
from syndrome.mutation.changes import CodeChange
from syndrome.mutation.protocol import affected_by, callees

_UNCHANGED = "unmutated__"


class SpecBuilder:
    """Holds the parsed sources, and gives a fresh typed spec for any setting and change."""

    def __init__(self, sources: tuple[Source, ...]) -> None:
        self.sources = sources
        # The type checker writes into the tree, so each spec needs a copy. Unpickling is the quickest way.
        self._modules = pickle.dumps([parse(source.text, source.file) for source in sources])

    def unchanged(self, config: str | None, settings: Mapping[str, str]) -> Spec:
        return typed(assemble(self.sources, pickle.loads(self._modules), config, settings))

    def mutant(self, original: Spec, change: CodeChange) -> Spec:
        """The spec `original` with the change. Raises SyndromeError if that does not compile."""
        modules, new = pickle.loads(self._modules), _parsed(change)
        for module in modules:
            _substitute(module, change.definition, new)
        mutant = assemble(self.sources, modules, original.config, original.settings)
        changed = definition_at(original, change.definition)
        if isinstance(changed, d.Routine) and changed.kind == "def":
            self._shield_observers(mutant, original, changed)
        return typed(mutant)

    def _shield_observers(self, mutant: Spec, original: Spec, changed: d.Routine) -> None:
        """Let properties, ghost code and constants go on calling the function as it was.

        A function such as `less` may serve both the protocol and an invariant. If both saw the change, the
        mutant would be judged by a changed invariant. So the changed function and its callers are copied
        under new names, and all code but the protocol's own is pointed at the copies.
        """
        affected = {each for each in affected_by(original, changed) if each.kind == "def"}
        needed: list[d.Routine] = []

        def redirect(untyped: Iterable[s.SyntaxNode], within: Iterable[s.SyntaxNode]) -> None:
            called = [each for each in callees(s.walk(within)) if each in affected]
            needed.extend(each for each in called if each not in needed)
            _rename(s.walk(untyped), {each.name for each in called})

        for key, definition in original.definitions.items():
            redirect(_observers(mutant.definitions[key]), _observers(definition))
        if needed:
            spare = assemble(self.sources, pickle.loads(self._modules), original.config, original.settings)
            for routine in needed:  # the list grows while the loop runs
                copy = replace(spare.definitions[key_of(routine)], name=_UNCHANGED + routine.name)
                redirect([copy], [routine])
                mutant.definitions[key_of(copy)] = copy


def definition_at(spec: Spec, at: Location) -> d.Definition | None:
    """None if the spec's config has replaced what is written there."""
    return next((each for each in spec.definitions.values() if each.at == at), None)


def _parsed(change: CodeChange) -> d.Declaration:
    """The changed definition, parsed at its own line and column."""
    is_member = change.text[0].isspace()
    lead = "\n" * (change.definition.line - 1 - is_member) + "extend it:\n" * is_member
    (parsed,) = parse(f"{lead}{change.text}\n", change.definition.file)
    return parsed.members[0] if isinstance(parsed, d.Extend) else parsed


def _substitute(declarations: list[d.Declaration], at: Location, new: d.Declaration) -> None:
    for position, each in enumerate(declarations):
        if each.at == at:
            declarations[position] = new
        elif isinstance(each, d.Role | d.Extend | d.Config):
            _substitute(each.members, at, new)


def _observers(definition: d.Definition) -> list[s.SyntaxNode]:
    if isinstance(definition, d.Routine):
        return [node for node in s.walk(definition.body) if isinstance(node, s.Ghost | s.Assert)]
    return [definition]


def _rename(nodes: Iterable[s.SyntaxNode], names: set[str]) -> None:
    for node in nodes if names else ():
        named = node.value if isinstance(node, s.Keyword) and node.name == "key" else node
        is_function = isinstance(node, s.Call | s.Keyword)
        if is_function and isinstance(named, s.Call | s.Name) and named.name in names:
            named.name = _UNCHANGED + named.name
