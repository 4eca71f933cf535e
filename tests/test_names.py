"""A name in the daemon means one thing, and its modules can be read in some order."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

DAEMON = Path(__file__).parents[1] / "daemon"
MODULES = {
    ".".join(path.relative_to(DAEMON).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text()
    )
    for path in (DAEMON / "fetchbitd").rglob("*.py")
}


def types_of(module):
    """Its classes, and its aliases, which are the assignments to a name in mixed case."""
    for node in module.body:
        if isinstance(node, ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            name = getattr(
                node.targets[0] if isinstance(node, ast.Assign) else node.target, "id", ""
            )
            if name.lstrip("_")[:1].isupper() and not name.isupper():
                yield name


def imports_of(module):
    """Also those inside a function, or for type checkers alone."""
    for node in ast.walk(module):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in MODULES else node.module


def test_no_class_or_type_name_is_defined_twice():
    homes = defaultdict(list)
    for name, module in MODULES.items():
        for defined in types_of(module):
            homes[defined].append(name)
    assert len(homes) > 100
    assert {name: places for name, places in homes.items() if len(places) > 1} == {}


def test_no_import_runs_in_a_circle():
    needs = {name: set(imports_of(module)) & MODULES.keys() for name, module in MODULES.items()}
    assert "fetchbitd.laws.law" in needs["fetchbitd.laws.kinds"]
    TopologicalSorter(needs).prepare()  # raises CycleError, with the circle


def test_a_named_laws_file_has_at_most_three_imports_from_the_project():
    folders = ("fetchbitd.laws.continuous.", "fetchbitd.laws.discrete.")
    counts = {
        name: sum(getattr(node, "module", "").startswith("fetchbit") for node in module.body)
        for name, module in MODULES.items()
        if name.startswith(folders) and "._" not in name
    }
    assert len(counts) > 30
    assert {name: count for name, count in counts.items() if count > 3} == {}
