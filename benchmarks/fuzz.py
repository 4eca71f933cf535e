"""Coverage-guided fuzzing of what reads a client's input. It needs `pip install atheris`.

    python benchmarks/fuzz.py decoder|parser|request|arrays|egd|values [SECONDS]

`request` goes on from the decoder into the engine, and `arrays` does so from requests with typed
arrays of parameters. `values` reads the command's words. A finding is any error but a typed
refusal, an input that takes over TIMEOUT, or an allocation past the limits below. libFuzzer then
saves the input in the current folder and exits with a non-zero status.
"""

import contextlib
import random
import sys
import tempfile
import time
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import atheris
import click
import numpy as np

with atheris.instrument_imports(include=["fetchbit", "fetchbitd"]):
    from fetchbit import FetchbitError, InvalidRequest, SourceUnavailable, wire
    from fetchbit_drivers import Supply
    from fetchbitd import pacing
    from fetchbitd.commands.arguments import count_of, parse_settings
    from fetchbitd.egd import Conversation
    from fetchbitd.engine import Engine, Limits
    from fetchbitd.engine.operations import respond
    from fetchbitd.exact import expression
    from fetchbitd.service import decoder
    from fetchbitd.service.jobs import Job

TIMEOUT = 5  # seconds for one input, with the instrumentation's overhead
PATIENCE = 0.05  # seconds after which a request is cancelled at its next checkpoint
LIMITS = ("-max_len=4096", "-rss_limit_mb=1024", "-malloc_limit_mb=256")

EXPRESSIONS = (
    "1 - 1/pi - 1/e",
    "exp(-x^2/2) * abs(sin(3*x)) + max(x, 1e-3, .5)",
    "gamma(1/3)**-2.5E+1 / sqrt(log(2)) - min(erf(1), atan(tan(cos(2^-40))))",
    "9^9^9^9",
)
DRAWS = (
    ("integers", {"low": -(2**70), "high": 7, "endpoint": True, "method": "fast-dice-roller"}),
    ("bernoulli", {"p": Fraction(1, 3), "method": "han-hoshi", "recycle": False}),
    ("choice", {"a": 3, "p": [1, "1/pi", 0.5], "replace": False}),
    ("choice", {"a": 40, "p": np.arange(40.0), "method": "knuth-yao"}),
    ("bytes", {"length": 9}),
    ("permutation", {"x": 5}),
    ("binomial", {"n": 100, "p": "1/200"}),
    ("multinomial", {"n": 5, "pvals": [1, 2]}),
    ("pmf", {"expr": "1/k^2", "low": 1, "high": 50}),
    ("normal", {"loc": 0, "scale": 1.0, "eps": "2^-10", "within": [1, "inf"], "exact": True}),
    ("gamma", {"shape": 0.5, "dim": 2, "norm": 2}),
    ("density", {"expr": "exp(-x^2)", "support": ["-inf", 2], "envelope": "cauchy", "bound": 9}),
)
REQUESTS = [
    {"op": "status"},
    {"op": "cost", "law": "poisson", "params": {"lam": 10}},
    {"op": "draw", "law": "poisson", "size": 2, "total": 9, "each": {"lam": [1, 2.5]}},
    *({"op": "draw", "law": law, "size": 2, "params": params} for law, params in DRAWS),
]
TWO = np.array([1.5, 20.0])
COLUMNS = (
    ("integers", {"low": np.array([-3, 0]), "high": np.array([7, 2**63], np.uint64)}),
    ("binomial", {"n": np.array([10, 10**9]), "p": TWO / 30}),
    ("poisson", {"lam": TWO, "within": np.array([[0, 5], [30, 40]])}),
    ("categorical", {"p": np.array([[1.0, 2, 3], [0, 1, 1e-9]])}),
    ("categorical", {"logits": np.array([[1.0, -2, 3], [0, 700, -np.inf]])}),
    ("multinomial", {"n": np.array([5, 500]), "pvals": np.array([[0.5, 0.5], [0.25, 0.75]])}),
    ("normal", {"loc": TWO, "scale": TWO}),
    ("beta", {"a": TWO, "b": TWO, "within": np.array([[0, 0.5], [0.25, 1]])}),
    ("dirichlet", {"alpha": np.array([TWO, TWO])}),
)
ARRAYS = [
    {"op": op, "law": law, "size": 2, "each": each}
    for op in ("draw", "check")
    for law, each in COLUMNS
]
EGD = [b"\x00\x01\x10\x02\xff\x04", b"\x03\x00\x10\x02ab\x00"]
COMMAND_LINES = (
    "binomial 10 25%",
    "normal -1 2k eps=2^-10 within=[1,inf]",
    "multivariate_normal mean=0,0 cov=[1,0],[0,1]",
    "density exp(-x^2) support=(-inf,2) envelope={law:cauchy,scale:'2'}",
    "integers 1_000 1,000 1e6 2**10 1.5Mi",
)

engine = Engine(Limits(weights=10_000, reply_bytes=1 << 20, cache_bytes=16 << 20))
supply = Supply.from_bytes(b"")
noise = memoryview(random.Random(0).randbytes(1 << 16))


class Feed:
    used = 0

    def peek(self) -> memoryview:
        if self.used == len(noise):
            raise SourceUnavailable("no more")
        return noise[self.used :]

    def consume(self, count: int) -> None:
        self.used += count


class Cancelled(BaseException):
    pass


def decode(data: bytes) -> Job | None:
    job = Job([b"sender"], len(data), 0.0)
    try:
        job.read_head(decoder.head(memoryview(data)))
        if len(data) <= decoder.SHORT:
            job.accept(decoder.decode_short(data))
        else:
            job.accept(decoder.decode_long(memoryview(data), 10_000, lambda: None))
    except InvalidRequest as error:
        job.refuse(error)
        return None
    job.estimate()
    return job


def fuzz_decoder(data: bytes) -> None:
    decode(data)
    with contextlib.suppress(InvalidRequest):  # short inputs explore the long path faster
        decoder.decode_long(memoryview(data or b"\x80"), 10_000, lambda: None)


def fuzz_parser(data: bytes) -> None:
    with contextlib.suppress(InvalidRequest):
        expression.parse(data.decode(errors="replace"), ["x"])


def fuzz_request(data: bytes) -> None:
    if not (job := decode(data)):
        return
    deadline = time.monotonic() + PATIENCE

    def pace() -> None:
        if time.monotonic() > deadline:
            raise Cancelled

    pacing.pacer.set(pace)
    try:
        result = respond(engine, engine.session(Feed()), supply, job.request)
        job.answer(result, pace)
    except FetchbitError as error:
        job.refuse(error)
    except Cancelled:
        pass


def fuzz_egd(data: bytes) -> None:
    def parsed(pieces: list[bytes]) -> list[object]:
        unread, requests = iter(pieces), []
        conversation = Conversation(SimpleNamespace(recv=lambda _: next(unread, b"")))
        with contextlib.suppress(EOFError):
            while True:
                requests.append(conversation.request())
        return requests

    assert parsed([data]) == parsed([bytes([byte]) for byte in data])


def fuzz_values(data: bytes) -> None:
    law, *words = data.decode(errors="surrogateescape").split(" ")
    with contextlib.suppress(InvalidRequest):
        parse_settings(law, words)
    for word in words:
        with contextlib.suppress(click.BadParameter):
            assert 0 <= count_of(word) < 2**63


def main() -> None:
    frames = [wire.encode_request(1, 1.0, request) for request in REQUESTS]
    targets = {
        "decoder": (fuzz_decoder, frames),
        "parser": (fuzz_parser, [text.encode() for text in EXPRESSIONS]),
        "request": (fuzz_request, frames),
        "arrays": (fuzz_request, [wire.encode_request(1, 1.0, request) for request in ARRAYS]),
        "egd": (fuzz_egd, EGD),
        "values": (fuzz_values, [line.encode() for line in COMMAND_LINES]),
    }
    name, seconds = [*sys.argv[1:], "60", ""][:2]
    if name not in targets or not seconds.isdecimal():
        sys.exit(__doc__)
    target, seeds = targets[name]
    with tempfile.TemporaryDirectory(prefix="fetchbit-fuzz-") as corpus:
        for number, seed in enumerate(seeds):
            Path(corpus, str(number)).write_bytes(seed)
        options = [f"-max_total_time={seconds}", f"-timeout={TIMEOUT}", *LIMITS]
        atheris.Setup([sys.argv[0], corpus, *options], target)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
