"""Assemble the report's text and figures into one HTML page."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from bokeh.embed import components
from bokeh.resources import Resources
from jinja2 import Environment, StrictUndefined

from sweep.analysis.axes import axes_of, named
from sweep.analysis.currency import converted
from sweep.analysis.dispatch import schedule
from sweep.analysis.finance.yearly_table import yearly_table
from sweep.analysis.report import best_design, comparisons
from sweep.analysis.size import wording
from sweep.analysis.size.answer import Answer, answer
from sweep.analysis.size.exclusions import Unpriced
from sweep.analysis.size.output import readable
from sweep.analysis.size.question import Question
from sweep.analysis.size.ranking import Stored
from sweep.analysis.size.summary import assumptions, controls
from sweep.analysis.size.wording import Row, amount, duration, percent
from sweep.analysis.stored_results import find_study, months_of, point_of
from sweep.analysis.totals import combine
from sweep.model.errors import InputError
from sweep.study.study import Study

MOST_ROWS = 200
_MARK = '<meta name="generator" content="storage-sweep">'


@dataclass(frozen=True, eq=False)
class Report:
    """One page, with its Bokeh figures by name and the table that `size` gives."""

    html: str = field(repr=False)
    figures: dict[str, Any] = field(repr=False)
    table: pd.DataFrame = field(repr=False)
    headline: str

    def _repr_html_(self) -> str:
        look = "width:100%;height:900px;border:0"
        return f'<iframe sandbox="allow-scripts" style="{look}" srcdoc="{escape(self.html)}"></iframe>'


class Panel(NamedTuple):
    """A figure with its words."""

    name: str
    title: str
    caption: str
    figure: Any
    wide: bool = True


def build(
    results: xr.Dataset, question: Question, out: str | os.PathLike[str] | None
) -> tuple[Report, list[str]]:
    """The report, written to `out` unless that is None, and what to warn of."""
    if not isinstance(out, str | os.PathLike | None):
        raise InputError(f"out is {out!r}. Name a file, such as report.html.")
    if out is not None:
        _check_target(Path(out))
    study = find_study(results)
    found = _answer(results, question)
    ranking, question = found.ranking, found.question
    words: dict[str, Any] = {"headline": "No design can be recommended", "best": None}
    panels: list[Panel] = []
    if best := _leading(found):
        on_grid = replace(question, ranges={})
        grid = found.stored or Stored(ranking.terms, on_grid.roles(ranking.terms), on_grid)
        words = _words(found, best)
        panels = _comparisons(grid, found, best) + (
            _details(found, best, study) if wording.buys(best) else []
        )
    script, divs = components([panel.figure for panel in panels]) if panels else ("", ())
    template = Environment(autoescape=True, undefined=StrictUndefined).from_string(
        files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    )
    headline = f"With {words['case']}: {words['headline']}" if words.get("case") else words["headline"]
    html = template.render(
        **words,
        title=headline,
        mark=_MARK,
        scope=_scope(results, study),
        study=study,
        cautions=ranking.cautions,
        assumptions=assumptions(ranking, question),
        controls=controls(ranking),
        panels=list(zip(panels, divs, strict=True)),
        library=Resources(mode="inline", components=["bokeh"], log_level="warn").render_js(),
        script=script,
    )
    if out is not None:
        _write(Path(out), html)
    figures = {panel.name: panel.figure for panel in panels}
    return Report(html, figures, ranking.table, headline), ranking.cautions


def _answer(results: xr.Dataset, question: Question) -> Answer:
    """A study without costs or lives still gets its report, ranked by the bill."""
    try:
        return answer(results, question)
    except Unpriced as error:
        if question.rank != "npv":
            raise
        found = answer(results, replace(question, rank="bill"))
        found.ranking.cautions.append(f"Designs are ranked by their bill alone, since the {error.what}.")
        return found


def _leading(found: Answer) -> Row | None:
    """The case to show in full: the first, among those without foresight if any, since they are realistic."""
    return min(
        wording.winners(found.ranking.table),
        key=lambda row: {"stochastic": 0, "mpc": 1}.get(row["control"], 2),
        default=None,
    )


def _words(found: Answer, best: Row) -> dict[str, Any]:
    table, roles, question, money = found.ranking.table, found.ranking.roles, found.question, best["currency"]
    same_case = (table[list(roles.cases)] == pd.Series({axis: best[axis] for axis in roles.cases})).all(
        axis=1
    )
    firsts = table[table["rank"] == 1]
    tiles = [
        ("Capital cost", best["capital_cost"], amount(best["capital_cost"], money)),
        (
            f"{'Net revenue' if wording.is_merchant(best) else 'Saving'} in the first year",
            best["saving"],
            amount(best["saving"], money),
        ),
        ("Net present value", best["npv"], amount(best["npv"], money)),
        ("Payback", best["payback_years"], duration(best["payback_years"])),
        ("Rate of return", best["irr"], percent(best["irr"])),
        ("Break-even price per kWh", best["break_even_per_kwh"], amount(best["break_even_per_kwh"], money)),
    ]
    return {
        "best": best,
        "headline": wording.headline(best, question),
        "case": named(best, roles.cases),
        "cases": len(firsts),
        "verdict": wording.verdict(best, roles, question),
        "caveats": wording.caveats(best),
        "tiles": [
            (name, text) for name, value, text in tiles if wording.buys(best) and not math.isnan(value)
        ],
        "runners_up": readable(table[same_case].head(MOST_ROWS), roles._replace(cases=()), question),
        "by_case": readable(firsts.head(MOST_ROWS), roles, question),
        "goal": wording.GOALS[question.rank],
    }


def _comparisons(grid: Stored, found: Answer, best: Row) -> list[Panel]:
    design = named(best, wording.design_axes(found.ranking.roles, found.question))
    rank, worst = found.question.rank, " in its worst case" * bool(grid.roles.worst)
    caption = (
        f"Each dot is a design{worst}; point at one for its name. On the front, no smaller investment "
        "within the limits saves as much. A design off it can still be the best, if it lasts longer."
    )
    if math.prod(grid.terms.sizes[axis] for axis in grid.roles.choices) > comparisons.MOST_POINTS:
        caption += f" At most {comparisons.MOST_POINTS:,} dots of each kind are drawn."
    panels = [Panel("pareto", "What more money buys", caption, comparisons.pareto_figure(grid, best, design))]
    metric = comparisons.METRICS[rank][0] + (
        f" ({best['currency']})" if best["currency"] and rank in ("npv", "bill") else ""
    )
    caption = (
        f"Each cell is the best design{worst} with these values, and the frame marks the recommendation. "
        "A blank cell has no design within the limits."
    )
    return panels + [
        Panel(f"heat map of {axes}", f"{metric} by {axes}", caption, figure)
        for axes, figure in comparisons.heat_maps(grid, best, rank)
    ]


def _details(found: Answer, best: Row, study: Study | None) -> list[Panel]:
    (own, terms, point), question, money = found.detail(best), found.question, best["currency"]
    panels = []
    if (flows := yearly_table(terms)) is not None:
        caption = "The investment, and the savings so far. The discounted line ends at the net present value."
        panels.append(
            Panel(
                "balance",
                "When the money comes back",
                caption,
                best_design.balance_figure(flows, best["counted_years"], money),
                False,
            )
        )
    if best_design.gains_by_service(own):
        yearly, _ = combine(own, True, question.currency, question.rates)
        months = converted(own, question.currency, question.rates)
        caption = "Against the same tariff with nothing bought, before derating and upkeep."
        panels.append(
            Panel(
                "services",
                "Where the gain comes from",
                caption,
                best_design.services_figure(yearly, money),
                not panels,
            )
        )
        panels.append(Panel("months", "Gain by month", caption, best_design.months_figure(months, money)))
    if study is not None and point is not None:
        month = months_of(study, own)[[int(np.argmax(own["gain"].values))]]
        week = best_design.telling_week(schedule(study, point, month))
        caption = f"From {week.index[0]:%d %B %Y}, in the month with the highest gain, in local time."
        panels.append(
            Panel(
                "dispatch",
                "A week of operation",
                caption,
                best_design.dispatch_figure(week, str(own["currency"].values)),
            )
        )
    return panels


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


def _check_target(path: Path) -> None:
    """Only an earlier report is ever replaced."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path} is not a file in an existing folder. Name one, such as report.html.")
    if path.is_file() and path.stat().st_size:
        with _explained(path), path.open("rb") as file:
            if _MARK.encode() not in file.read(1000):
                raise InputError(f"{path} exists and is not a report. Name another file, or remove it.")


def _write(path: Path, html: str) -> None:
    with _explained(path):
        path.write_text(html, encoding="utf-8")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Name another file.") from None
