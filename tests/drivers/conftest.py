import os
from pathlib import Path

import pytest
from serial.tools.list_ports_common import ListPortInfo

from fetchbit_drivers import boards


@pytest.fixture
def captures():
    folder = os.environ.get("FETCHBIT_CAPTURES")
    if not folder or not Path(folder).is_dir():
        pytest.skip("FETCHBIT_CAPTURES does not name the folder of captures")
    return Path(folder)


@pytest.fixture
def usb(monkeypatch, tmp_path):
    """Attaches a pretended USB device."""
    ports = []
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)
    monkeypatch.setattr(boards, "DEV", tmp_path)
    monkeypatch.setattr(boards, "HWRNG", tmp_path / "rng_current")

    def attach(path, usb_id, product=None):
        ports.append(port := ListPortInfo(path))
        port.vid, port.pid = (int(part, 16) for part in usb_id.split(":"))
        port.product = product

    return attach


@pytest.fixture
def capture(tmp_path):
    def write(data, name="capture"):
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return write


@pytest.fixture(autouse=True)
def shorter_waits(monkeypatch):
    """Two waits that are sized for real boards and for an idle machine."""
    monkeypatch.setattr("fetchbit_drivers.boards.SWITCH_SECONDS", 0.3)
    monkeypatch.setattr("fetchbit_drivers.reader.IDLE_SECONDS", 0.3)
