"""sweep run: compute a study into a store."""

from typing import Annotated

import typer

from sweep.cli.sizing_flags import Scheduler, Workers
from sweep.model.terminal import say

EXAMPLE = "sweep run study.toml --workers 4"


def command(
    study: Annotated[str, typer.Argument(help="A study file, or the name of a bundled workflow.")],
    out: Annotated[
        str | None,
        typer.Option(metavar="STORE", help="A folder or a URL. Default: the study's name + .zarr."),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Discard what the store holds.")] = False,
    retry_failed: Annotated[bool, typer.Option("--retry-failed", help="Compute failed cells again.")] = False,
    time_limit: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="Fail a scenario, or a month solved by itself, that takes longer."
        ),
    ] = None,
    worker_wait: Annotated[
        float, typer.Option(metavar="SECONDS", help="Give up on a cluster that has no workers for so long.")
    ] = 60.0,
    dashboard: Annotated[
        bool, typer.Option("--dashboard", help="Serve Dask's dashboard for the local cluster.")
    ] = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print only errors.")] = False,
) -> None:
    """Run a study, or resume or extend its store.

    It exits with 1 if a cell failed.
    """
    from sweep.engine.run import Options, execute
    from sweep.study.file.load import load_study

    options = Options(scheduler, workers, overwrite, retry_failed, time_limit, worker_wait, dashboard, quiet)
    loaded = load_study(study)
    for each in () if quiet else loaded.findings:
        say(f"note: {each}", error=True)
    _, failed = execute(loaded, out, options)
    if failed:
        raise typer.Exit(1)
