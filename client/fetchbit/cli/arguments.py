"""LAW and NAME=VALUE on the command line: their meaning, and their completion."""

import inspect
import re
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import click

from fetchbit.errors import InvalidRequest
from fetchbit.samplers.basic import BasicLaws
from fetchbit.samplers.calls import Draw
from fetchbit.samplers.continuous import ContinuousLaws
from fetchbit.samplers.custom import CustomLaws
from fetchbit.samplers.discrete import DiscreteLaws

_Command = TypeVar("_Command", bound=Callable[..., Any])

_INTEGER = re.compile(r"[-+]?\d+(_\d+)*", re.ASCII)
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_SWITCHES = frozenset({"endpoint", "exact", "recycle", "replace"})
_DEEPEST = 4  # brackets in a list: a list of ranges needs two


def count_of(text: str) -> int:
    """A number of things, such as 1000, 1_000 or 1e3."""
    match = re.fullmatch(r"(\d[\d_]{0,25})(?:[eE](\d\d?))?", text)
    count: int = int(match[1].replace("_", "")) * 10 ** int(match[2] or 0) if match else -1
    if not 0 <= count < 2**63:
        raise click.BadParameter(f"{text!r} is not a whole number from 0 to 2^63 - 1")
    return count


def law_arguments(command: _Command) -> _Command:
    command = click.argument(
        "settings", nargs=-1, metavar="[NAME=VALUE]...", shell_complete=_complete_setting
    )(command)
    return click.argument("law", shell_complete=complete_law)(command)


def parse_settings(law: str, settings: Iterable[str]) -> dict[str, Any]:
    """Numbers other than integers stay text, which the daemon reads exactly."""
    if law == "shuffle":
        raise InvalidRequest("the law is called permutation; fetchbit shuffle reorders a file")
    params: dict[str, Any] = {}
    for setting in settings:
        name, equals, text = setting.partition("=")
        if not (name and equals and text.strip()):
            raise InvalidRequest(f"{setting!r} is not NAME=VALUE; see fetchbit laws {law}")
        if name in params:
            raise InvalidRequest(f"{name} is given twice")
        if name == "size":
            raise InvalidRequest("give the number of variates with -n, not size=")
        params[name] = _setting(law, name, text.strip())
    # In Python these would broadcast. Here "p=0,5" is more likely a decimal comma.
    for name in Draw(law, None, dict(params)).each:
        raise InvalidRequest(f"{name} takes one number, with a decimal point and no commas")
    return params


def _setting(law: str, name: str, text: str) -> Any:
    if name == "expr" or (law, name) == ("bernoulli_convolution", "p"):
        return text
    if name in _SWITCHES:
        if text.lower() not in _TRUTHS:
            raise InvalidRequest(f"{name} must be true or false")
        return _TRUTHS[text.lower()]
    if (law, name) in (("choice", "a"), ("permutation", "x")) and "," in text:
        return [_unquoted(item) for item in text.strip("[]").split(",")]  # labels, as typed
    value = _value(name, text, 0)
    is_list = name == "pvals" or (law, name) == ("choice", "p")
    return [value] if is_list and not isinstance(value, list) else value


def _value(name: str, text: str, depth: int) -> Any:
    if depth > _DEEPEST:
        raise InvalidRequest(f"{name} is nested too deeply")
    parts, ends = _parts(text), text[:1] + text[-1:]
    if len(parts) == 1:
        parts = _parts(text[1:-1])
        if ends == "{}":
            pairs = (re.split("[:=]", part, maxsplit=1) for part in parts)
            return {
                _unquoted(key): _value(name, "".join(v).strip(), depth + 1) for key, *v in pairs
            }
        if ends != "[]" and (ends != "()" or len(parts) == 1):  # "(1 + pi)" is a number
            return int(text) if _INTEGER.fullmatch(text) else _unquoted(text)
    return [_value(name, part, depth + 1) for part in parts] if parts != [""] else []


def _parts(text: str) -> list[str]:
    """`text` cut at the commas that are outside every bracket."""
    parts, start, depth = [], 0, 0
    for sign in re.finditer(r"[][(){},]", text):
        depth += (sign[0] in "([{") - (sign[0] in ")]}")
        if sign[0] == "," and depth == 0:
            parts.append(text[start : sign.start()].strip())
            start = sign.end()
    return [*parts, text[start:].strip()]


def _unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1] if text[:1] + text[-1:] in ('""', "''") else text


def _methods() -> dict[str, Callable[..., Any]]:
    """From the client's own methods, so that completion needs no daemon."""
    groups = (BasicLaws, DiscreteLaws, ContinuousLaws, CustomLaws)
    methods = {name: method for group in groups for name, method in vars(group).items()}
    return {name: methods[name] for name in methods if name[0] != "_" and name != "shuffle"}


def complete_law(context: click.Context, argument: click.Parameter, typed: str) -> list[str]:
    return sorted(name for name in _methods() if name.startswith(typed))


def _complete_setting(context: click.Context, argument: click.Parameter, typed: str) -> list[str]:
    law = context.params.get("law") or ""
    if law not in _methods():
        return []
    names = [*inspect.signature(_methods()[law]).parameters, "method", "recycle"]
    if law != "pmf" and (hasattr(ContinuousLaws, law) or hasattr(CustomLaws, law)):
        names += ["eps", "exact", "within", "dim", "norm"]
    if law == "density":
        names += ["envelope", "bound"]
    hidden = {"self", "size", "options", "axis", "shuffle", "dtype"}
    hidden.update(setting.partition("=")[0] for setting in context.params.get("settings") or ())
    return [f"{name}=" for name in names if name not in hidden and name.startswith(typed)]
