"""Builds the typed spec of a mutant, without parsing the unchanged text again."""

import pickle
from collections.abc import Iterable, Mapping
from dataclasses import replace

from syndrome.errors import Location
from syndrome.lang import declarations as d
from syndrome.lang import syntax as s
from syndrome.lang.assemble import assemble
from syndrome.lang.checker import typed
from syndrome.lang.namespace import MAIN
from syndrome.lang.parser import parse
from syndrome.lang.sources import Source
from syndrome.lang.spec import Spec, key_of
from syndrome.mutation.changes import CodeChange
from syndrome.mutation.protocol import affected_by

_UNCHANGED = "unmutated__"


class SpecBuilder:
    """Holds the parsed sources, and gives a fresh typed spec for any setting and change."""

    def __init__(self, sources: tuple[Source, ...]) -> None:
        self.sources = sources
        # The type checker writes into the tree, so each spec needs a copy. Unpickling is the quickest way.
        self._modules = pickle.dumps([parse(source.text, source.file) for source in sources])

    def unchanged(self, config: str | None, settings: Mapping[str, str]) -> Spec:
        return typed(self._assembled(config, settings))

    def mutant(self, original: Spec, change: CodeChange) -> Spec:
        """The spec `original` with the change. Raises SyndromeError if that does not compile."""
        mutant = self._assembled(original.config, original.settings)
        if changed := definition_at(original, change.definition):
            old = mutant.definitions[key_of(changed)]
            new = (old.namespace or MAIN).adopt(_parsed(change))
            new.name, new.role = old.name, old.role
            mutant.definitions[key_of(changed)] = new
        if isinstance(changed, d.Routine) and changed.kind == "def":
            self._shield_observers(mutant, original, changed)
        return typed(mutant)

    def _assembled(self, config: str | None, settings: Mapping[str, str]) -> Spec:
        return assemble(self.sources, pickle.loads(self._modules), config, settings)

    def _shield_observers(self, mutant: Spec, original: Spec, changed: d.Routine) -> None:
        """Let properties, ghost code and constants go on calling the function as it was.

        A function such as `less` may serve both the protocol and an invariant. If both saw the change, the
        mutant would be judged by a changed invariant. So the changed function and its callers are copied
        under new names, and all code but the protocol's own is pointed at the copies.
        """
        affected = {each for each in affected_by(original, changed) if each.kind == "def"}
        needed: list[d.Routine] = []

        def redirect(untyped: Iterable[s.SyntaxNode], known: Iterable[s.SyntaxNode]) -> None:
            """`known` is the same code in the typed spec, which says what each name means."""
            new_names = {}
            for node in s.walk(known):
                callee = s.meaning_of(node)
                if isinstance(node, s.Call | s.Name) and isinstance(callee, d.Routine) and callee in affected:
                    new_names[node.name] = _UNCHANGED + callee.name
                    needed.extend([callee] * (callee not in needed))
            _rename(s.walk(untyped), new_names)

        for key, definition in mutant.definitions.items():
            redirect(_observers(definition), _observers(original.definitions[key]))
        if needed:
            spare = self._assembled(original.config, original.settings)
            for routine in needed:  # the list grows while the loop runs
                copy = replace(spare.definitions[key_of(routine)], name=_UNCHANGED + routine.name)
                redirect([copy], [routine])
                mutant.definitions[key_of(copy)] = copy


def definition_at(spec: Spec, at: Location) -> d.Definition | None:
    """None if the spec's config has replaced what is written there."""
    own = (each for key, each in spec.definitions.items() if key not in spec.imports.definitions)
    return next((each for each in own if each.at == at), None)


def _parsed(change: CodeChange) -> d.Routine | d.Variable:
    """The changed definition, parsed at its own line and column."""
    is_member = change.text[0].isspace()
    lead = "\n" * (change.definition.line - 1 - is_member) + "extend it:\n" * is_member
    (parsed,) = parse(f"{lead}{change.text}\n", change.definition.file)
    found = parsed.members[0] if isinstance(parsed, d.Extend) else parsed
    assert isinstance(found, d.Routine | d.Variable)
    return found


def _observers(definition: d.Definition) -> list[s.SyntaxNode]:
    if isinstance(definition, d.Routine):
        return [node for node in s.walk(definition.body) if isinstance(node, s.Ghost | s.Assert)]
    return [definition]


def _rename(nodes: Iterable[s.SyntaxNode], names: dict[str, str]) -> None:
    for node in nodes if names else ():
        named = node.value if isinstance(node, s.Keyword) and node.name == "key" else node
        is_function = isinstance(node, s.Call | s.Keyword)
        if is_function and isinstance(named, s.Call | s.Name) and named.name in names:
            named.name = names[named.name]
