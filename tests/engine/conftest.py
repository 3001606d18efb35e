import pytest

from syndrome.engine.bfs import levels
from syndrome.engine.cache import expander, learner


@pytest.fixture
def small_batches(monkeypatch):
    """Makes a few hundred states take many rounds, chunks and threads."""
    monkeypatch.setattr(expander, "CHUNK", 5)
    monkeypatch.setattr(expander, "_LARGEST_WAVE", 4)
    monkeypatch.setattr(expander, "_SMALLEST_SHARE", 1)
    monkeypatch.setattr(expander, "BUNDLE_FROM", 4)
    monkeypatch.setattr(learner, "IN_BULK_FROM", 2)
    monkeypatch.setattr(levels, "SMALLEST_ROUND", 16)
    monkeypatch.setattr(levels, "_ROUND_SUCCESSORS", (256, 256))
