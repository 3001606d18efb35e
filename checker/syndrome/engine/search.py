"""The search that users run."""

from syndrome.engine.model import Model
from syndrome.engine.plain import plain_search
from syndrome.engine.result import SearchOptions, SearchResult


def search(model: Model, options: SearchOptions = SearchOptions()) -> SearchResult:  # noqa: B008
    return plain_search(model, options)
