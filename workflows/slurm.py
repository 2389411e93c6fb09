"""Run a study on a SLURM cluster: python slurm.py STUDY STORE

Needs `pip install dask-jobqueue`, in an environment that the compute nodes have too. Copy this file
and set the queue, the sizes and the network to those of your site. The driver and the scheduler run where
the script does, and only they read the inputs and write the store.
"""

import sys
from typing import Any

from dask_jobqueue import SLURMCluster
from distributed import Client

import sweep

JOBS = 4
QUEUE_SECONDS = 6 * 3600  # how long to wait while no job is running


def make_cluster(**changes: Any) -> SLURMCluster:
    """A cluster with no jobs yet. `changes` are further arguments of SLURMCluster."""
    settings: dict[str, Any] = {
        "queue": "compute",
        "cores": 16,
        "processes": 1,  # each thread of a worker has a solver process of its own
        "memory": "16GB",
        "walltime": "04:00:00",
        "job_name": "sweep",
        "job_extra_directives": ["--requeue"],  # a pre-empted job returns to the queue
        # A scheduler runs whatever it is sent. This makes keys that only its own jobs and client hold,
        # and hands them over in files under a folder that the nodes share.
        "security": True,
        "shared_temp_directory": ".",
        # The network on which the nodes reach this machine.
        "scheduler_options": {"interface": "ib0", "dashboard_address": "127.0.0.1:8787"},
    }
    return SLURMCluster(**settings | changes)


if __name__ == "__main__":
    study, store = sys.argv[1:]
    with make_cluster() as cluster, Client(cluster) as client:
        cluster.scale(jobs=JOBS)
        sweep.run(study, store, client, worker_wait=QUEUE_SECONDS)
