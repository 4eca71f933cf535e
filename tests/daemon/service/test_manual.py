"""The service's pages under docs/, against the names and words that the product has."""

import dataclasses
import re
from pathlib import Path

import pytest

from fetchbitd.cli import main
from fetchbitd.service.config import Config, ConfigError, load
from support.daemons import Daemon, scrape

ROOT = Path(__file__).parents[3]
# The words of the C library, of systemd and of ZeroMQ, and lines that are put together in parts.
NOT_LITERAL = {"Address family not supported", "status=203/EXEC", "Too many open files"}
NOT_LITERAL |= {"source …: absent", "holds no secret key"}


def rows(page, heading=None):
    """The cells of the tables on a page, or in its section of that heading."""
    text = (ROOT / "docs" / page).read_text()
    if heading:
        text = re.search(rf"(?ms)^#+ {heading}\n(.*?)(^#+ [A-Z]|\Z)", text)[1]
    return [line.strip("|").split("|") for line in text.splitlines() if line.startswith("| ")]


def quoted(table, column=0):
    return {words for row in table for words in re.findall("`(.+?)`", row[column])}


def test_each_error_in_troubleshooting_is_in_the_source():
    files = [f for top in ("client", "daemon", "drivers") for f in (ROOT / top).rglob("*.py")]
    source = re.sub(r'"\n\s*f?"', "", "".join(file.read_text() for file in files))
    texts = quoted(rows("troubleshooting.md")) - NOT_LITERAL
    assert len(texts) > 30
    assert [text for text in texts if not re.search(".+".join(parts(text)), source)] == []


def parts(text):
    return map(re.escape, re.split("…:? ?", text))


def test_the_settings_and_flags_are_those_listed(folder):
    table = rows("operations.md", "Settings")
    (folder / "f.toml").write_text("qqq = 1")
    with pytest.raises(ConfigError) as caught:
        load(folder / "f.toml")
    keys = set(str(caught.value).partition("the keys are ")[2].split(", "))
    assert {key.strip("[]") for key in quoted(table)} == keys - {"limits"}
    flags = {option.opts[0] for option in main.params}
    assert quoted(table, 1) == flags - {"--config", "--dry-run", "--version"}


def test_the_limits_and_their_defaults_are_those_listed():
    defaults = dataclasses.asdict(Config().engine) | dataclasses.asdict(Config().limits)
    listed = {}
    for key, default, *_ in rows("operations.md", "Limits")[1:]:
        number, *unit = default.replace(",", "").split()
        listed[key.strip(" `")] = None if number == "none" else int(number) << (20 * len(unit))
    assert listed == defaults


def test_the_status_keys_and_metrics_are_those_listed():
    with Daemon("--metrics", "127.0.0.1:0") as daemon, daemon.client() as rng:
        rng.integers(1, 7)
        assert quoted(rows("operations.md", "Status")) == rng.status().keys()
        names = {re.sub("_(bucket|count|sum|created)$", "", key[0]) for key in scrape(daemon)}
    ours = {name for name in names if not name.startswith("process_")}
    assert quoted(rows("operations.md", "Metrics")) == ours
