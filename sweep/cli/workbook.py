"""sweep workbook: the answer and its numbers as an Excel file."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sweep.cli.sizing_flags import Store, named_after, narrowed, print_cautions, with_sizing_flags
from sweep.model.terminal import say

EXAMPLE = "sweep workbook study.zarr --out results.xlsx"


@with_sizing_flags
def command(
    store: Store,
    out: Annotated[
        Path | None, typer.Option(help="The file to write. Default: the store's name with .xlsx, here.")
    ] = None,
    *,
    at: dict[str, str],
    arguments: dict[str, Any],
) -> None:
    """Write the results to an Excel workbook.

    It has the ranking, the yearly and monthly results, the cash flow and the best design's dispatch.
    """
    from sweep.analysis.size.question import ask
    from sweep.analysis.workbook.sheets import write_workbook

    question, results = ask(**arguments), narrowed(store, at)
    out = out or named_after(results, ".xlsx")
    headline, cautions = write_workbook(results, question, out)
    print_cautions(cautions)
    say(f"{headline}. The workbook is {out}")
