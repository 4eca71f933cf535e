import pytest

from fetchbitd.methods import weighted
from fetchbitd.pool import loops, store, table


@pytest.fixture
def single_tries(monkeypatch):
    """Loops that keep nothing but the pool between rounds stop after one, so states can merge."""
    monkeypatch.setattr(store, "MAX_REPEATS", 1)
    monkeypatch.setattr(table, "MAX_RESTARTS", 1)
    monkeypatch.setattr(weighted, "MAX_RESTARTS", 1)


@pytest.fixture(params=["installed", "python"])
def either_kernel(request, monkeypatch):
    if request.param == "python":
        monkeypatch.setattr(loops, "KERNEL", "python")
