"""sweep report: the recommendation and its figures as one HTML file."""

from pathlib import Path
from typing import Annotated

import typer

from sweep.cli.sizing_flags import Asked, named_after, tell_author, with_sizing_flags
from sweep.model.terminal import say

EXAMPLE = "sweep report study.zarr --discount-rate 0.08"


@with_sizing_flags
def command(
    asked: Asked,
    out: Annotated[
        Path | None, typer.Option(help="The file to write. Default: the store's name with .html, here.")
    ] = None,
) -> None:
    """Write a report for a client, as one HTML file.

    It has the recommendation, its assumptions and its figures, and works offline.
    """
    from sweep.decide.decision import deciding
    from sweep.present.report.page import build, check_out

    check_out(out := out or named_after(asked.results, ".html"))
    with deciding(*asked, or_by_bill=True) as decision:
        made, added = build(decision, out)
    tell_author(decision, added)
    say(f"{made.headline}. The report is {out}")
