"""Set up `.venv` with nothing but Python, then solve a bundled study or run the checks.

python scripts/dev.py demo    solve the bundled town into results/
python scripts/dev.py setup   only install what the checks need
python scripts/dev.py test    run the tests; further arguments go to pytest
python scripts/dev.py lint    ruff on all code, mypy on the source
python scripts/dev.py wheel   install a wheel in a clean environment and use it; see check_wheel.py
"""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def python(*arguments: str) -> None:
    if status := subprocess.run([str(PYTHON), *arguments], cwd=ROOT, check=False).returncode:
        sys.exit(status)


def install(installer: Path, target: Path, *requirements: str | Path) -> None:
    """Into the environment `target`, with the uv beside the Python `installer`, or else its pip."""
    commands: list[list[str | Path]] = [[installer, "-m", "pip", "--python", target, "install"]]
    if uv := shutil.which("uv", path=installer.parent):
        commands.insert(0, [uv, "pip", "install", "--python", target])
    for command in commands:
        arguments = [*command, "--quiet", "--no-compile", *requirements]
        if not subprocess.run(arguments, cwd=ROOT, check=False).returncode:
            return
    sys.exit(f"Not installed: {' '.join(map(str, requirements))}")


def set_up(extras: str) -> None:
    """Install, unless these extras of this pyproject.toml are installed already."""
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + extras.encode()).hexdigest()
    stamp = ENVIRONMENT / f"installed-{digest[:16]}"
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    if not stamp.exists():
        print("Installing into .venv ...", flush=True)
        install(PYTHON, ENVIRONMENT, "--editable", f".{extras}")
        stamp.touch()


def main(task: str = "", *arguments: str) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("hardenopt needs Python 3.11 or later.")
    # Bytecode is written on first use. Without it, every process would compile the libraries again.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    if task == "demo":
        set_up("")
        solve = ("solve", "tied-feeders", "--projects", "--out", "results")
        python("-m", "hardenopt", *solve, *arguments)
    elif task == "setup":
        set_up("[dev]")
    elif task == "test":
        set_up("[dev]")
        # There is a worker for each core, so more threads would only spin.
        os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
        python("-m", "pytest", "--numprocesses", "auto", "--dist", "worksteal", "-q", *arguments)
    elif task == "lint":
        set_up("[dev]")
        python("-m", "ruff", "check", ".")
        python("-m", "ruff", "format", "--check", ".")
        python("-m", "mypy")
    elif task == "wheel":
        set_up("[dev]")
        python("scripts/check_wheel.py", *arguments)
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(*sys.argv[1:])
