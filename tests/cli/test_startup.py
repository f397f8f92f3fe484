"""Commands do not wait for libraries that they do not use."""

import json
import subprocess
import sys

import pytest

from hardenopt.cli import app
from hardenopt.study.library import INSTANCES, instance_names

SLOW = {"distributed", "highspy", "llvmlite", "numba", "optuna", "plotly", "pyomo"}

SCRIPT = """
import json, sys
from hardenopt.cli import main
loaded = {}
for stage, commands in json.loads(sys.argv[1]).items():
    for command in commands:
        try:
            main(command)
        except SystemExit as ending:
            assert not ending.code, command
    loaded[stage] = list(sys.modules)
print(json.dumps(loaded))
"""


def loaded_by(**stages):
    """The modules of a new process after each list of commands."""
    command = [sys.executable, "-c", SCRIPT, json.dumps(stages)]
    done = subprocess.run(command, capture_output=True, text=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    return {stage: set(names) for stage, names in json.loads(done.stdout.splitlines()[-1]).items()}


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    names = [c.name or c.callback.__name__.replace("_", "-") for c in app.registered_commands]
    brief = ["--budget", "5k", "--samples", "100", "--set", "economics.horizon_years=2"]
    folder = tmp_path_factory.mktemp("solved")
    return loaded_by(
        help=[["--help"], ["--version"], *([name, "--help"] for name in names)],
        solve=[["solve", "two-feeders", *brief, "--out", str(folder)]],
        model=[["solve", "two-feeders", *brief, "--write-model", str(folder / "model.lp")]],
    )


def test_help_loads_no_numerical_library(loaded):
    assert "typer" in loaded["help"]
    assert not loaded["help"] & (SLOW | {"numpy", "pandas", "scipy"})


def test_a_radial_solve_and_its_report_load_only_what_they_use(loaded):
    assert {"numba", "jinja2", "scipy.special"} <= loaded["solve"]
    unused = {"distributed", "networkx", "optuna", "plotly.graph_objects", "pyomo.environ"}
    assert not loaded["solve"] & unused


def test_writing_a_model_loads_pyomos_plugins_itself(loaded):
    assert "pyomo.environ" in loaded["model"]


def test_check_loads_neither_compiler_nor_solver():
    """Except for hurricanes, whose footprints come from a kernel."""
    settings = {name: (INSTANCES / name / "study.toml").read_text() for name in instance_names()}
    names = [name for name, text in settings.items() if "hurricane" not in text]
    assert {"two-feeders", "ieee39"} <= set(names)
    loaded = loaded_by(check=[["check", name] for name in names])["check"]
    assert "pandas" in loaded
    assert not loaded & SLOW
