"""docs/protocol.md, as a client in another language meets it."""

import msgpack
import numpy as np
import pytest
import zmq

from support.daemons import Daemon, Raw
from support.sources import until

DIE = {"op": "draw", "law": "integers", "params": {"low": 1, "high": 7}}
HUGE = msgpack.ExtType(1, b"\x55" * 10_000)  # more digits than Python will print


def test_scalars_arrays_and_bytes(daemon):
    with Raw(daemon.endpoint) as raw:
        reply = raw.ask(**DIE)
        assert reply.keys() == {"v", "id", "result"}
        assert reply["result"] in range(1, 7)
        reply = raw.ask(**DIE, size=600, id="a string")
        assert reply["result"] == {"dtype": "int8", "shape": [600]}
        assert set(reply["data"]) == {1, 2, 3, 4, 5, 6}
        reply = raw.ask(op="draw", law="integers", size=2, params={"low": -300, "high": -299})
        assert np.frombuffer(reply["data"], "<i2").tolist() == [-300, -300]
        reply = raw.ask(op="draw", law="bytes", params={"length": 100_000})
        assert reply["result"] == {"dtype": "bytes", "shape": [100_000]}
        assert len(reply["data"]) == 100_000


@pytest.mark.parametrize("options", [{}, {"req_correlate": 1, "req_relaxed": 1}])
def test_req_sockets_get_one_reply_and_no_progress(fed, options):
    with Raw(fed.endpoint, zmq.REQ, **options) as raw:
        raw.draw("bytes", length=2, progress=0.02)
        assert not raw.socket.poll(150)
        fed.feed(b"hi")
        assert raw.receive()["data"] == b"hi"
        assert raw.ask(op="cancel", id=None, request=1)["result"] is False


@pytest.mark.parametrize("padding", [0, 400])  # each size has its decoder
@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"v": 2}, "v must be 1"),
        ({"v": True}, "v must be 1"),
        ({"op": "roll"}, "op must be"),
        ({"op": msgpack.ExtType(3, bytes(16))}, "op must be"),
        ({"law": "no_such_law"}, "no_such_law"),
        ({"param": {}}, "no field 'param'"),
        ({"size": -1}, "size"),
        ({"size": 2**60}, "reply_bytes"),
        ({"progress": "yes"}, "progress"),
        ({"params": {"low": 1, "high": 7, "colour": 1}}, "colour"),
        ({"params": {"low": 1, "high": msgpack.Timestamp(1)}}, "high"),
        ({"params": {"x": msgpack.ExtType(3, bytes(16)), "dim": msgpack.ExtType(3, b"")}}, "x|dim"),
        ({"op": "status"}, "no field|must fit in 256 bytes"),
        ({"op": "cancel"}, "the id to cancel|must fit in 256 bytes"),
        ({"law": "choice", "params": {"a": 5, "replace": False}, "size": HUGE}, "size"),
    ],
)
def test_a_bad_request_is_named_and_the_next_is_served(daemon, fields, words, padding):
    request = {"v": 1, "id": 9, "total": None, **DIE, **fields}
    frame = msgpack.packb(request)
    if padding:  # a repeated key, whose last value counts
        frame = bytes([frame[0] + 1]) + msgpack.packb("total") + msgpack.packb("x" * padding)
        frame += msgpack.packb(request)[1:]
    with Raw(daemon.endpoint) as raw:
        raw.socket.send(frame)
        reply = raw.receive()
        assert (reply["id"], reply["error"]["code"]) == (9, "invalid_request")
        assert any(word in reply["error"]["message"] for word in words.split("|"))
        assert raw.ask(**DIE)["result"] in range(1, 7)


@pytest.mark.parametrize(
    ("frames", "number", "words"),
    [
        ([b""], None, "not valid msgpack"),
        ([b"\xc1"], None, "not valid msgpack"),
        ([b'{"v": 1}' * 100], None, "must be a msgpack map"),
        ([msgpack.packb([1])], None, "must be a msgpack map"),
        ([msgpack.packb({"v": 1, "id": 5, **DIE})[:-3]], 5, "not valid msgpack"),
        ([msgpack.packb({"v": 1, "id": [5], **DIE})], None, "id must be"),
        ([b"x"] * 1000 + [msgpack.packb({"v": 1, "id": 5, **DIE})], 5, "one frame"),
    ],
)
def test_malformed_messages(daemon, frames, number, words):
    with Raw(daemon.endpoint) as raw:
        raw.socket.send_multipart(frames)
        reply = raw.receive()
        assert reply["id"] == number
        assert words in reply["error"]["message"]
        assert raw.ask(**DIE)["result"] in range(1, 7)


def test_status_overtakes_a_stalled_draw_and_progress_says_so(fed):
    with Raw(fed.endpoint) as raw:
        number = raw.draw("bytes", length=3, progress=0.05)
        assert raw.receive() == {"v": 1, "id": number, "progress": False}
        raw.send(op="status")
        status = until(lambda: raw.receive().get("result"))
        assert (status["serving"], status["sources"][0]["state"]) == (False, "starting")
        fed.feed(b"a")
        assert until(lambda: raw.receive()["progress"])
        fed.feed(b"bc")
        assert until(lambda: raw.receive().get("data")) == b"abc"


def test_a_cancelled_request_takes_no_more_bits_and_gets_no_reply(fed):
    with Raw(fed.endpoint) as raw:
        running, waiting = raw.draw("bytes", length=1000), raw.draw("bytes", length=1000)
        kept = raw.draw("bytes", length=2)
        assert raw.ask(op="cancel", request=waiting)["result"] is True
        assert raw.ask(op="cancel", request=running)["result"] is True
        assert raw.ask(op="cancel", request=running)["result"] is False
        assert "the id to cancel" in raw.ask(op="cancel")["error"]["message"]
        fed.feed(b"ok")
        reply = raw.receive()
        assert (reply["id"], reply["data"]) == (kept, b"ok")


def test_a_client_that_reads_late_misses_no_reply(daemon):
    with Raw(daemon.endpoint, rcvhwm=1) as raw, daemon.client() as other:
        numbers = [raw.draw("bytes", length=4000) for _ in range(1000)]
        assert other.integers(1, 7) in range(1, 7)
        replies = [raw.receive() for _ in numbers]
    assert [reply["id"] for reply in replies] == numbers
    assert len({reply["data"] for reply in replies}) == 1000


def test_a_client_that_does_not_read_is_not_drawn_for(daemon):
    with Raw(daemon.endpoint, rcvhwm=1) as raw, daemon.client() as other:
        before = other.status()["bits_used"]
        numbers = [raw.draw("bytes", length=2**20) for _ in range(40)]
        until(lambda: other.status()["bits_used"] - before >= 8 * 8 * 2**20)
        other.bytes(30 * 2**20)  # in which time it would have had as much
        assert other.status()["bits_used"] - before <= 8 * (30 + 14) * 2**20
        assert [raw.receive()["id"] for _ in numbers] == numbers


def test_too_many_waiting_requests_get_busy(fed):
    with Raw(fed.endpoint) as raw:
        numbers = [raw.draw("bytes", length=1) for _ in range(1025)]
        reply = raw.receive()
        assert (reply["id"], reply["error"]["code"]) == (numbers[-1], "busy")


def test_unread_replies_make_bulk_work_busy_but_not_small():
    with Daemon(config='limits.queue_bytes = "2 MiB"') as daemon, Raw(daemon.endpoint) as other:
        bulk = {"op": "draw", "law": "bytes", "params": {"length": 100_000}}
        with Raw(daemon.endpoint, rcvhwm=1) as hoarder:

            def refusal():
                # Its socket takes in the first replies, and others are refused while those travel.
                hoarder.draw("bytes", length=3 * 2**20)
                return other.ask(**bulk).get("error")

            error = until(refusal)
            assert error["code"] == "busy"
            assert "queue_bytes" in error["message"]
            assert other.ask(**DIE)["result"] in range(1, 7)
        assert until(lambda: other.ask(**bulk).get("data"))
        assert other.status()["queued_bytes"] == 0


def test_a_newcomer_with_a_used_routing_id_gets_nothing_of_its_last_holder(fed):
    with Raw(fed.endpoint) as watcher:
        with Raw(fed.endpoint, routing_id=b"mine") as first:
            first.draw("bytes", length=4)
            first.status()
        until(lambda: watcher.status()["connections"] == 1)
    fed.feed(b"abcdef")

    def as_newcomer():  # whom ZeroMQ ignores if it has not quite freed the id
        with Raw(fed.endpoint, routing_id=b"mine") as second:
            second.send(op="draw", law="bytes", params={"length": 2}, id=77)
            return second.socket.poll(3000) and second.receive()

    reply = until(as_newcomer)
    assert (reply["id"], reply["data"]) == (77, b"ab")
