"""sweep run: compute a study into a store."""

from typing import Annotated

import typer

EXAMPLE = "sweep run study.toml --workers 4"


def command(
    study: Annotated[str, typer.Argument(help="A study file, or the name of a bundled workflow.")],
    out: Annotated[
        str | None,
        typer.Option(metavar="STORE", help="A folder or a URL. Default: the study's name + .zarr."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Size of the local cluster. Default: up to one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")
    ] = None,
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

    options = Options(scheduler, workers, overwrite, retry_failed, time_limit, worker_wait, dashboard, quiet)
    _, failed = execute(study, out, options)
    if failed:
        raise typer.Exit(1)
