"""Imports point one way, form no cycle, and name only what the package declares.

grimp sees every import statement: also those within functions and those for type checking only.
"""

import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import grimp
import networkx as nx
import pytest

ROOT = Path(__file__).resolve().parents[1]

# Each may import from itself and from those before it.
LAYERS = (
    *("arrays", "collector", "errors", "jit", "version", "cluster", "runtime"),
    *("tables", "study", "hazard", "importers", "fragility", "simulation", "network"),
    *("economics", "calibration", "uncertainty", "decisions", "optimize", "results", "report"),
    *("api", "__init__", "cli", "__main__"),
)


def imports_of(package):
    """A graph of the package's files, and the libraries that they import."""
    found = grimp.build_graph(package, include_external_packages=True, cache_dir=None)
    files = {name for name in found.modules if name.partition(".")[0] == package}
    graph = nx.DiGraph((a, b) for a in files for b in found.find_modules_directly_imported_by(a))
    return graph.subgraph(files), found.modules - files


def cycles(graph):
    """One cycle from each group of files that import one another."""
    groups = (graph.subgraph(files) for files in nx.strongly_connected_components(graph))
    return [sorted(a for a, _ in nx.find_cycle(group)) for group in groups if group.edges]


def backward(graph):
    def rank(module):
        return LAYERS.index(f"{module}.__init__".split(".")[1])

    return sorted(f"{a} imports {b}" for a, b in graph.edges if rank(a) < rank(b))


@pytest.fixture(scope="module")
def package():
    return imports_of("hardenopt")


def test_no_files_import_one_another_in_a_cycle(package):
    assert cycles(package[0]) == []


def test_imports_point_one_way(package):
    assert backward(package[0]) == []


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """A package in which study.b imports study.a, and study.a is the given text."""

    def build(text):
        files = dict.fromkeys(("__init__", "study/__init__", "api/__init__"), "")
        files |= {"study/a": text, "study/b": "from toy.study import a"}
        for name, content in files.items():
            path = tmp_path / "toy" / f"{name}.py"
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(content)
        monkeypatch.syspath_prepend(tmp_path)
        return imports_of("toy")[0]

    return build


FORMS = {
    "plain": "{}",
    "deferred": "def late():\n    {}",
    "typing only": "from typing import TYPE_CHECKING\nif TYPE_CHECKING:\n    {}",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_cycle_is_caught(toy, form):
    graph = toy(FORMS[form].format("from . import b"))
    assert (cycles(graph), backward(graph)) == ([["toy.study.a", "toy.study.b"]], [])


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("statement", "target"), [("from .. import api", "toy.api"), ("from toy import solve", "toy")]
)
def test_every_form_of_a_backward_import_is_caught(toy, form, statement, target):
    graph = toy(FORMS[form].format(statement))
    assert (cycles(graph), backward(graph)) == ([], [f"toy.study.a imports {target}"])


def test_every_library_imported_is_declared_with_a_lower_bound(package):
    def plain(name):
        return re.sub(r"[-_.]+", "-", name).lower()

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    lines = project["dependencies"] + [x for key in extras if key != "dev" for x in extras[key]]
    declared = {plain(line.partition(">=")[0]) for line in lines}
    owners = packages_distributions()
    libraries = package[1] - sys.stdlib_module_names
    assert "numpy" in libraries
    assert not {
        name for name in libraries if not declared & {*map(plain, owners.get(name, [name]))}
    }
