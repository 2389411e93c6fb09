"""`sweep.run` and `sweep.open_results`."""

from contextlib import suppress

import xarray as xr

from sweep.api.keywords import Cluster
from sweep.engine.resources import WORKER_WAIT_SECONDS
from sweep.engine.run import Options, execute
from sweep.model.errors import InputError
from sweep.model.findings import warn
from sweep.model.terminal import say
from sweep.store import reading
from sweep.store.files import Files, Location
from sweep.store.manifest import read_findings
from sweep.study.file.load import StudySource, load_study


def run(
    study: StudySource,
    out: Location | None = None,
    client: Cluster = None,
    *,
    workers: int | None = None,
    overwrite: bool = False,
    retry_failed: bool = False,
    time_limit: float | None = None,
    worker_wait: float = WORKER_WAIT_SECONDS,
    dashboard: bool = False,
    quiet: bool = False,
) -> xr.Dataset:
    """Compute the cells of a study that its store lacks. A cell is one scenario in one month.

    Parameters
    ----------
    study : path, str or dict
        A study file, the name of a bundled workflow, or a dict laid out like a study file.
    out : path or str, optional
        A folder or an fsspec URL. By default the study's name with ".zarr", in the working folder.
    client : dask.distributed.Client or str, optional
        A client, or a scheduler's address. Without one, a local cluster runs for the call.
    workers : int, optional
        The size of that local cluster. By default up to one worker for each core.
    overwrite : bool
        Discard what the store holds.
    retry_failed : bool
        Compute failed cells again.
    time_limit : float, optional
        The seconds after which a scenario, or a month that is solved by itself, is stored as failed.
    worker_wait : float
        The seconds that a cluster may be without workers before the run gives up.
    dashboard : bool
        Serve Dask's dashboard for the local cluster, on 127.0.0.1.
    quiet : bool
        Print nothing. A finding that can change a verdict is still raised as a `FindingWarning`.

    Returns
    -------
    xarray.Dataset
        The results, as `open_results` gives them. A cell that fails raises no error; see its `status`.

    Examples
    --------
    >>> results = sweep.run("sizing", "sizing.zarr", quiet=True)
    >>> results.sizes["month"]
    12
    """
    options = Options(client, workers, overwrite, retry_failed, time_limit, worker_wait, dashboard, quiet)
    loaded = load_study(study)
    warn(each for each in loaded.findings if each.changes_verdict)
    for each in loaded.findings:
        if not (quiet or each.changes_verdict):
            say(f"note: {each}", error=True)
    return reading.open_results(execute(loaded, out, options)[0])


def open_results(store: Location, *, reasons: bool = False) -> xr.Dataset:
    """The results in a store, read lazily, with numeric axes in rising order.

    A warning says if a later release has corrected any of them.

    Parameters
    ----------
    store : path or str
        A folder or an fsspec URL. It may be opened while a run writes it.
    reasons : bool
        Add the variable `reason`, which says why a cell is infeasible, unproven or failed.

    Returns
    -------
    xarray.Dataset
        Each outcome, and `status`, over the axes of the grid and `month`.

    Examples
    --------
    >>> sweep.open_results("sizing.zarr")["gain"].dims[-1]
    'month'
    """
    results = reading.open_results(store, reasons=reasons)
    with suppress(InputError):  # the results outlive a damaged manifest
        warn(each for each in read_findings(Files(store)) if each.code == "outdated_cells")
    return results
