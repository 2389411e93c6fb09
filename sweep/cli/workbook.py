"""sweep workbook: the answer and its numbers as an Excel file."""

from pathlib import Path
from typing import Annotated

import typer

from sweep.cli.sizing_flags import Asked, named_after, tell_author, with_sizing_flags
from sweep.model.terminal import say

EXAMPLE = "sweep workbook study.zarr --out results.xlsx"


@with_sizing_flags
def command(
    asked: Asked,
    out: Annotated[
        Path | None, typer.Option(help="The file to write. Default: the store's name with .xlsx, here.")
    ] = None,
) -> None:
    """Write the results to an Excel workbook.

    It has the ranking, the yearly and monthly results, the cash flow and the best design's dispatch.
    """
    from sweep.decide.decision import deciding
    from sweep.present.workbook.sheets import check_out, write_workbook

    check_out(out := out or named_after(asked.results, ".xlsx"))
    with deciding(*asked, or_by_bill=True) as decision:
        headline, added = write_workbook(decision, out)
    tell_author(decision, added)
    say(f"{headline}. The workbook is {out}")
