"""What docs/boards.md says, against the code."""

import re
import socket
from pathlib import Path

from fetchbit_drivers import spec
from fetchbit_drivers.boards import BOARDS
from fetchbit_drivers.emulators import MODELS
from support.sources import noise, supplied, until

MANUAL = (Path(__file__).parents[2] / "docs" / "boards.md").read_text()


def test_the_table_of_boards_has_each_id_mode_and_claim():
    table = {}
    for kind, ids, mode, claim in re.findall(r"(?m)^\|(.*)\|(.*)\| `(.+)` \| (\d) \|", MANUAL):
        if kind.strip():
            modes = []
            table[kind.strip(" `")] = re.findall(r"\w{4}:\w{4}", ids), modes
        modes.append((mode, int(claim)))
    assert table == {
        kind: (list(board.models), [(name, mode.entropy) for name, mode in board.modes.items()])
        for kind, board in BOARDS.items()
    }


def test_each_kind_key_and_emulator_is_named():
    keys = [key for driver in spec.BUILT_IN.values() for key in driver.keys]
    with supplied("urandom") as supply:
        names = {*spec.BUILT_IN, *keys, *MODELS, *supply.status()[0]}
    assert names <= set(re.findall(r"`([\w-]+)=?`", MANUAL))


def test_the_example_driver_works(monkeypatch):
    example = {}
    exec(re.search(r"(?s)```python file=udp_rng.py\n(.*?)```", MANUAL)[1], example)
    monkeypatch.setitem(spec.BUILT_IN, "udp", example["UdpRng"])
    with supplied("udp:0") as supply, socket.socket(type=socket.SOCK_DGRAM) as board:
        driver = supply._readers[0].driver
        port = until(lambda: hasattr(driver, "socket") and driver.socket.getsockname()[1])
        board.sendto(noise(3000), ("127.0.0.1", port))
        assert until(supply.available) == 2560 // 144 * 64  # five whole windows, at 4 bits a byte
