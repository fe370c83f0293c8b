"""The shape of the package."""

import ast
import graphlib
import re
import tomllib
from pathlib import Path

import jaxrad as jr

ROOT = Path(__file__).parents[1]
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("jaxrad", "calibration", "benchmarks")
    for path in (ROOT / package).rglob("*.py")
}
# Each folder imports only from those before it.
ORDER = (
    *("core", "engine", "records", "atmosphere", "solvers", "optics", "clouds", "schemes"),
    *("stored", "interface", "montecarlo", "reading", "analysis", "io", "calibrate", "adapters"),
    *("export", "plots", "cli"),
)


def imports(module):
    """The project's modules that a module imports, inside its functions too."""
    found = set()
    for node in ast.walk(ast.parse(FILES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            found.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found.update(name if name in FILES else node.module for name in names)
    return {name for name in found if name.partition(".")[0] in FILES}


GRAPH = {module: imports(module) for module in FILES}


def test_no_modules_import_each_other_in_a_cycle():
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) > 150


def test_every_imported_module_exists():
    assert set().union(*GRAPH.values()) <= FILES.keys()


def test_each_stage_imports_only_earlier_stages():
    def rank(module):
        package, folder, *_ = *module.split("."), ""
        return ORDER.index(folder) if package == "jaxrad" and folder in ORDER else None

    ranked = [(a, b) for a in GRAPH for b in GRAPH[a] if None not in (rank(a), rank(b))]
    assert [(a, b) for a, b in ranked if rank(b) > rank(a)] == []


def test_the_top_holds_folders_and_the_tests_mirror_them():
    assert [path.name for path in (ROOT / "jaxrad").glob("[!_]*.py")] == []
    assert {path.parent.name for path in (ROOT / "jaxrad").glob("*/__init__.py")} == set(ORDER)
    assert {
        path.name for path in (ROOT / "tests").glob("*/") if any(path.rglob("test_*.py"))
    } == set(ORDER)


def test_the_version_is_the_same_everywhere():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    cited = re.search(r"^version: (.*)", (ROOT / "CITATION.cff").read_text("utf-8"), re.MULTILINE)
    assert jr.__version__ == project["version"] == cited[1]
