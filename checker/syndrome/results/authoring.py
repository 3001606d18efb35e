"""What `fmt` and `list` give back."""

from dataclasses import dataclass

from syndrome.errors import Diagnostic


@dataclass(frozen=True, kw_only=True)
class FormatResult:
    changed: tuple[str, ...]
    """The files that were rewritten, or that with `check` would be."""
    unchanged: tuple[str, ...]
    errors: tuple[Diagnostic, ...]
    """Why the remaining files could not be formatted. Those files are untouched."""


@dataclass(frozen=True, kw_only=True)
class ListedParameter:
    name: str
    type: str
    value: str
    description: str


@dataclass(frozen=True, kw_only=True)
class ListedProperty:
    name: str
    kind: str
    """The word that declares it, such as `invariant`, `assert` or `lemma`."""
    description: str


@dataclass(frozen=True, kw_only=True)
class ListedConfig:
    name: str
    expect: str | None
    """What follows its `expect`, as in `violated atomic`."""
    slow: bool
    description: str


@dataclass(frozen=True, kw_only=True)
class SpecHeading:
    name: str
    file: str
    description: str


@dataclass(frozen=True, kw_only=True)
class SpecListing(SpecHeading):
    config: str | None
    """The config under which the parameters, the properties and `expect` are given."""
    expect: str | None
    parameters: tuple[ListedParameter, ...]
    properties: tuple[ListedProperty, ...]
    configs: tuple[ListedConfig, ...]
