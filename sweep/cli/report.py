"""sweep report: the recommendation and its figures as one HTML file."""

from pathlib import Path, PurePosixPath
from typing import Annotated, Any

import typer

from sweep.cli.sizing_flags import Store, narrowed, print_cautions, with_sizing_flags
from sweep.model.terminal import say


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
    """Write the recommendation, its assumptions and its figures to one HTML file that works offline."""
    from sweep.analysis.report.page import build
    from sweep.analysis.size.question import ask

    question = ask(**arguments)
    results = narrowed(store, at)
    out = out or Path(PurePosixPath(results.encoding["source"]).stem + ".html")
    made, cautions = build(results, question, out)
    print_cautions(cautions)
    say(f"{made.headline}. The report is {out}")
