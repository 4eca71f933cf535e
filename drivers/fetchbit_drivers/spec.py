"""`KIND[:TARGET][,key=value]...`, and the table of kinds."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from . import extractors, framing
from .boards import BOARDS
from .driver import MAX_LEVELS, Driver, choice, number, size
from .errors import SpecError, printable
from .health import Watch
from .sources.dice import Dice
from .sources.software import Seed, Urandom
from .sources.streams import Command, File, HomeMade, Replay, program_of

ENTRY_POINTS = "fetchbit.drivers"
BUILT_IN: dict[str, type[Driver]] = {
    "urandom": Urandom,
    "serial": HomeMade,
    **BOARDS,
    "file": File,
    "command": Command,
    "replay": Replay,
    "seed": Seed,
    "dice": Dice,
}
added: dict[str, type[Driver]] = {}  # by entry points, or as they need more than we may import
MIN_ENTROPY = 0.01  # bits a sample: below this, a stuck source takes too long to tell from a live
ELIAS_ENTROPY = 0.1  # bits a sample: without a claim, the health tests stop only a near-dead source
STALL_RANGE = (0.05, 86_400.0)  # seconds: from the scheduler's jitter to a day

# Quoted text is skipped, so that a command's arguments may hold commas.
_QUOTED_OR_FIRST_KEY = re.compile(r"""'[^']*'|"[^"]*"|(,)(?=\s*[A-Za-z_][\w-]*\s*(?:=|,|$))""")
_FIRST_KEY = re.compile(r"(,)(?=\s*[A-Za-z_][\w-]*\s*=)")  # a seed is prose, with any commas


@dataclass(frozen=True, repr=False)
class SourceSpec:
    """A checked description of one source."""

    kind: str
    target: str = ""
    options: tuple[tuple[str, str], ...] = ()

    def __post_init__(self) -> None:
        try:
            self._check()
        except SpecError as error:
            raise SpecError(f"source {self.name}: {printable(str(error))}") from None

    @classmethod
    def from_table(cls, table: Mapping[str, object]) -> "SourceSpec":
        """From a TOML table with `kind`, `target` and the keys of a spec."""
        if not isinstance(table, Mapping) or "kind" not in table:
            raise SpecError('a source is a table with a kind, such as kind = "urandom"')
        fields = {}
        for key, value in table.items():
            if not isinstance(value, str | int | float):
                raise SpecError(f"a source's {key!r} must be a string, a number or a boolean")
            fields[key] = str(value).lower() if isinstance(value, bool) else str(value)
        return cls(fields.pop("kind"), fields.pop("target", ""), tuple(sorted(fields.items())))

    def __str__(self) -> str:
        return self._with_keys(f"{self.kind}:{self.target}" if self.target else self.kind)

    @property
    def shown(self) -> str:
        """As it is typed, but that "..." stands for a command's arguments, which may be secret."""
        whole = self._with_keys(self._head) == str(self)
        return printable(self._with_keys(self._head if whole else f"{self._head} ..."))

    def _with_keys(self, head: str) -> str:
        return head + "".join(f",{key}={value}" for key, value in self.options)

    def __repr__(self) -> str:
        return f"<source {self.shown}>"

    @property
    def _head(self) -> str:
        target = program_of(self.target) if _may_be_command(self.kind) else self.target
        return f"{program_of(self.kind)}:{target}" if target else program_of(self.kind)

    @property
    def name(self) -> str:
        return printable(dict(self.options).get("name") or self._head)

    @property
    def fallback(self) -> bool:
        return choice(dict(self.options), "fallback", ("false", "true")) == "true"

    def driver(self) -> Driver:
        """A new driver, not yet open."""
        kind = _driver_class(self.kind)
        options = {key: value for key, value in self.options if key in kind.keys}
        try:
            driver = kind(self.target, options)
        except SpecError:
            raise
        except Exception as error:  # an outside driver may raise anything
            raise SpecError(f"its driver raised {error!r}") from error
        if not (isinstance(driver.levels, int) and 2 <= driver.levels <= MAX_LEVELS):
            raise SpecError(f"its driver's levels must be a whole number from 2 to {MAX_LEVELS}")
        driver._claim = self.claim(driver)
        return driver

    def claim(self, driver: Driver) -> float:
        """The claimed min-entropy, in bits a sample."""
        full = math.log2(driver.levels)
        # The driver's own claim is checked too: one above the sample's width would stretch entropy.
        usual = ELIAS_ENTROPY if ("extract", "elias") in self.options else full
        claims = {"entropy": str(usual if driver.entropy is None else driver.entropy)}
        return number(claims | dict(self.options), "entropy", MIN_ENTROPY, full) or full

    def stall(self, driver: Driver) -> float:
        return number(dict(self.options), "stall", *STALL_RANGE) or driver.stall

    @property
    def is_home_made(self) -> bool:
        """A board of no known make, or raw readings from a file or a program."""
        has_layout = any(key in framing.KEYS for key, _ in self.options)
        return self.kind == "serial" or (self.kind in ("file", "command") and has_layout)

    def extraction(self, driver: Driver) -> extractors.Extraction:
        return extractors.Extraction.of(dict(self.options), driver.levels)

    @property
    def ahead(self) -> int | None:
        """The most bytes to read ahead of demand, if the source is metered."""
        return size(dict(self.options), "ahead")

    def changed(self, **values: str | None) -> "SourceSpec":
        """With these keys set, or left out where the value is None."""
        options = {**dict(self.options), **values}.items()
        return replace(self, options=tuple(sorted((k, v) for k, v in options if v is not None)))

    def for_hardware(self) -> "SourceSpec":
        """Itself, unless it is a daemon, which must be told to send nothing else."""
        if self.kind != "daemon" or ("hardware", "true") in self.options:
            return self
        return self.changed(hardware="true")

    def for_another_process(self) -> "SourceSpec | None":
        """A spec that a second process may open without sharing a bit with this one, if any."""
        if not (found := self.driver()._for_another_process()):
            return None
        target, options = found
        return replace(self.changed(**options), target=target)

    def _check(self) -> None:
        kind = _driver_class(self.kind)
        if kind.takes_target == "required" and not self.target:
            raise SpecError(f"it needs a target, as in {self.kind}:TARGET")
        if kind.takes_target == "none" and self.target:
            raise SpecError(f"{self.kind} takes no target")
        if "\0" in self.target:
            raise SpecError("the target has a NUL character")
        if kind is Seed and self.fallback:
            raise SpecError("a seed is no fallback, since its bits are the same every time")
        for_tested = ("entropy", "stall", *extractors.KEYS, "ahead") if kind._tested else ()
        known = [*kind.keys, *for_tested, *["ahead"] * kind._on_demand, "name", "fallback"]
        keys = [key for key, _ in self.options]
        for key in keys:
            if key not in known:
                raise SpecError(f"unknown key {key!r}; {self.kind} takes {', '.join(known)}")
            if keys.count(key) > 1:
                raise SpecError(f"{key} is given twice")
        driver = self.driver()
        _ = self.stall(driver), self.fallback, self.ahead  # each checks its value
        self.extraction(driver).extractor(self.claim(driver), driver.levels, Watch())
        if ("name", "") in self.options:
            raise SpecError("name is empty")


def _may_be_command(kind: str) -> bool:
    """A kind that is not known may be a misspelt one."""
    return kind == "command" or kind not in BUILT_IN | added


def parse_spec(text: str) -> SourceSpec:
    first_key = _FIRST_KEY if text.startswith("seed:") else _QUOTED_OR_FIRST_KEY
    commas = (match.start() for match in first_key.finditer(text) if match[1])
    end = next(commas, len(text))
    kind, _, target = text[:end].partition(":")
    options = []
    for option in text[end:].split(",")[1:]:
        key, equals, value = option.partition("=")
        if not equals and _may_be_command(kind):
            raise SpecError(
                f"source {printable(program_of(text))}: expected key=value after each comma; "
                "quote an argument that has one"
            )
        if not equals:
            raise SpecError(f"source {printable(text)}: expected key=value, not {option!r}")
        options.append((key.strip(), value.strip()))
    return SourceSpec(kind, target, tuple(sorted(options)))


def _driver_class(kind: str) -> type[Driver]:
    if known := BUILT_IN.get(kind) or added.get(kind):
        return known
    from importlib.metadata import entry_points  # slow to import, and seldom needed

    outside = entry_points(group=ENTRY_POINTS)
    if kind not in outside.names:
        kinds = ", ".join([*BUILT_IN, *sorted({*added, *outside.names})])
        raise SpecError(f"unknown kind {program_of(kind)!r}; the kinds are {kinds}")
    try:
        loaded = outside[kind].load()
    except Exception as error:
        raise SpecError(f"its driver does not load: {error!r}") from error
    if not (isinstance(loaded, type) and issubclass(loaded, Driver)):
        raise SpecError(f"{outside[kind].value} is not a subclass of fetchbit_drivers.Driver")
    added[kind] = loaded
    return loaded
