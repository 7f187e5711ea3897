"""Set up .venv as far as a task needs it, and run the task: ``python run.py demo``.

This is what ``make`` calls. It needs only Python, on any platform.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path

try:
    import tomllib
except ImportError:
    raise SystemExit("sktremor needs Python 3.11 or later. Run this with a newer one.") from None

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]

# Each task's extra, and what it runs with the environment's Python.
TASKS = {
    "demo": (None, ["-m sktremor demo --out demo_report"]),
    "test": ("test", ["-m pytest -q -n 2 --dist worksteal"]),
    "lint": ("lint", ["-m ruff check .", "-m ruff format --check .", "-m mypy"]),
    "docs": ("docs", ["-m sphinx -q -W --keep-going docs docs/_build"]),
    "wheel": ("lint", ["-m build --wheel --outdir dist ."]),
    "speed": (None, ["benchmarks/speed"]),
}
# These would pull pandas and numba back to older releases, which they do not need.
WITHOUT_DEPENDENCIES = {"test": ["aeon", "tsdf"]}


def requirements(extra: str | None) -> list[str]:
    """List the packages of an extra, or the library's own dependencies."""
    listed = PROJECT["optional-dependencies"][extra] if extra else PROJECT["dependencies"]
    packages = []
    for entry in listed:
        if ours := re.fullmatch(r"sktremor\[(.*)\]", entry):
            packages += [package for name in ours[1].split(",") for package in requirements(name)]
        elif sys.platform == "linux":  # the same module, without the libraries for GPUs
            packages.append(re.sub(r"^xgboost\b", "xgboost-cpu", entry))
        else:
            packages.append(entry)
    return packages


def python(*arguments: str) -> None:
    """Run the environment's Python, and stop if it fails."""
    if status := subprocess.run([PYTHON, *arguments], cwd=ROOT).returncode:
        raise SystemExit(status)


def install(extra: str | None) -> None:
    """Install the library or an extra, unless that was done since the lists last changed."""
    done = VENV / f".{extra or 'package'}"
    changed = max((ROOT / name).stat().st_mtime for name in ("pyproject.toml", "constraints.txt"))
    if done.exists() and done.stat().st_mtime > changed:
        return
    print(f"Installing {extra or 'sktremor'} into .venv; this can take a few minutes.", flush=True)
    if not PYTHON.exists():
        venv.create(VENV, with_pip=True, symlinks=os.name != "nt")
    pip = ["-m", "pip", "install", "-q", "--disable-pip-version-check", "-c", "constraints.txt"]
    python(*pip, "--no-warn-conflicts", *requirements(extra))
    if bare := WITHOUT_DEPENDENCIES.get(extra, []) if extra else ["-e", "."]:
        python(*pip, "--no-deps", *bare)
    python("-m", "compileall", "-q", "sktremor")  # pip does this for all but a checkout
    done.touch()


def main() -> None:
    """Run the task that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=TASKS)
    task = parser.parse_args().task
    extra, commands = TASKS[task]
    for needed in dict.fromkeys([None, extra]):
        install(needed)
    # The tests run in two processes. On macOS, torch and XGBoost are safe together on one thread.
    if task == "test" or sys.platform == "darwin":
        os.environ["OMP_NUM_THREADS"] = "1"
    if task == "wheel":
        shutil.rmtree(ROOT / "dist", ignore_errors=True)
    for command in commands:
        python(*command.split())


if __name__ == "__main__":
    main()
