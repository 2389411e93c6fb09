"""sweep report: the recommendation and its figures as one HTML file."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sweep.cli.sizing_flags import Store, named_after, narrowed, print_cautions, with_sizing_flags
from sweep.model.terminal import say

EXAMPLE = "sweep report study.zarr --discount-rate 0.08"


@with_sizing_flags
def command(
    store: Store,
    out: Annotated[
        Path | None, typer.Option(help="The file to write. Default: the store's name with .html, here.")
    ] = None,
    *,
    at: dict[str, str],
    arguments: dict[str, Any],
) -> None:
    """Write a report for a client, as one HTML file.

    It has the recommendation, its assumptions and its figures, and works offline.
    """
    from sweep.analysis.report.page import build
    from sweep.analysis.size.question import ask

    question = ask(**arguments)
    results = narrowed(store, at)
    out = out or named_after(results, ".html")
    made, cautions, advice = build(results, question, out)
    print_cautions(cautions)
    for each in advice:
        say(f"note: {each}", error=True)
    say(f"{made.headline}. The report is {out}")
