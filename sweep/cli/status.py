"""sweep status: how far a store has come."""

from typing import Annotated

import typer

from sweep.model.terminal import say

EXAMPLE = "sweep status study.zarr"


def command(store: Annotated[str, typer.Argument(help="The folder or URL that `sweep run` wrote.")]) -> None:
    """Check a store, and count its cells by status.

    It gives the reasons too. The store may be in use by a run.
    """
    from sweep.store.summary import status_report

    say(*status_report(store))
