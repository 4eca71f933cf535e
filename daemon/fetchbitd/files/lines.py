"""A list as its lines, to be put in another order with no byte of them changed."""

from collections.abc import Sequence

from fetchbitd.text import unicode_form


class Lines:
    """Only lines with text move. The byte-order mark, line ends and blank lines keep their places.

    So a list gives the same order however it was saved, and stays a file of the same kind.
    """

    def __init__(self, data: bytes) -> None:
        self._mark, encoding = unicode_form(data)
        data = data[len(self._mark) :]
        self.is_wide = encoding not in (None, "utf-8")
        # Either choice gives back every byte, whatever the file's true encoding.
        self._codec = (encoding or "", "surrogatepass")
        if not self.is_wide or not _decodes(data, *self._codec):
            self._codec, self.is_wide = ("utf-8", "surrogateescape"), False
        text = data.decode(*self._codec)
        self._tail = "\x1a" if text.endswith("\x1a") else ""  # the end of a file, to DOS
        text = text.removesuffix(self._tail)
        # Where line feeds end the lines, a stray carriage return is part of its line.
        end = "\r" if text.count("\r") - text.count("\r\n") > text.count("\n") else "\n"
        *ended, last = text.split(end)
        self._texts = [line.rstrip("\r") for line in ended]
        self._ends = [line[len(line.rstrip("\r")) :] + end for line in ended]
        if last:
            self._texts.append(last)
            self._ends.append(self._ends[-1] if ended else end)
        self._places = [place for place, line in enumerate(self._texts) if line.strip()]

    def __len__(self) -> int:
        return len(self._places)

    def drop_blanks(self) -> None:
        self._texts = [self._texts[place] for place in self._places]
        self._ends = [self._ends[place] for place in self._places]
        self._places = list(range(len(self._texts)))

    def text(self, order: Sequence[int]) -> str:
        """The lines of these indices. If they are not all, it ends after the last of them."""
        texts = self._texts[: self._places[len(order)] if len(order) < len(self) else None]
        for place, index in zip(self._places, order, strict=False):
            texts[place] = self._texts[self._places[index]]
        return "".join(map(str.__add__, texts, self._ends))

    def file(self, order: Sequence[int]) -> bytes:
        return self._mark + (self.text(order) + self._tail).encode(*self._codec)


def _decodes(data: bytes, encoding: str, errors: str) -> bool:
    try:
        data.decode(encoding, errors)
    except UnicodeDecodeError:
        return False
    return True
