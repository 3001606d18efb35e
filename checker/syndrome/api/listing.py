"""Listing the bundled specs, and what one spec offers. Nothing here evaluates a spec."""

from pathlib import Path

from syndrome.api.outputs import FilePath
from syndrome.lang import declarations as d
from syndrome.lang.checker import load_spec
from syndrome.lang.descriptions import comment_at, config_description, opening_comment, property_description
from syndrome.lang.sources import bundled_specs, read_module
from syndrome.lang.spec import ConfigSummary, Spec
from syndrome.results.authoring import ListedConfig, ListedParameter, ListedProperty, SpecHeading, SpecListing


def list_specs() -> tuple[SpecHeading, ...]:
    """The bundled specs: first the storage protocols and then the classics, each in the order of names."""
    ordered = sorted(bundled_specs().values(), key=lambda path: (len(path.parts), path.stem))
    return tuple(map(_heading, ordered))


def _heading(path: Path) -> SpecHeading:
    return SpecHeading(name=path.stem, file=str(path), description=opening_comment(read_module(path)))


def describe_spec(spec: FilePath, *, config: str | None = None) -> SpecListing:
    """The parameters, properties and configs of a file or a bundled spec, with its author's sentences."""
    typed = load_spec(spec, config)
    main = typed.sources[-1]
    parameters = (
        ListedParameter(
            name=each.name, type=str(each.type), value=each.value.text, description=comment_at(typed, each.at)
        )
        for each in typed.all(d.Constant)
        if each.is_param
    )
    configs = (
        ListedConfig(
            name=name, expect=_expected(each), slow=each.slow, description=config_description(typed, name)
        )
        for name, each in typed.configs.items()
        if name is not None
    )
    return SpecListing(
        name=typed.name,
        file=main.file,
        description=config_description(typed, config) or opening_comment(main.text),
        config=config,
        expect=_expected(typed.configs[config]),
        parameters=tuple(parameters),
        properties=_properties(typed),
        configs=tuple(configs),
    )


def _properties(spec: Spec) -> tuple[ListedProperty, ...]:
    kinds: dict[str, str] = {"deadlock": "built in"}
    kinds |= {each.name: each.kind.replace("deadlock", "terminal") for each in spec.all(d.PropertyDefinition)}
    checked = (
        ListedProperty(
            name=name, kind=kinds.get(name, "assert"), description=property_description(spec, name)
        )
        for name in spec.property_names
    )
    lemmas = (
        ListedProperty(name=each.name, kind="lemma", description=comment_at(spec, each.at))
        for each in spec.all(d.Lemma)
    )
    return (*checked, *lemmas)


def _expected(config: ConfigSummary) -> str | None:
    if config.expect is None:
        return None
    claim = " ".join(filter(None, [config.expect.verdict, config.expect.property]))
    return claim if config.expect.states is None else f"{claim}, {config.expect.states} states"
