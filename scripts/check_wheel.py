"""Install hardenopt in a clean environment outside the checkout, and use it there.

python scripts/check_wheel.py          from a wheel: check every bundled study and solve one
python scripts/check_wheel.py full     solve every bundled study from a wheel, and one from git
python scripts/check_wheel.py lowest   with each dependency at its lower bound: run the core tests
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

from dev import ROOT, install

EXTRAS = ("cluster", "gis", "pandapower")
# Between them, these use every dependency.
CORE_TESTS = (
    "command_line",
    "radial_plans",
    "startup",
    "table_forms",
    "writing",
    "overrides",
    "geo",
    "import_gis",
    "import_matpower",
    "import_pandapower",
    "opendss",
    "cluster",
)
TEST_TOOLS = ("hypothesis", "pytest", "pytest-xdist")

_INSPECT = """
import json, hardenopt
from hardenopt.study.library import instance_names
for name in instance_names():
    hardenopt.load(name)
print(json.dumps([hardenopt.__path__[0], instance_names()]))
"""


def call(folder: Path, *command: str | Path, capture: bool = False) -> str:
    output = subprocess.PIPE if capture else None
    done = subprocess.run(command, cwd=folder, stdout=output, text=True)
    if done.returncode:
        sys.exit(f"Failed: {' '.join(map(str, command))}")
    return done.stdout


def build_wheel(folder: Path) -> Path:
    call(folder, sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", ROOT)
    (wheel,) = folder.glob("*.whl")
    return wheel


def new_environment(folder: Path, *requirements: str | Path) -> Path:
    """The folder of programs of a new environment that holds only these and what they need."""
    venv.create(folder)
    programs = folder / ("Scripts" if os.name == "nt" else "bin")
    install(Path(sys.executable), folder, *requirements)
    return programs


def use(programs: Path, every_study: bool) -> None:
    folder = programs.parent
    home, studies = json.loads(call(folder, programs / "python", "-c", _INSPECT, capture=True))
    package = Path(home).resolve()
    if not package.is_relative_to(folder.resolve()):
        sys.exit(f"hardenopt was imported from {package}, outside the new environment.")
    for name, place in (
        ("hardenopt", ""),
        ("models", "_data/models"),
        ("instances", "_data/instances"),
    ):
        if missing := files_in(ROOT / name) - files_in(package / place):
            sys.exit(f"Not installed from {name}/: {', '.join(sorted(missing))}")
    for study in studies if every_study else ["two-feeders"]:
        out = folder / "results" / study
        command = (programs / "hardenopt", "solve", study, "--out", out, "--json")
        found = json.loads(call(folder, *command, capture=True))
        before, after = found["baseline"]["mean"], found["risk"]["mean"]
        if not (after < before and found["spent"] <= found["budget"]):
            sys.exit(f"{study}: the plan does not lower the risk within the budget.")
        if missing := {"plan.csv", "result.json", "report.html"} - files_in(out):
            sys.exit(f"{study}: not written: {', '.join(sorted(missing))}")
        print(f"{study}: risk {before:,.6g} to {after:,.6g}", flush=True)


def files_in(folder: Path) -> set[str]:
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {p.relative_to(folder).as_posix() for p in paths if "__pycache__" not in p.parts}


def lower_bounds() -> list[str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    optional = (line for extra in EXTRAS for line in project["optional-dependencies"][extra])
    return [line.replace(">=", "==") for line in (*project["dependencies"], *optional)]


def main(mode: str = "quick") -> None:
    if mode not in ("quick", "full", "lowest"):
        sys.exit(__doc__)
    for variable in ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE"):
        os.environ.pop(variable, None)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        wheel = build_wheel(folder)
        if mode == "lowest":
            programs = new_environment(folder / "lowest", wheel, *lower_bounds(), *TEST_TOOLS)
            for part in ("tests", "scripts", "instances"):
                shutil.copytree(ROOT / part, folder / part)
            tests = (str(next(folder.glob(f"tests/**/test_{name}.py"))) for name in CORE_TESTS)
            call(
                folder,
                programs / "python",
                "-m",
                "pytest",
                "-n",
                "auto",
                "--dist=loadfile",
                "-q",
                "--tb=short",
                *tests,
            )
        else:
            use(new_environment(folder / "wheel", wheel), every_study=mode == "full")
        if mode == "full":
            use(new_environment(folder / "git", f"git+{ROOT.as_uri()}"), every_study=False)
    print("The installed package works.")


if __name__ == "__main__":
    main(*sys.argv[1:])
