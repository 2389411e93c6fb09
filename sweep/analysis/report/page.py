"""Assemble the report's text and figures into one HTML page."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from bokeh.resources import Resources
from jinja2 import Environment, StrictUndefined

from sweep.analysis import output_file
from sweep.analysis.axes import Roles, axes_of, named
from sweep.analysis.client_words import findings, remedies
from sweep.analysis.overview import Overview, overview
from sweep.analysis.report import style, tables
from sweep.analysis.report.sections import section, stored_grid
from sweep.analysis.size.answer import answer_or_by_bill
from sweep.analysis.size.question import Question
from sweep.analysis.size.summary import assumptions
from sweep.analysis.size.wording import MOST_TOLD, amount, caveats
from sweep.analysis.stored_results import find_study, point_of
from sweep.inputs.plausibility import IMPLAUSIBLE
from sweep.inputs.reader import UNREAD
from sweep.model.errors import InputError
from sweep.model.services import PRICE_TAKER
from sweep.study.study import Study

_MARK = '<meta name="generator" content="storage-sweep">'


@dataclass(frozen=True, eq=False)
class Report:
    """One page, with the Bokeh figures of the case that it opens on, and the table that `size` gives."""

    html: str = field(repr=False)
    figures: dict[str, Any] = field(repr=False)
    table: pd.DataFrame = field(repr=False)
    headline: str

    def _repr_html_(self) -> str:
        look = "width:100%;height:900px;border:0"
        return f'<iframe sandbox="allow-scripts" style="{look}" srcdoc="{escape(self.html)}"></iframe>'


def build(
    results: xr.Dataset, question: Question, out: str | os.PathLike[str] | None
) -> tuple[Report, list[str], list[str]]:
    """The report, written to `out` unless that is None; what to warn of; and advice for its author."""
    if not isinstance(out, str | os.PathLike | None):
        raise InputError(f"out is {out!r}. Name a file, such as report.html.")
    if out is not None:
        output_file.check_target(Path(out), "a report", "report.html", _is_report)
    study, found = find_study(results), answer_or_by_bill(results, question)
    ranking, whole = found.ranking, overview(found)
    grid = stored_grid(found)
    sections = {
        number: section(found, grid, study, whole.best[number], reach)
        for number, reach in whole.ranges.items()
    }
    notices, money = study.notices if study else (), whole.best[0]["currency"] if whole.best else ""
    money *= ranking.table["currency"].nunique() == 1
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {}  # Bokeh needs its keys in their own order
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    html = template.render(
        headline=whole.headline,
        mark=_MARK,
        scope=_scope(results, study),
        cases=tables.cases(found, whole) if len(whole.best) > 1 else None,
        money=money,
        count=len(whole.best),
        sections=sections,
        cautions=findings([*ranking.cautions, *(each for each in notices if IMPLAUSIBLE in each)], money),
        assumptions=findings(assumptions(ranking, found.question), money)
        + [PRICE_TAKER] * ranking.takes_prices,
        notices=findings((each for each in notices if IMPLAUSIBLE not in each and UNREAD not in each), money),
        embedded=style.embedded,
        amount=amount,
        is_text=tables.is_text,
        library=Resources(mode="inline", components=["bokeh"], log_level="warn").render_js(),
    )
    if out is not None:
        output_file.write(Path(out), html.encode())
    figures = {
        panel.name: panel.figure
        for each in list(sections.values())[:1]
        for panel in each.panels
        if panel.name
    }
    return (
        Report(html, figures, ranking.table, whole.headline),
        ranking.cautions,
        list(_advice(whole, ranking.roles)),
    )


def _advice(whole: Overview, roles: Roles) -> Iterator[str]:
    for row in whole.best[:MOST_TOLD]:
        case = f"With {named(row, roles.cases)}: " * bool(roles.cases)
        yield from (case + text for text in remedies(caveats(row)))
    real = [
        reach.realistic
        for number, reach in whole.ranges.items()
        if whole.best[number]["control"] == "foresight"
    ]
    if "control" not in roles.cases and (best := next(filter(None, real), None)):
        yield (
            "The designs were chosen with foresight. To choose them for a real controller, put "
            f'control = "{best["control"]}" in the grid.'
        )
    if len(whole.best) > len(whole.ranges):
        shown = f"{len(whole.ranges)} of {len(whole.best):,} cases"
        yield f"The report shows {shown} in full. Pick others with --at."


def _scope(results: xr.Dataset, study: Study | None) -> str:
    months = pd.DatetimeIndex(results["month"].values)
    count = math.prod(results.sizes[axis] for axis in axes_of(results))
    span = " to ".join(dict.fromkeys(f"{month:%B %Y}" for month in (months.min(), months.max())))
    parts = [span, f"{count:,} scenario{'s' * (count > 1)}"]
    if study is not None:
        point = point_of(study, results)
        parts = [
            study.name,
            *(f"{kind} {point[kind]}" for kind in ("site", "market", "tariff") if kind in point),
            *parts,
        ]
    return " · ".join(parts)


def _is_report(path: Path) -> bool:
    with path.open("rb") as file:
        return _MARK.encode() in file.read(1000)
