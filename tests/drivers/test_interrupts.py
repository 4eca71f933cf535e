"""Ctrl-C at each point of the supply: it goes on serving, and serves no byte twice."""

import gc
import threading

import pytest

from fetchbit_drivers import Supply, parse_spec
from fetchbit_drivers.reservoir import Flag
from support.interrupts import interrupting
from support.sources import PATIENCE, noise, supplied, take, until

SIZE = 1 << 18


@pytest.mark.parametrize("combine", [None, "xor"])
def test_taking_bytes(capture, tmp_path, monkeypatch, combine):
    """Each run empties a chunk or two, and wakes the reader for more."""
    monkeypatch.setattr("fetchbit_drivers.reader.IDLE_SECONDS", 3600)  # so a lost wake-up hangs
    data = noise(SIZE)
    specs = [f"file:{capture(data)},ahead=100"]
    specs += [f"replay:{capture(bytes(SIZE), 'zeros')}"] * bool(combine)
    with supplied(*specs, record=tmp_path / "recording", combine=combine) as supply:
        position, points = 0, 0

        def fill():
            until(lambda: supply.available() > 25)

        def empty():
            for _ in range(2):
                supply.clear_wakeup()
                supply.consume(len(supply.peek()))

        for point in interrupting(empty, before=fill):
            found = data.find(take(supply, 8), position)
            assert found >= 0, point
            position, points = found + 8, points + 1
            for reader in supply._readers:
                with reader.reservoir._lock:
                    assert reader.reservoir.size == sum(map(len, reader.reservoir._chunks)), point
        assert points > 20
        last = take(supply, 5000)
        assert last in data[position:] and (tmp_path / "recording").read_bytes().endswith(last)


def test_a_waiter_wakes_once_a_flag_reads_as_set():
    flags = []

    def waited_on():
        flags[:] = [flag := Flag(), threading.Thread(target=flag.wait, args=(3600,), daemon=True)]
        flags[1].start()

    for point in interrupting(lambda: flags[0].set(), before=waited_on):
        flags[0].set()
        flags[1].join(PATIENCE)
        assert not flags[1].is_alive(), point


def test_closing_can_be_done_again():
    before, supplies = set(threading.enumerate()), []
    opened = lambda: supplies.append(Supply([parse_spec("file:/dev/urandom,ahead=100")]))  # noqa: E731
    for point in interrupting(lambda: supplies[-1].close(), before=opened):
        supplies[-1].close()
        assert supplies[-1].fileno() == -1, point
    gc.collect()
    until(lambda: set(threading.enumerate()) <= before)
