"""Checking specs that are given as text."""

from pathlib import Path
from textwrap import dedent

import pytest

from syndrome.engine.oracle.search import plain_search
from syndrome.errors import SyndromeError
from syndrome.lang.checker import load_spec
from syndrome.lang.sources import Source
from syndrome.model.search import SearchOptions
from syndrome.semantics.system import System

ROOT = Path(__file__).resolve().parents[1]


def files_of(**texts):
    """A spec of several files, each after those that it imports. It can be given in place of a text."""
    return tuple(Source(f"{name}.syn", dedent(text)) for name, text in texts.items())


def lowered(text, config=None, *, reduce=True, properties=None, **settings):
    spec = load_spec(files_of(test=text) if isinstance(text, str) else text, config, settings)
    return System(spec, reduce=reduce, properties=properties)


def explored(text, config=None, **options):
    """The plain search's result: it starts at once, and the engine is tested against it elsewhere."""
    return plain_search(lowered(text, config, **options).model, SearchOptions(max_states=100_000))


def outcome(text, config=None, **options):
    """`holds`, or the name of the property that fails, or the evaluation error."""
    result = explored(text, config, **options)
    return str(result.error or result.property or result.verdict)


def diagnostics(text, config=None, **options):
    with pytest.raises(SyndromeError) as caught:
        list(lowered(text, config, **options).model.initial())
    return caught.value.diagnostics
