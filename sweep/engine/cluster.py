"""Getting a Dask client: a local cluster of our own, or a connection to a scheduler."""

import logging
import math
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import dask
import psutil
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Scheduler
from distributed.system import MEMORY_LIMIT
from distributed.utils import silence_logging_cmgr

from sweep.engine.worker import start_solvers
from sweep.model.errors import InputError
from sweep.store.redact import without_secrets

_LOOPBACK = "127.0.0.1"
_SOLVER_BYTES = 400_000_000
_WORTH_A_WORKER_SECONDS = 0.1
_FILES_A_SOLVER, _SPARE_FILES = 3, 64
_LOCAL_SETTINGS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.scheduler.worker-ttl": None,  # a laptop that wakes from sleep still has its workers
}


@contextmanager
def connected(client: Client | str | None, workers: int, dashboard: bool) -> Iterator[Client]:
    """The client to run on. Whatever is started here is closed here."""
    with ExitStack() as stack:
        if client is None:
            client = _local(stack, workers, dashboard)
        elif isinstance(client, str):
            client = _remote(stack, client)
        yield client


def suitable_workers(cpu_seconds: float) -> int:
    """One for each core, as far as there is work and memory for it."""
    memory = min(psutil.virtual_memory().available, MEMORY_LIMIT) // _SOLVER_BYTES
    return max(1, min(CPU_COUNT, memory, math.ceil(cpu_seconds / _WORTH_A_WORKER_SECONDS)))


def possible_workers(wanted: int) -> int:
    """As many as the limit on open files leaves pipes for, once it is raised as far as they need."""
    if sys.platform == "win32":
        return wanted
    import resource

    (soft, hard) = resource.getrlimit(resource.RLIMIT_NOFILE)
    spare = psutil.Process().num_fds() + _SPARE_FILES
    needed = spare + _FILES_A_SOLVER * wanted
    if 0 <= soft < needed:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (min(needed, hard) if hard >= 0 else needed, hard))
        soft = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return wanted if soft < 0 else max(1, min(wanted, (soft - spare) // _FILES_A_SOLVER))


def dashboard_link(client: Client) -> str | None:
    """Where the cluster's dashboard is, if it has one."""
    with suppress(Exception):  # a scheduler without this package runs the tasks all the same
        if client.run_on_scheduler(_has_dashboard):
            return without_secrets(client.dashboard_link)
    return None


def _has_dashboard(dask_scheduler: Scheduler) -> bool:
    # A scheduler names a dashboard port even when it serves only its health pages there.
    return any("Bokeh" in type(each).__name__ for each in dask_scheduler.http_application.applications)


def _local(stack: ExitStack, workers: int, dashboard: bool) -> Client:
    """One worker in this process, each of whose threads leaves the solving to a process of its own."""
    start_solvers(workers)
    stack.enter_context(dask.config.set(_LOCAL_SETTINGS))
    encrypted = dask.config.get("distributed.comm.require-encryption")
    cluster = LocalCluster(
        n_workers=1,
        threads_per_worker=workers,
        processes=False,
        host=_LOOPBACK,
        protocol="tls://" if encrypted else "tcp://",
        dashboard_address=f"{_LOOPBACK}:0",
        scheduler_kwargs={"dashboard": dashboard},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    )
    stack.enter_context(cluster)
    client = Client(cluster, set_as_default=False)
    stack.callback(client.close)
    return client


class _OneConnection(Client):
    """A client that closes when it loses its scheduler.

    The run ends there anyway, and closing a client while it reconnects can raise from within TLS.
    """

    async def _reconnect(self) -> None:
        await self._close()


def _remote(stack: ExitStack, address: str) -> Client:
    stack.enter_context(silence_logging_cmgr(logging.CRITICAL))  # what goes wrong is told in one message
    try:
        client = _OneConnection(address, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            without_secrets(
                f"no Dask scheduler can be reached at {address}: {str(error).rstrip('.')}. Check the "
                "address, that the scheduler runs, and the TLS settings."
            )
        ) from None
    stack.callback(client.close)
    return client
