"""Checks every proof against today's code. `make proofs` runs this.

It gathers the proofs in build/proofs, beside the Coq files that it generates from the code, and has
Coq compile those that changed. Then it asks Coq what each `Theorem` rests on.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import traced
import vectors

HERE = Path(__file__).resolve().parent
BUILD = HERE.parent / "build" / "proofs"
PACKAGES = "coq libcoq-flocq libcoq-gappa libcoq-interval gappa gcc make"
QUIET = ("-arg", "-w", "-arg", "-ambiguous-paths")  # a warning about Coquelicot's own coercions
MOST_SECONDS = 1800  # far above a whole build, so only a tactic that hangs reaches it

# Ways to assume a thing, or to turn off one of Coq's checks.
FORBIDDEN = re.compile(
    r"\b(Admitted|Admit|admit|give_up|Abort|Axioms?|Conjectures?|Parameters?|Hypothes[ie]s"
    r"|Variables?|Declare|Primitive|Unset|bypass_check)\b"
)
# The axioms of Coq's standard library that its real numbers rest on, and its machine numbers.
STANDARD = re.compile(
    r"(ClassicalDedekindReals|Classical_Prop|FunctionalExtensionality"
    r"|PrimInt63|Uint63|Sint63|PrimFloat|FloatAxioms)\.\w+"
)


def _run(*command: str) -> str:
    done = subprocess.run(
        command, cwd=BUILD, text=True, capture_output=True, timeout=MOST_SECONDS, check=False
    )
    if done.returncode:
        sys.exit(f"{done.stdout}{done.stderr}proofs: {command[0]} failed in {BUILD}")
    return done.stdout


def _compile(files: dict[str, str]) -> None:
    for name, text in files.items():
        if found := FORBIDDEN.search(re.sub(r"\(\*.*?\*\)", "", text, flags=re.DOTALL)):
            sys.exit(f"proofs: {name} says {found[0]}, but nothing may be assumed")
        if not (BUILD / name).exists() or (BUILD / name).read_text() != text:
            (BUILD / name).write_text(text)
    for stale in BUILD.glob("*.vo"):
        if f"{stale.stem}.v" not in files:
            stale.unlink()
    _run("coq_makefile", "-Q", ".", "Fetchbit", *QUIET, *files, "-o", "Makefile")
    _run("make", f"-j{os.cpu_count()}")


def _audit(files: dict[str, str], are_axioms_allowed: bool) -> list[str]:
    """The theorems of these files, once Coq has listed the axioms that they use."""
    modules = [Path(name).stem for name in files]
    theorems = [
        f"{module}.{theorem}"
        for module, text in zip(modules, files.values(), strict=True)
        for theorem in re.findall(r"^\s*Theorem (\w+)", text, re.MULTILINE)
    ]
    (BUILD / "Audit.v").write_text(
        f"From Fetchbit Require {' '.join(modules)}.\n"
        f"Definition theorems := ({', '.join(f'@{name}' for name in theorems)}).\n"
        "Print Assumptions theorems.\n"
    )
    answer = _run("coqc", "-Q", ".", "Fetchbit", "Audit.v")
    if answer.strip() != "Closed under the global context":
        # Each axiom's name starts a line, and its type is indented.
        for axiom in re.findall(r"^\S+", answer.removeprefix("Axioms:"), re.MULTILINE) or [answer]:
            if not (are_axioms_allowed and STANDARD.fullmatch(axiom)):
                sys.exit(f"proofs: a theorem assumes {axiom}")
    return theorems


def main() -> None:
    if missing := [tool for tool in ("coqc", "gappa", "gcc") if not shutil.which(tool)]:
        sys.exit(f"proofs: {missing[0]} is missing. On Debian: apt-get install {PACKAGES}")
    BUILD.mkdir(parents=True, exist_ok=True)
    pool, balls = (
        {path.name: path.read_text() for path in sorted((HERE / folder).glob("*.v"))}
        for folder in ("pool", "balls")
    )
    _compile(pool | balls | vectors.files(BUILD) | traced.files())
    print("With no axioms:", *_audit(pool, are_axioms_allowed=False), sep="\n  ")
    print("With Coq's standard axioms:", *_audit(balls, are_axioms_allowed=True), sep="\n  ")


if __name__ == "__main__":
    main()
