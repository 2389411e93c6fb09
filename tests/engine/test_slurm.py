import runpy
import shlex
import sys

from tests.engine.support import ROOT


def test_the_job_script_starts_an_encrypted_worker_with_all_its_cores(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_cluster = runpy.run_path(str(ROOT / "workflows" / "slurm.py"))["make_cluster"]
    loopback = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with make_cluster(scheduler_options=loopback) as cluster:
        lines, address = cluster.job_script().strip().splitlines(), cluster.scheduler_address
    assert lines[0].startswith("#!")
    asked = {"-p compute", "--cpus-per-task=16", "-t 04:00:00", "--requeue"}
    assert {f"#SBATCH {directive}" for directive in asked} <= set(lines)
    command = shlex.split(lines[-1])
    assert command[:4] == [sys.executable, "-m", "distributed.cli.dask_worker", address]
    assert address.startswith("tls://127.0.0.1:")
    assert command[command.index("--nthreads") + 1] == "16"
    assert {"--tls-ca-file", "--tls-cert", "--tls-key"} <= set(command)
