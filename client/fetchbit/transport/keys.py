"""CURVE keys, in ZeroMQ's certificate files or as their 40 characters of Z85."""

import contextlib
import os
import re
import struct
from pathlib import Path

import zmq
from zmq.utils import z85

from fetchbit.errors import InvalidRequest

_KEY = r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}"
_MAX_FILE = 1 << 16  # bytes: a certificate has a few hundred


def public_key(source: object) -> bytes:
    """The key that `source` spells out, or that the file of that name holds."""
    if isinstance(source, bytes):
        source = os.fsdecode(source)
    if isinstance(source, str) and is_literal(source):
        return source.encode()
    return _read(source, "public")


def key_pair(source: object) -> tuple[bytes, bytes]:
    """The public and the secret key of a `.key_secret` file."""
    secret = _read(source, "secret")
    return zmq.curve_public(secret), secret


def is_literal(text: str) -> bool:
    """Whether `text` is a key itself. A file's name may be valid Z85 too."""
    return _is_key(text) and not (text.endswith((".key", ".key_secret")) or os.path.exists(text))


def _is_key(text: str) -> bool:
    with contextlib.suppress(struct.error):  # a group of five characters past 2^32
        return bool(re.fullmatch(_KEY, text) and z85.decode(text))
    return False


def _read(source: object, kind: str) -> bytes:
    if not isinstance(source, str | os.PathLike):
        raise InvalidRequest(f"a {kind} key must be the name of a file")
    name = os.fsdecode(source)
    if kind == "secret" and is_literal(name):
        raise InvalidRequest("a secret key must be the name of a file")  # and is never quoted
    try:
        with Path(name).expanduser().open(errors="replace") as file:
            text = file.read(_MAX_FILE)
    except (OSError, ValueError, RuntimeError) as error:
        reason = getattr(error, "strerror", error)
        raise InvalidRequest(f"cannot read the key file {name!r}: {reason}") from None
    match = re.search(rf"""^\s*{kind}-key\s*=\s*["']?({_KEY})["']?\s*$""", text, re.MULTILINE)
    if not match or not _is_key(match[1]):
        raise InvalidRequest(f"{name!r} holds no {kind} key; `fetchbitd keygen` makes one")
    return match[1].encode()
