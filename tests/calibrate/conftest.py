import pytest

import stream
from millesime._calibrate import _search


@pytest.fixture
def use_search(monkeypatch):
    """Puts a function in the place of the search."""
    return lambda search: monkeypatch.setattr(_search, "search", search)


@pytest.fixture
def scripted(use_search):
    use_search(stream.scripted)
