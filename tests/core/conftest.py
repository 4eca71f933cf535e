import pytest

from fetchbitd.discrete import weights
from fetchbitd.pool import store, table


@pytest.fixture
def single_tries(monkeypatch):
    """Loops that keep nothing but the pool between rounds stop after one, so states can merge."""
    monkeypatch.setattr(store, "MAX_REPEATS", 1)
    monkeypatch.setattr(table, "MAX_RESTARTS", 1)
    monkeypatch.setattr(weights, "MAX_RESTARTS", 1)
