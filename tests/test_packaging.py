"""The wheel works away from the checkout, and the kernels' cache is kept."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import xarray as xr

ROOT = Path(__file__).parents[1]


def run(*arguments, cwd, **environment):
    command = [sys.executable, *map(str, arguments)]
    environment = os.environ | {name: str(value) for name, value in environment.items()}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_wheel_runs_the_quickstart_and_compiles_once(tmp_path):
    run("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT, cwd=tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(installed := tmp_path / "installed")

    def quickstart(out):
        run(
            "-m",
            "sweep",
            "run",
            "quickstart",
            "--out",
            out,
            "--workers",
            1,
            cwd=tmp_path,
            PYTHONPATH=installed,
            NUMBA_CACHE_DIR="",
            XDG_CACHE_HOME=tmp_path / "user",
        )
        return {path: path.stat().st_mtime_ns for path in installed.rglob("*.nbc")}

    compiled = quickstart("first.zarr")
    assert compiled and quickstart("second.zarr") == compiled
    assert (xr.open_zarr(tmp_path / "first.zarr")["status"] == 1).all()
