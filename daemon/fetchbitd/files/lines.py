"""A list as its lines, to be put in another order with no byte of them changed."""

import codecs
import contextlib
import io
import itertools
import math
import os
import shutil
import stat
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from typing import IO

from fetchbitd.files import LARGEST_FILE
from fetchbitd.text import WORKBOOKS, UnreadableText, code_page, unicode_form

_PIECE = 2**18  # bytes read at once: a few megabytes as lines, and ample to tell an encoding by
_IN_MEMORY = 2**22  # bytes of a pipe, past which its copy goes to disk
_ON_DISK = "/var/tmp"  # /tmp is often memory


@contextlib.contextmanager
def rereadable(file: IO[bytes], most: float = math.inf) -> Iterator[IO[bytes]]:
    """The file, or a nameless copy of a pipe, which stops once it is past the `most` bytes.

    To sample a pipe in one pass would cost far more bits.
    """
    try:
        found = os.fstat(file.fileno())
    except io.UnsupportedOperation:
        found = None
    if found and stat.S_ISREG(found.st_mode) and found.st_blocks:  # those in /proc have none
        yield file
        return
    folder = None if os.environ.get("TMPDIR") or not os.access(_ON_DISK, os.W_OK) else _ON_DISK
    with tempfile.SpooledTemporaryFile(_IN_MEMORY, dir=folder) as copy:
        while copy.tell() <= most and (piece := file.read(_PIECE)):
            copy.write(piece)
            place = folder or tempfile.gettempdir() if copy.tell() > _IN_MEMORY else None
            if place and copy.tell() > shutil.disk_usage(place).free:  # a pipe may never end
                raise UnreadableText(f"it fills half of the room in {place}; set TMPDIR to more")
        copy.seek(0)
        yield copy


class Lines:
    """Only lines with text move. The byte-order mark, line ends and blank lines keep their places.

    So a list gives the same order however it was saved, and stays a file of the same kind. The
    file is read afresh for each purpose, so that a few of its lines take little memory.
    """

    def __init__(self, file: IO[bytes] | bytes) -> None:
        self._file = io.BytesIO(file) if isinstance(file, bytes) else file
        start = self._file.tell()
        head = self._file.read(_PIECE)
        if head.startswith(WORKBOOKS):
            advice = "fetchbit pick --no-replace reads workbooks"
            raise UnreadableText(f"this is a workbook or an archive, which has no lines; {advice}")
        self._mark, encoding = unicode_form(head)
        self._span = start + len(self._mark), self._file.seek(0, os.SEEK_END)
        self.size = self._span[1] - start
        self.is_wide = encoding not in (None, "utf-8")
        # Either choice gives back every byte, whatever the file's true encoding.
        self._codec = (encoding or "", "surrogatepass")
        if not self.is_wide or self._undecodable(*self._codec):
            self._codec, self.is_wide = ("utf-8", "surrogateescape"), False
        # Where line feeds end the lines, a stray carriage return is part of its line.
        lead, last = 0, ""
        for text in filter(None, self._texts(*self._codec)):
            lead += text.count("\r") - (last + text).count("\r\n") - text.count("\n")
            last = text[-1]
        self._end = "\r" if lead > 0 else "\n"
        self._tail = "\x1a" if last == "\x1a" else ""  # the end of a file, to DOS
        self._count = sum(sum(map(bool, map(str.strip, batch))) for batch in self._batches())

    def __len__(self) -> int:
        return self._count

    def _texts(self, encoding: str, errors: str) -> Iterator[str]:
        start, stop = self._span  # what is added to the file meanwhile is left out
        self._file.seek(start)
        pieces = (self._file.read(min(_PIECE, stop - at)) for at in range(start, stop, _PIECE))
        return codecs.iterdecode(pieces, encoding, errors)

    def _undecodable(self, encoding: str, errors: str) -> bytes:
        """The first piece that is not in this encoding, if any."""
        try:
            for _ in self._texts(encoding, errors):
                pass
        except UnicodeDecodeError as error:
            return error.object
        return b""

    def _batches(self) -> Iterator[list[str]]:
        """The lines, each with any carriage returns that come before its line feed."""
        rest: list[str] = []
        before = ""
        for text in self._texts(*self._codec):
            *ended, last = text.split(self._end)
            if ended:
                ended[0], rest = "".join([*rest, ended[0]]), []
                before = ended[-1]
                yield ended
            rest.append(last)
            if len(rest) * _PIECE > LARGEST_FILE:
                raise UnreadableText(f"a line is longer than {LARGEST_FILE >> 20} MiB")
        if last := "".join(rest).removesuffix(self._tail):
            yield [last + _returns(before)]

    def _filled(self) -> Iterator[str]:
        return filter(str.strip, itertools.chain.from_iterable(self._batches()))

    def encoding(self) -> str:
        """That of the text, which is a guess if it is not Unicode."""
        if self.is_wide or not (piece := self._undecodable("utf-8", "strict")):
            return self._codec[0]
        return code_page(piece) or "utf-8"

    def labels(self, encoding: str) -> Iterator[str]:
        """The lines that move, as text, which is the same however the file was saved."""
        encoding = self._codec[0] if self._mark or self.is_wide else encoding
        try:
            for line in self._filled():
                yield line.rstrip("\r").encode(*self._codec).decode(encoding)
        except UnicodeError:
            raise UnreadableText(f"this is not {encoding} text; --encoding names another") from None

    def text(self, order: Sequence[int], keeps_blanks: bool = True) -> str:
        """The lines of these indices. If it `keeps_blanks`, they must be all the lines."""
        if keeps_blanks:
            places = list(itertools.chain.from_iterable(self._batches()))
            new = iter(chosen(filter(str.strip, places), order))
        else:
            places = list(itertools.islice(self._filled(), len(order)))
            new = iter(chosen(self._filled(), order))
        lines = (next(new).rstrip("\r") + _returns(old) if old.strip() else old for old in places)
        return "".join(line + self._end for line in lines)

    def file(self, order: Sequence[int], keeps_blanks: bool = True) -> bytes:
        return self._mark + (self.text(order, keeps_blanks) + self._tail).encode(*self._codec)


def _returns(line: str) -> str:
    return line[len(line.rstrip("\r")) :]


def chosen(lines: Iterable[str], order: Sequence[int]) -> list[str]:
    """The lines of these indices, with no others held in memory."""
    wanted = set(order)
    numbered = enumerate(itertools.islice(lines, max(order, default=-1) + 1))
    found = {index: line for index, line in numbered if index in wanted}
    if len(found) < len(wanted):
        raise UnreadableText("the file changed while it was read")
    return [found[index] for index in order]
