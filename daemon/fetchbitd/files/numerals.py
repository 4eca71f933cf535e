"""Weights as people write them, read exactly: 0.25, 0,25, 25%, 1/4, 1 1/2, 1,000.5, 2.5E-01."""

import re
import unicodedata
from collections.abc import Mapping
from fractions import Fraction

from fetchbitd.text import UnreadableText

_LONGEST = 400  # characters, and digits that an exponent may add: room for any double
_PER = {"%": 100, "‰": 1000}
_VULGAR = "¼½¾⅐⅑⅒⅓⅔⅕⅖⅗⅘⅙⅚⅛⅜⅝⅞"
_PLAIN_FORMS = str.maketrans(
    {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width
    | {sign: " " + unicodedata.normalize("NFKC", sign).replace("\u2044", "/") for sign in _VULGAR}
    | dict.fromkeys("\xa0\u2009\u202f'\u2019", " ")  # what groups thousands
    | {"\u2212": "-", "\u2044": "/"}
)
_CURRENCIES = "$€£¥₹"
# A short cut for most cells of a long table. Three digits after the mark might be thousands.
_PLAIN_DECIMAL = re.compile(r"(\d+)([.,])(\d\d?|\d{4,})")
_FRACTION = re.compile(r"(?:(\d+) +)?(\d+) */ *(\d+)")
# By decimal mark. Thousands are grouped by spaces or the other mark, in threes or the Indian way.
_DECIMAL = {
    mark: re.compile(
        rf"(?=[{mark}]?\d)"
        rf"(?P<whole>\d*|(?!0)\d{{1,3}}(?P<gap>[ {other}])(?:\d{{2,3}}(?P=gap))*\d{{3}})"
        rf"(?:[{mark}](?P<part>\d*))?(?:[eE](?P<power>[-+]?\d+))?"
    )
    for mark, other in (".,", ",.")
}


def readings(cell: str) -> dict[str, Fraction]:
    """The cell's value under each decimal mark that makes it a number."""
    if len(cell) > _LONGEST:
        return {}
    if cell.isdecimal():
        return dict.fromkeys(_DECIMAL, Fraction(int(cell)))
    if match := _PLAIN_DECIMAL.fullmatch(cell):
        return {match[2]: Fraction(int(match[1] + match[3]), 10 ** len(match[3]))}
    text = cell.translate(_PLAIN_FORMS).strip()
    if text.startswith('="') and text.endswith('"'):  # how spreadsheets keep text as it is
        text = text[2:-1]
    text = text.strip(_CURRENCIES + " ")
    per = _PER.get(text[-1:], 1)
    sign = -1 if text.startswith("-") else 1
    text = text[text.startswith(("-", "+")) : len(text) - (per > 1)].strip()
    if match := _FRACTION.fullmatch(text):
        whole, top, bottom = (int(digits or 0) for digits in match.groups())
        if not bottom:
            return {}
        return dict.fromkeys(_DECIMAL, Fraction(sign * (whole * bottom + top), bottom * per))
    found = {}
    for mark, pattern in _DECIMAL.items():
        match = pattern.fullmatch(text)
        # Nobody groups the thousands of a percentage or of a number with an exponent.
        if not match or (match["gap"] and (per > 1 or match["power"])):
            continue
        part, power = match["part"] or "", int(match["power"] or 0)
        if abs(power) <= _LONGEST:
            digits = int(match["whole"].replace(match["gap"] or " ", "") + part)
            power -= len(part)
            found[mark] = Fraction(sign * digits * 10 ** max(power, 0), per * 10 ** max(-power, 0))
    return found


def read_column(cells: Mapping[int, str], mark: str | None, usual: str | None) -> list[Fraction]:
    """The weights in `cells`, which are keyed by line.

    `mark` is the decimal mark that the user named. Otherwise the column must settle whether
    "1,500" is a thousand and a half, unless its mark is the `usual` one for such a file.
    """
    known = {cell: readings(cell) for cell in set(cells.values())}
    for line, cell in cells.items():
        if not cell:
            raise UnreadableText(f"line {line}: the weight is missing")
        if not known[cell] or (mark and mark not in known[cell]):
            how = f" with the decimal mark '{mark}'" if known[cell] else ""
            raise UnreadableText(f"line {line}: the weight {cell[:40]!r} is not a number{how}")
        if any(value.numerator < 0 for value in known[cell].values()):
            raise UnreadableText(f"line {line}: the weight {cell!r} is negative")
    mark = mark or _decimal_mark(cells, known, usual)
    values = {cell: found.get(mark, next(iter(found.values()))) for cell, found in known.items()}
    _refuse_mixed_units(cells, values)
    return [values[cell] for cell in cells.values()]


def _decimal_mark(
    cells: Mapping[int, str], known: dict[str, dict[str, Fraction]], usual: str | None
) -> str:
    shown = {next(iter(found)) for found in known.values() if len(found) == 1}
    if len(shown) == 1:
        return shown.pop()
    doubts = {
        cell: found["."] / found[","]
        for cell, found in known.items()
        if len(found) == 2 and found["."] != found[","]
    }
    # If both readings differ by one factor throughout, they give the same probabilities.
    others = (any(found.values()) for cell, found in known.items() if cell not in doubts)
    if not doubts or (len(set(doubts.values())) == 1 and not any(others)):
        return "."
    if usual and not shown and all(usual in cell for cell in doubts):
        return usual
    line, cell = next((line, cell) for line, cell in cells.items() if cell in doubts)
    raise UnreadableText(
        f"line {line}: the mark in {cell!r} may group thousands or start decimals; "
        "pass --decimal point or --decimal comma"
    )


def _refuse_mixed_units(cells: Mapping[int, str], values: dict[str, Fraction]) -> None:
    """Currencies do not add up.

    And beside 50%, 0.25 is a quarter, but 25 may be a percentage that lost its sign.
    """
    currencies = set("".join(values)).intersection(_CURRENCIES)
    if len(currencies) > 1:
        sign = min(currencies)
        line = next(line for line, cell in cells.items() if sign in cell)
        raise UnreadableText(f"line {line}: the weight is in {sign}, unlike others")
    bare = {cell for cell in values if cell.translate(_PLAIN_FORMS).rstrip('" ')[-1] not in _PER}
    for line, cell in cells.items() if len(bare) < len(values) else ():
        if cell in bare and values[cell] >= 1:
            fault = f"{cell!r} has no % sign, unlike other weights"
            raise UnreadableText(f"line {line}: {fault}; give it to all or to none")
