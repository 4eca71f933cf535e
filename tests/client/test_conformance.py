"""The daemon, the Python client and the Node example against the vectors. C has its own tests."""

import json
import shutil
import subprocess
from pathlib import Path

import msgpack
import numpy as np
import pytest

from fetchbit import FetchbitError
from support.conformance import EXCHANGES, replaying
from support.daemons import Raw

NODE = Path(__file__).parents[2] / "examples" / "node"
NODE_PROGRAM = """
import { connect, draw } from "./draw.js";
const socket = connect(process.env.ENDPOINT);
for (const { law, params, size, dtype } of JSON.parse(process.env.REQUESTS)) {
  console.log(await draw(socket, law, params, size, dtype).then((x) => x.join(" "), (e) => e.code));
}
socket.close();
"""

needs_node = pytest.mark.skipif(
    not (shutil.which("node") and (NODE / "node_modules").exists()),
    reason="the Node example needs node, and `npm install` in examples/node",
)


def outcome(exchange):
    return exchange.get("error") or exchange["values"]


def test_the_daemon_gives_the_published_frames():
    with replaying() as daemon, Raw(daemon.endpoint) as raw:
        for exchange in EXCHANGES:
            request = bytes.fromhex(exchange["request_frame"])
            assert msgpack.unpackb(request) == exchange["request"]
            raw.socket.send(request)
            frames = raw.socket.recv_multipart()
            if "error" in exchange:
                assert msgpack.unpackb(frames[0])["error"]["code"] == exchange["error"]
            else:
                assert [frame.hex() for frame in frames] == exchange["reply_frames"]


def test_the_python_client_gives_the_published_values():
    with replaying() as daemon, daemon.client() as rng:
        for exchange in EXCHANGES:
            request = exchange["request"]
            params = request["params"]
            if request["law"] == "integers" and "int" in request.get("dtype", ""):
                params = params | {"dtype": request["dtype"]}
            try:
                drawn = rng.draw(request["law"], request.get("size"), **params)
            except FetchbitError as error:
                assert error.code == outcome(exchange)
            else:
                values = drawn if isinstance(drawn, bytes) else np.ravel(drawn).tolist()
                assert " ".join(map(str, values)) == outcome(exchange)


@needs_node
def test_the_node_example_gives_the_published_values(monkeypatch):
    """As far as each has a dtype. One has integers that a JavaScript number would round."""
    exchanges = EXCHANGES[:10]
    requests = json.dumps([exchange["request"] for exchange in exchanges])
    with replaying() as daemon:
        monkeypatch.setenv("ENDPOINT", daemon.endpoint)
        monkeypatch.setenv("REQUESTS", requests)
        command = ["node", "--input-type=module", "--eval", NODE_PROGRAM]
        said = subprocess.check_output(command, cwd=NODE, text=True)
    assert said.splitlines() == [*map(outcome, exchanges)]


@needs_node
def test_the_node_example_rounds_no_single_integer(endpoint):
    params = json.dumps({"low": "2^53 + 1", "high": "2^53 + 2"})
    command = ["node", NODE / "draw.js", endpoint, "integers", params, "1"]
    assert subprocess.check_output([*command, "int64"], text=True) == f"{2**53 + 1}\n"
    refused = subprocess.run([*command, "float64"], capture_output=True, text=True)
    assert (refused.returncode, refused.stdout) == (1, "")
    assert "may not fit dtype float64" in refused.stderr
