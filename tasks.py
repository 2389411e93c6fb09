"""The project's chores, on any system: python tasks.py demo | test | lint | bench [NAME] | kills | lowest

Each installs what it needs into .venv. It takes Python 3.11 or later, and nothing else.
"""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PYTEST = "pytest", "--numprocesses", "2", "--dist", "worksteal", "-q"
# Pip compiles nothing, so each module is compiled at its first import. That must be kept for the next
# process.
ENVIRONMENT = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}


def call(*command: str | Path) -> None:
    """Run a command, and end with its status if it fails."""
    print(">", *(Path(command[0]).name, *command[1:]), flush=True)
    if status := subprocess.call(command, cwd=ROOT, env=ENVIRONMENT):
        sys.exit(status)


def installed(extra: str = "[test]", folder: str = ".venv", constraints: str = "constraints.txt") -> Path:
    """The interpreter of an environment that has the project, with these versions of its libraries."""
    python = ROOT / folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        call(sys.executable, "-m", "venv", folder)
    wanted = "".join((ROOT / name).read_text("utf-8") for name in ("pyproject.toml", constraints))
    mark = ROOT / folder / "installed"
    if not mark.exists() or mark.read_text("utf-8") not in (wanted + extra, wanted + "[test]"):
        options = "--quiet", "--no-compile", "--constraint", constraints
        call(python, "-m", "pip", "install", *options, "--editable", f".{extra}")
        mark.write_text(wanted + extra, "utf-8")
    return python


def demo() -> None:
    """Run two studies, and write sizing.html."""
    sweep = installed(extra="").with_name("sweep")
    for study in ("quickstart", "sizing"):
        call(sweep, "run", study, "--out", f"{study}.zarr", "--overwrite")
    call(sweep, "size", "sizing.zarr")
    call(sweep, "report", "sizing.zarr", "--out", "sizing.html")


def lint() -> None:
    """Check the style of all code, and the types of the package."""
    for arguments in (("ruff", "check", "."), ("ruff", "format", "--check", "."), ("mypy",)):
        call(installed(), "-m", *arguments)


def test() -> None:
    """Lint while the kernels compile, and then run the tests."""
    python = installed()
    with subprocess.Popen([python, "-m", "tests.compile_kernels"], cwd=ROOT, env=ENVIRONMENT) as compiling:
        lint()
    if compiling.returncode:
        sys.exit(compiling.returncode)
    call(python, "-m", *PYTEST)


def bench(name: str = "*") -> None:
    """Run one benchmark or all. The machine should be idle."""
    found = sorted((ROOT / "tests" / "benchmarks").glob(f"bench_{name}.py"))
    for path in found or sys.exit(f"tests/benchmarks has no bench_{name}.py."):
        call(installed(), "-m", f"tests.benchmarks.{path.stem}")


def kills(count: str = "300") -> None:
    """Kill runs at random moments, and compare their stores with those of undisturbed ones."""
    call(installed(), "-m", "tests.engine.random_kills", count)


def lowest(*arguments: str) -> None:
    """Run the tests with the lowest version of each library that pyproject.toml allows."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    needs = [
        *project["dependencies"],
        *(each for own in project["optional-dependencies"].values() for each in own),
    ]
    bounds = (each.partition(">=") for each in needs if ">=" in each)
    pins = (f"{name.partition('[')[0]}=={version.partition(',')[0]}" for name, _, version in bounds)
    helps = "boto3<1.42", "botocore<1.42"  # s3fs needs an old botocore, which pip would take an hour to find
    (ROOT / ".venv-lowest").mkdir(exist_ok=True)
    (ROOT / ".venv-lowest" / "pins.txt").write_text("\n".join((*pins, *helps)), "utf-8")
    python = installed(folder=".venv-lowest", constraints=".venv-lowest/pins.txt")
    call(python, "-m", "tests.compile_kernels")
    # Old releases warn of what their own newer dependencies are about to remove.
    call(python, "-m", *PYTEST, "-W", "ignore::DeprecationWarning", *arguments)


if __name__ == "__main__":
    chores = {each.__name__: each for each in (demo, test, lint, bench, kills, lowest)}
    if sys.argv[1:] and sys.argv[1] in chores:
        chores[sys.argv[1]](*sys.argv[2:])
    else:
        sys.exit(__doc__)
