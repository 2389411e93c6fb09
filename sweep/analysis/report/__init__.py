"""A study's answer as one page that works offline."""

import os
from typing import Any

from sweep.analysis.report.page import Report, build
from sweep.analysis.size.question import ask
from sweep.analysis.stored_results import Results, monthly
from sweep.analysis.totals import warn


def report(results: Results, out: str | os.PathLike[str] | None = None, **options: Any) -> Report:
    """The recommendation with its assumptions and figures; written to the file `out` if that is given.

    The options are those of `size`. What is returned shows itself in a notebook, and has `html`, the Bokeh
    `figures` of the case that it opens on, and the `table` of `size`.
    """
    made, cautions, _ = build(monthly(results), ask(**options), out)
    warn(cautions)
    return made
