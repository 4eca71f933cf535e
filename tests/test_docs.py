"""Runs the examples of the README and of every page under docs/.

A page's blocks run in order, in one shell and an empty folder, beside a daemon on `urandom`. Its
bytes are seeded, as are those of `Local()`. The words after a block's opening fence say what is
done with it:

    python           is run
    pycon            is a doctest, in the same namespace
    console          each `$` line must exit 0 and print what is shown; `...` matches anything
    console varies   the same, but its output is not compared
    python skip      is only compiled
    sh               is not run, but the flags that it gives our commands must exist
    toml             must parse
    LANG file=NAME   is saved as NAME for later blocks
"""

import contextlib
import doctest
import os
import re
import shlex
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import fetchbitd.cli
import fetchbitd.commands
from support import seeded_urandom
from support.daemons import Daemon

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^( *)```(.*)\n((?s:.*?))^\1```$", re.MULTILINE)
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
COMMANDS = {"fetchbit": fetchbitd.commands.main, "fetchbitd": fetchbitd.cli.main}

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    """Each block's words, its text, and its line number."""
    text = page.read_text()
    for match in BLOCK.finditer(text):
        body = re.sub(f"^{match[1]}", "", match[3], flags=re.MULTILINE)
        yield match[2].split() or ["text"], body, text.count("\n", 0, match.start()) + 1


def run_doctest(body, namespace, page, line):
    test = doctest.DocTestParser().get_doctest(body, {}, page.name, str(page), line)
    test.globs = namespace
    assert test.examples
    assert not doctest.DocTestRunner(optionflags=LOOSELY).run(test, clear_globs=False).failed


def run_console(shell, body, compares):
    for command, shown in re.findall(
        r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", body, re.MULTILINE
    ):
        line = f"eval {shlex.quote(command)} </dev/null; printf '\\0%d\\n' $?"
        print(line, file=shell.stdin, flush=True)
        output = ""
        while "\0" not in output:
            more = shell.stdout.readline()
            assert more, f"{command} ended the shell: {output}"
            output += more
        output, _, status = output.partition("\0")
        said = f"$ {command}\n{output}"
        assert status == "0\n", said
        assert not compares or doctest.OutputChecker().check_output(shown, output, LOOSELY), said


@pytest.fixture
def shell(page, tmp_path, monkeypatch):
    """The reader's shell. Its background jobs end with the page."""
    monkeypatch.setattr(seeded_urandom.Urandom, "open", seeded_urandom.seeded_opening(1))
    seeded = [sys.executable, "-P", seeded_urandom.__file__]
    with contextlib.closing(Daemon(wrapper=seeded)) as daemon:
        if page.name != "tutorial.md":  # which starts its own
            daemon.start()
        monkeypatch.chdir(tmp_path)
        monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
        for name in "FETCHBIT_ENDPOINT", "XDG_RUNTIME_DIR":
            monkeypatch.setenv(name, daemon.env[name])
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        command = ["bash", "-o", "pipefail"]
        with subprocess.Popen(command, text=True, start_new_session=True, **pipes) as bash:
            yield bash
            os.killpg(bash.pid, signal.SIGTERM)


@each_page
def test_examples_run(page, shell):
    namespace = {"__name__": "__main__"}
    for (language, *words), body, line in blocks(page):
        if language == "toml":
            tomllib.loads(body)
        if names := [word[5:] for word in words if word.startswith("file=")]:
            Path(names[0]).write_text(body)
        elif language == "python":
            code = compile("\n" * line + body, page, "exec")
            if "skip" not in words:
                exec(code, namespace)
        elif language == "pycon":
            run_doctest(body, namespace, page, line)
        elif language == "console":
            run_console(shell, body, compares="varies" not in words)


def flags_of(command):
    return {"--help", *(flag for parameter in command.params for flag in parameter.opts)}


@each_page
def test_flags_exist(page):
    shell = "".join(body for words, body, _ in blocks(page) if words[0] in ("sh", "console"))
    calls = re.findall(r"(?:^|\$ |\| |sudo |/)(fetchbitd?) ([^|;&#>\n]*)", shell, re.MULTILINE)
    for name, arguments in calls:
        group = COMMANDS[name]
        words, known = arguments.split(), flags_of(group)
        for word in words:
            if command := group.get_command(None, word):
                known |= flags_of(command)
        assert {word.partition("=")[0] for word in words if word[:2] == "--"} <= known, arguments


@each_page
def test_links_resolve(page):
    for target, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose(page)):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", prose(linked), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def prose(page):
    return BLOCK.sub("", page.read_text())


def test_every_flag_of_the_fetchbit_command_is_documented():
    manual = (ROOT / "docs/command-line.md").read_text()
    for command in fetchbitd.commands.main, *fetchbitd.commands.main.commands.values():
        assert command.name in manual
        assert all(flag in manual for flag in flags_of(command) if flag[0] == "-"), command.name
