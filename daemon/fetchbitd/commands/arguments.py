"""LAW [VALUE]... [NAME=VALUE]... and counts, as people type them. No number is ever rounded."""

import difflib
import inspect
import itertools
import re
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import click
from click.shell_completion import CompletionItem

from fetchbit.errors import InvalidRequest
from fetchbit.samplers import Samplers
from fetchbit.samplers.calls import TRAITS, Draw, Traits
from fetchbitd.commands.opening import offline

_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_SWITCHES = frozenset({"endpoint", "exact", "recycle", "replace"})
_ITEMS = {("permutation", "x"), ("arrangement", "items")}
_ITEMS |= {(law, "a") for law in ("choice", "subset", "derangement")}
_NAMED = re.compile(r"([A-Za-z_][\w-]*)\s*=(.*)", re.DOTALL)
# Such as -1, -.5, -inf, -e or -log(u), but not -n, -n5, -h, --plot or a mistyped flag such as -N.
_NEGATIVE = re.compile(r"-(?![-nh]|[^\W\de]$).")

_INTEGER = re.compile(r"[-+]?\d+(_\d+)*", re.ASCII)
_DECIMAL = r"(?:\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})"  # longer than any count
_PERCENTAGE = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?) ?%", re.ASCII)
_FACTORS = {"k": 10**3, "m": 10**6, "g": 10**9, "ki": 2**10, "mi": 2**20, "gi": 2**30}
_SUFFIXED = re.compile(rf"({_DECIMAL})({'|'.join(_FACTORS)})b?", re.ASCII | re.IGNORECASE)
_SCIENTIFIC = re.compile(rf"{_DECIMAL}[eE]\+?\d\d?", re.ASCII)
_POWER = re.compile(r"(\d{1,20})(?:\^|\*\*)(\d\d?)", re.ASCII)
_DIGITS = re.compile(r"\d{1,30}|[1-9]\d{0,2}(,\d{3}){1,8}")
_DEEPEST = 4  # brackets in a list: a matrix or a list of ranges needs two


class LawCommand(click.Command):
    """A command whose arguments may start with a minus sign, as in `draw normal -1 2`."""

    def parse_args(self, context: click.Context, args: list[str]) -> list[str]:
        options = (p for p in self.params if isinstance(p, click.Option) and not p.is_flag)
        take_values = {flag for option in options for flag in option.opts}
        # A space in front hides the sign from click, and is stripped with the value's own.
        shielded = [
            f" {word}" if _NEGATIVE.match(word) and before not in take_values else word
            for before, word in itertools.pairwise(["", *args])
        ]
        return super().parse_args(context, shielded)


def plain_words(law: dict[str, Any]) -> str:
    """A summary gives the law in words, and may add a formula after a semicolon."""
    return str(law["summary"]).partition("; ")[0]


def no_such_law(law: str, known: Sequence[dict[str, Any]]) -> InvalidRequest:
    """Suggests the laws that are described with that word, or else one of a similar name."""
    word = re.compile(rf"\b{re.escape(law[:40])}\b", re.IGNORECASE)
    close = [entry["name"] for entry in known if word.search(plain_words(entry))][:3]
    close = close or difflib.get_close_matches(law[:40], [entry["name"] for entry in known], 1)
    advice = f"did you mean {' or '.join(close)}?" if close else "fetchbit laws lists them"
    return InvalidRequest(f"no law {law[:40]!r}; {advice}")


def names_in_order(law: str) -> list[str]:
    """The parameters that may be given by position: those before the Python method's `size`."""
    method = None if law.startswith("_") else getattr(Samplers, law, None)
    if not callable(method):
        return []
    _, *parameters = inspect.signature(method).parameters.values()
    names = (p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD)
    return list(itertools.takewhile(lambda name: name not in ("size", "axis"), names))


def parse_settings(law: str, settings: Iterable[str]) -> dict[str, Any]:
    """The parameters of one variate."""
    if law in ("shuffle", "permuted"):  # methods in Python, for arrays
        raise InvalidRequest("the law is called permutation; fetchbit shuffle reorders a file")
    params: dict[str, Any] = {}
    for name, text in _with_names(law, settings):
        if not text:
            raise InvalidRequest(f"{name} has no value; see fetchbit laws {law}")
        if name in params:
            raise InvalidRequest(f"{name} is given twice")
        if name == "size" or (name == "n" and law in TRAITS and name not in names_in_order(law)):
            raise InvalidRequest(f"give the number of variates with -n, not {name}=")
        params[name] = _setting(law, name, text)
    # In Python these would broadcast. Here "p=0,5" is more likely a decimal comma.
    for name in Draw(law, None, dict(params)).each:
        if isinstance(params.get(name), list) and any(isinstance(v, list) for v in params[name]):
            raise InvalidRequest(f"{name} has too many brackets; see fetchbit laws {law}")
        raise InvalidRequest(f"{name} takes one number, with a decimal point and no commas")
    return params


def _with_names(law: str, settings: Iterable[str]) -> list[tuple[str, str]]:
    bare, named = [], []
    for setting in map(str.strip, settings):
        if match := _NAMED.fullmatch(setting):
            named.append((match[1], match[2].strip()))
        else:
            bare.append(setting)
    names = names_in_order(law) if bare else []
    if len(bare) <= len(names):
        return [*zip(names, bare, strict=False), *named]
    known = offline().laws()
    if all(entry["name"] != law for entry in known):
        raise no_such_law(law, known)
    extra, takes = bare[len(names)], f"only {' and '.join(names)}" if names else "nothing"
    raise InvalidRequest(
        f"{extra[:40]!r} is one value too many: {law} takes {takes} by position. Write other "
        "parameters as NAME=VALUE, a list as 1,2,3 and the number of variates as -n N"
    )


def _setting(law: str, name: str, text: str) -> Any:
    if name == "expr" or (law, name) == ("bernoulli_convolution", "p"):
        return without_percent(text)
    if name in _SWITCHES:
        if text.lower() not in _TRUTHS:
            raise InvalidRequest(f"{name} must be true or false")
        return _TRUTHS[text.lower()]
    if (law, name) in _ITEMS and "," in text:
        return [unquoted(item) for item in text.strip("[]").split(",")]  # labels, as typed
    value = read_value(name, text)
    ranks = {"p": 1, "logits": 1} if law == "choice" else TRAITS.get(law, Traits()).ranks
    return [value] if ranks.get(name) == 1 and not isinstance(value, list) else value


def _complete_law(context: click.Context, _: click.Parameter, typed: str) -> list[CompletionItem]:
    known = {law["name"]: plain_words(law) for law in offline().laws()}
    names = sorted(name for name in known if name.startswith(typed))
    return [CompletionItem(name, help=known[name]) for name in names]


def _complete_setting(context: click.Context, argument: click.Parameter, typed: str) -> list[str]:
    law = next((law for law in offline().laws() if law["name"] == context.params.get("law")), None)
    if law is None:
        return []
    # Bash cuts a word at its equals sign.
    words = " ".join(context.params.get("settings") or ()).replace(" = ", "=").split()
    given = {word.partition("=")[0] for word in words}
    given.update(names_in_order(law["name"])[: sum("=" not in word for word in words)])
    names = [*(parameter["name"] for parameter in law["parameters"]), *law["options"]]
    return [f"{name}=" for name in names if name not in given and name.startswith(typed)]


def _law_name(text: str) -> str:
    return text.strip().lower().replace("-", "_")


def count_of(text: str) -> int:
    """A number of things, such as 1000, 1_000, 1,000, 1e3, 1k or 2^10."""
    count = _count(text[:1] + text[1:].replace("_", ""))
    if count is None or count.denominator != 1 or count >= 2**63:
        wanted = "a whole number from 0 to 2^63 - 1, such as 500, 2k or 1e6"
        raise click.BadParameter(f"{text!r} is not {wanted}")
    return int(count)


count_option = partial(click.option, "-n", "count", type=count_of, metavar="N")
law_argument = partial(click.argument, "law", type=_law_name, shell_complete=_complete_law)
settings_argument = click.argument(
    "settings", nargs=-1, metavar="[VALUE]... [NAME=VALUE]...", shell_complete=_complete_setting
)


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
            texts = ((unquoted(key), "".join(value).strip()) for key, *value in pairs)
            return {key: read_value(name, value, depth + 1) for key, value in texts}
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
