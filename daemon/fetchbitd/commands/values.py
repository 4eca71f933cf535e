"""Counts and parameter values as people type them. No number is ever rounded."""

import re
from fractions import Fraction
from typing import Any

import click

from fetchbit.errors import InvalidRequest

_INTEGER = re.compile(r"[-+]?\d+(_\d+)*", re.ASCII)
_DECIMAL = r"(?:\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})"  # longer than any count
_PERCENTAGE = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?) ?%", re.ASCII)
_FACTORS = {"k": 10**3, "m": 10**6, "g": 10**9, "ki": 2**10, "mi": 2**20, "gi": 2**30}
_SUFFIXED = re.compile(rf"({_DECIMAL})({'|'.join(_FACTORS)})b?", re.ASCII | re.IGNORECASE)
_SCIENTIFIC = re.compile(rf"{_DECIMAL}[eE]\+?\d\d?", re.ASCII)
_POWER = re.compile(r"(\d{1,20})(?:\^|\*\*)(\d\d?)", re.ASCII)
_DIGITS = re.compile(r"\d{1,30}|[1-9]\d{0,2}(,\d{3}){1,8}")
_DEEPEST = 4  # brackets in a list: a matrix or a list of ranges needs two


def count_of(text: str) -> int:
    """A number of things, such as 1000, 1_000, 1,000, 1e3, 1k or 2^10."""
    count = _count(text[:1] + text[1:].replace("_", ""))
    if count is None or count.denominator != 1 or count >= 2**63:
        raise click.BadParameter(
            f"{text!r} is not a whole number from 0 to 2^63 - 1, such as 500, 2k or 1e6"
        )
    return int(count)


def _count(text: str) -> Fraction | None:
    """A point needs a suffix or an exponent, since "1.000" is a thousand to many people."""
    if _DIGITS.fullmatch(text):
        return Fraction(int(text.replace(",", "")))
    if _SCIENTIFIC.fullmatch(text):
        return Fraction(text)
    if power := _POWER.fullmatch(text):
        return Fraction(int(power[1]) ** int(power[2]))
    return _suffixed(text)


def _suffixed(text: str) -> Fraction | None:
    match = _SUFFIXED.fullmatch(text)
    return Fraction(match[1]) * _FACTORS[match[2].lower()] if match else None


def read_value(name: str, text: str, depth: int = 0) -> Any:
    """A number, a list or a map. Any number but an integer stays text, which is read exactly."""
    if depth > _DEEPEST:
        raise InvalidRequest(f"{name} is nested too deeply")
    parts, ends = _parts(text), text[:1] + text[-1:]
    if len(parts) == 1:
        parts = _parts(text[1:-1])
        if ends == "{}":
            pairs = (re.split("[:=]", part, maxsplit=1) for part in parts)
            return {
                unquoted(key): read_value(name, "".join(value).strip(), depth + 1)
                for key, *value in pairs
            }
        if ends != "[]" and (ends != "()" or len(parts) == 1):  # "(1 + pi)" is a number
            return _number(text)
    return [read_value(name, part, depth + 1) for part in parts] if parts != [""] else []


def _number(text: str) -> int | str:
    text = text.replace("\u2212", "-")  # the minus sign of typeset text
    if _INTEGER.fullmatch(text):
        return int(text)
    if (value := _suffixed(text)) is not None:
        return int(value) if value.denominator == 1 else str(value)
    return without_percent(unquoted(text))


def without_percent(text: str) -> str:
    """An expression for a percentage, and any other text as it is."""
    match = _PERCENTAGE.fullmatch(text)
    return f"{match[1]}/100" if match else text


def _parts(text: str) -> list[str]:
    """`text` cut at the commas that are outside every bracket."""
    parts, start, depth = [], 0, 0
    for sign in re.finditer(r"[][(){},]", text):
        depth += (sign[0] in "([{") - (sign[0] in ")]}")
        if sign[0] == "," and depth == 0:
            parts.append(text[start : sign.start()].strip())
            start = sign.end()
    return [*parts, text[start:].strip()]


def unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1] if text[:1] + text[-1:] in ('""', "''") else text
