"""Text files as editors, Windows and spreadsheets save them."""

import contextlib
import re
from collections.abc import Callable

# UTF-32 first, since its little-endian mark starts like that of UTF-16.
_FORMS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8")
_MARKS = [("\ufeff".encode(form), form) for form in _FORMS]
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# What Windows saves in. A short file gives a detector too little to choose among more.
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 949)] + ["big5", "gb18030"]
_LEAST_SAMPLE = 500  # bytes: ample for the detector to weigh how common each letter is
_LINE_END = re.compile(r"\r*\n|\r")
# What other code pages look like when read as a Western one: a run of accented letters, a whole
# word of them, a capital inside a word, or a rare sign that touches a letter.
_SIGN = r"[\u0192\u02c6\u02dc\u2020\u2021\xa2-\xa6\xa8\xac\xaf\xb1\xb3\xb6\xb8\xb9\xbc-\xbe]"
_NOT_WESTERN = re.compile(
    rf"[\xa1-\xff]{{3}}|\b[\xc0-\xff]{{2}}\b|[a-z][À-ÖØ-ÞŒŠŽŸ¡¿„\u201a]|\ufffd"
    rf"|[^\W\d]{_SIGN}|{_SIGN}[^\W\d]"
)
_NOT_WESTERN_LETTER = re.compile(r"[^\x00-\x7fÀ-ÖØ-öø-ÿ]")


class UnreadableText(ValueError):
    """A file cannot be read without guessing. The message gives the line and the cause."""


def unicode_form(data: bytes) -> tuple[bytes, str | None]:
    """The byte-order mark, if any, and the encoding that it or the zeros of UTF-16 reveal."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return mark, encoding
    if b"\0" in data and len(data) % 2 == 0:
        even, odd = data[::2].count(0), data[1::2].count(0)
        encoding = "utf-16-be" if even > odd else "utf-16-le"
        keeps_lines = b"\n" not in data or "\n" in data.decode(encoding, "replace")
        if keeps_lines and max(even, odd) > max(4 * min(even, odd), len(data) // 20):
            return b"", encoding
    return b"", None


def decode(
    data: bytes, encoding: str | None = None, guessed: Callable[[str], object] | None = None
) -> str:
    """The text, with no byte-order mark and with every line ended by a line feed.

    A code page leaves no mark, so without `encoding` it is a guess, of which `guessed` is told.
    """
    if data.startswith(WORKBOOKS):
        raise UnreadableText("this is a workbook or an archive, not text")
    mark, marked = unicode_form(data)
    data = data[len(mark) :]
    known = marked if mark else encoding or marked
    try:
        text = data.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        line = len(_LINE_END.findall(data[: error.start].decode(known or "utf-8", "replace"))) + 1
        page = None if known else code_page(data)
        if page is None:
            raise UnreadableText(f"line {line} is not {known or 'UTF-8'} text") from None
        text = data.decode(page)
        if guessed:
            guessed(f"line {line} is not UTF-8, so the file is read as {page}")
    # Joined files have marks inside them, and DOS ends a file with Ctrl-Z.
    text = _LINE_END.sub("\n", text).replace("\ufeff", "").removesuffix("\x1a")
    if (zero := text.find("\0")) >= 0:
        line = text.count("\n", 0, zero) + 1
        raise UnreadableText(f"line {line} holds a zero byte, so this is not text")
    return text


def guessed_encoding(data: bytes) -> str | None:
    """The code page that `decode` would take, if it needs one."""
    if data.startswith(WORKBOOKS) or unicode_form(data)[1]:
        return None
    try:
        data.decode()
    except UnicodeDecodeError:
        return code_page(data)
    return None


def code_page(data: bytes) -> str | None:
    """A guess, for text that is not UTF-8."""
    partly = data.decode("utf-8", "replace")
    broken = partly.count("\ufffd")
    if sum(not sign.isascii() for sign in partly) >= 4 * broken:
        return None  # UTF-8 with stray bytes, which no code page would read right
    if not _NOT_WESTERN.search(data.decode("cp1252", "replace")):
        return "cp1252"
    for page in ("mac-roman", "cp850"):  # Excel's CSV for Macintosh and for MS-DOS
        text = data.decode(page)
        if not (_NOT_WESTERN.search(text) or _NOT_WESTERN_LETTER.search(text)):
            return page
    import charset_normalizer

    # Names among numbers are too little to go by, so words of another script are judged alone.
    words = b" ".join(w for w in re.split(rb"[\s,;]", data) if not w.isascii()) + b" "
    is_latin = 2 * len(words.decode("ascii", "ignore")) > len(words)
    sample = data if is_latin else words * (1 + _LEAST_SAMPLE // len(words))
    for guess in charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES):
        with contextlib.suppress(UnicodeDecodeError):
            data.decode(guess.encoding)
            return guess.encoding
    return None
