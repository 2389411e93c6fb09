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

from sweep.decide.axes import axes_of
from sweep.decide.decision import Decision
from sweep.decide.stored_results import point_of
from sweep.model.errors import InputError
from sweep.model.findings import Finding, each_once, finding
from sweep.model.words import amount, counted
from sweep.present import output_file
from sweep.present.labels import CLIENT, for_client
from sweep.present.output import with_remarks
from sweep.present.overview import Overview, overview
from sweep.present.report import style, tables
from sweep.present.report.fleet import fleet_section
from sweep.present.report.sections import section
from sweep.present.summary import across_cases, assumptions
from sweep.study.study import Study

MOST_FLEETS = 6  # allocations that are shown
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


def check_out(out: str | os.PathLike[str] | None) -> None:
    """Refuse a file that the report could not be written to."""
    if not isinstance(out, str | os.PathLike | None):
        raise InputError(f"out is {out!r}. Name a file, such as report.html.")
    if out is not None:
        output_file.check_target(Path(out), "a report", "report.html", _is_report)


def build(decision: Decision, out: str | os.PathLike[str] | None) -> tuple[Report, list[Finding]]:
    """The report, written to `out` unless that is None, and what only its author is told."""
    whole, grid, winners = overview(decision), decision.grid(), list(decision.winners.values())
    sections = {
        number: section(grid, winners[number], whole.best[number], whole.ranges[number])
        for number in whole.shown
    }
    fleets = [fleet_section(decision, each) for each in decision.allocations[:MOST_FLEETS]]
    # A case that is not shown in full has no other place for its findings.
    shown = {id(winners[number]) for number in whole.shown}
    shared = across_cases(
        decision, lambda each: each.of_study if id(each) in shown else each.all_findings(), CLIENT
    )
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {}  # Bokeh needs its keys in their own order
    template = environment.from_string(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    html = template.render(
        headline=whole.headline,
        mark=_MARK,
        scope=_scope(decision.results, decision.study),
        fleets=fleets,
        cases=tables.cases(decision, whole) if len(whole.best) > 1 and not fleets else None,
        money=decision.currency,
        count=len(whole.best),
        sections=sections,
        cautions=[*for_client(decision.of_whole), *map(str, shared)],
        assumptions=assumptions(decision, CLIENT) + for_client(decision.of_method),
        notes=for_client(each for winner in winners for each in winner.of_study if not each.changes_verdict),
        embedded=style.embedded,
        amount=amount,
        is_text=tables.is_text,
        library=Resources(mode="inline", components=["bokeh"], log_level="warn").render_js(),
    )
    if out is not None:
        output_file.write(Path(out), html.encode())
    figures = {
        panel.name: panel.figure
        for each in (*fleets[:1], *list(sections.values())[:1])
        for panel in each.panels
        if panel.name
    }
    return Report(html, figures, with_remarks(decision), whole.headline), each_once(_advice(decision, whole))


def _advice(decision: Decision, whole: Overview) -> Iterator[Finding]:
    ranges = {number: whole.ranges[number] for number in whole.shown}
    yield from (each for reach in ranges.values() for each in reach.findings)
    real = (
        reach.realistic
        for number, reach in ranges.items()
        if whole.best[number].row["control"] == "foresight"
    )
    if "control" not in decision.roles.cases and (best := next(filter(None, real), None)):
        yield finding("chosen_with_foresight", control=best["control"])
    if len(decision.allocations) > MOST_FLEETS:
        yield finding("cases_not_shown", shown=MOST_FLEETS, count=len(decision.allocations))
    elif len(whole.best) > len(ranges):
        yield finding("cases_not_shown", shown=len(ranges), count=len(whole.best))


def _scope(results: xr.Dataset, study: Study | None) -> str:
    months = pd.DatetimeIndex(results["month"].values)
    count = math.prod(results.sizes[axis] for axis in axes_of(results))
    span = " to ".join(dict.fromkeys(f"{month:%B %Y}" for month in (months.min(), months.max())))
    parts = [span, counted(count, "scenario")]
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
