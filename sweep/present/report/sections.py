"""What the report says and shows of one case."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from sweep.decide.control_range import ControlRange, in_practice
from sweep.decide.decision import Decision
from sweep.decide.detail import Detail
from sweep.decide.question import GOALS
from sweep.decide.ranking import Stored
from sweep.decide.remarks import buys
from sweep.decide.winners import Winner
from sweep.finance.sensitivity import Swing, swings
from sweep.model.kinds import with_kinds
from sweep.model.names import in_sentence, name_of
from sweep.model.words import Row, amount, capital, percent
from sweep.present.labels import CLIENT, for_client, phrase
from sweep.present.overview import own_headline
from sweep.present.report import best_design, comparisons, outages, style, tables
from sweep.present.report.settings_list import Group, settings_list
from sweep.present.verdict import design_axes, is_merchant, verdict


class Panel(NamedTuple):
    """A section of the page. `name` is its figure's in `Report.figures`."""

    title: str
    caption: str
    name: str = ""
    figure: Any = None
    table: pd.DataFrame | None = None
    swings: list[Swing] | None = None
    base_npv: float = math.nan  # that the swings start from
    draws: bool = True  # whether the figure is worth its place on the page


class Section(NamedTuple):
    """One case in full."""

    label: str
    best: Row
    headline: str
    verdict: list[str]
    tiles: list[tuple[str, str]]
    cautions: list[str]  # the findings that can change its verdict
    panels: list[Panel]
    settings: list[Group]


def section(grid: Stored, winner: Winner, detail: Detail, reach: ControlRange) -> Section:
    """The findings of the study are not among its cautions, since other cases may share them."""
    decision, best, panels = detail.decision, detail.row, list[Panel]()
    if buys(best):
        panels += [*_of_control(best, reach), *_of_gain(detail), *_of_outages(detail)]
        panels += [*_of_finance(detail), *_of_operation(detail)]
    findings = [*in_practice(detail, reach), *winner.findings, *winner.of_edges]
    remarks = for_client(each for each in findings if not each.changes_verdict)
    return Section(
        capital(phrase(best, decision.roles.cases, best["currency"])),
        best,
        own_headline(decision, best, reach),
        verdict(best, decision.roles, decision.question, CLIENT) + remarks,
        _tiles(best) if buys(best) else [],
        for_client(each for each in findings if each.changes_verdict),
        [*panels, *_of_rivals(decision, grid, best)],
        settings_list(detail.terms, decision.study, detail.point),
    )


def _tiles(best: Row) -> list[tuple[str, str]]:
    money, earned = best["currency"], "Net revenue" if is_merchant(best) else "Net saving"
    tiles = [
        ("Capital cost", best["capital_cost"], amount(best["capital_cost"], money)),
        (f"{earned} a year, when new", best["saving"], amount(best["saving"], money)),
        ("Net present value (NPV)", best["npv"], amount(best["npv"], money)),
        (
            "Simple payback" if best["payback_is_simple"] else "Payback by the cash flows",
            best["payback_years"],
            tables.payback(best),
        ),
        ("Rate of return (IRR)", best["irr"], percent(best["irr"])),
        (
            "Break-even battery cost per kWh",
            best["break_even_per_kwh"],
            amount(best["break_even_per_kwh"], money),
        ),
    ]
    return [(name, text) for name, value, text in tiles if not math.isnan(value)]


def _in_money(money: str) -> str:
    return f" Amounts are in {money}." if money else ""


def _of_control(best: Row, reach: ControlRange) -> Iterator[Panel]:
    if len(reach.rows) < 2:
        return
    caption = (
        "The same design under each control. Perfect foresight is the ideal. The others "
        "decide from the past alone, and earn less in their first weeks if the data has no earlier history."
    )
    if reach.published:
        caption += " They know each day's prices from the day before, as in a day-ahead market."
    if best["solar_kw"]:
        caption += " The share is that of the battery's own gain, beside the solar's."
    if best.get("ancillary_revenue", 0) > 0:
        caption += (
            " All of them know the prices of ancillary services and win every bid, so expect less still."
        )
    yield Panel(
        "From a realistic controller to foresight",
        caption + _in_money(best["currency"]),
        table=tables.controls(reach),
    )


def _of_gain(detail: Detail) -> Iterator[Panel]:
    own, best, money = detail.results, detail.row, detail.row["currency"]
    yearly, months, study = detail.yearly(), detail.months(), detail.decision.study
    if not is_merchant(best):
        figure = best_design.before_and_after(
            own, months["baseline_bill"].values, months["bill"].values, style.in_unit("Bill", money)
        )
        caption = "For a year, and month by month. Before is the same tariff with nothing bought."
        if (own["hours"] < 24 * own["month"].dt.days_in_month - 1).any():
            caption += " The data covers some months only in part."
        yield Panel(
            "The bill before and after",
            caption + _in_money(money),
            "bills",
            figure,
            tables.bill(yearly, best),
        )
    if study and detail.point and "site" in detail.point:
        connection = study.connection(detail.point)
        caption = f"The highest import in any {connection.timeline.step_minutes} minutes of each month."
        if connection.rates.demand:
            caption += " A demand charge may be billed on the peak of certain hours, or of a longer interval."
        figure = best_design.before_and_after(
            own, detail.peaks_before(), own["peak_kw"].values, "Peak import (kW)"
        )
        yield Panel("Monthly peaks before and after", caption, "peaks", figure)
    if best_design.gains_by_service(own):
        by_year = detail.by_year()
        word = "Revenue" if is_merchant(best) else "Gain"
        caption = "In a year with new equipment, before running costs (O&M) and any derating."
        if best.get("ancillary_revenue", 0):
            caption += " Where ancillary services pay the same, their split is one of several."
        yield Panel(
            f"{word} by service" if by_year is None else f"{word} by service and by price year",
            caption + _in_money(money),
            "services",
            best_design.services_figure(yearly, money),
            tables.services(yearly, by_year, best),
            draws=len(best_design.gains_by_service(yearly)) > 1,
        )
        yield Panel(
            f"{word} by month",
            "The same, in each month that was simulated.",
            "months",
            best_design.months_figure(months, money),
        )


def _of_outages(detail: Detail) -> Iterator[Panel]:
    study = detail.decision.study
    if not (study and detail.point and (hours := study.parts(detail.point).site.outage_hours)):
        return
    survived = detail.dispatch()["hours_survived"].dropna()
    caption = (
        "An outage starts at every step, with the charge that the new battery then has, and is survived "
        f"while the whole critical load is served. The dashed line marks the {hours:g} hours of the study."
    )
    yield Panel(
        "How long it carries the critical load", caption, "survival", outages.survival_figure(survived, hours)
    )
    caption = f"The share of outages of {hours:g} hours that are survived, by their start in local time."
    yield Panel("When an outage is hardest", caption, "survival map", outages.survival_map(survived, hours))


def _of_finance(detail: Detail) -> Iterator[Panel]:
    best = detail.row
    if (flows := detail.cash_flow()) is None:
        return
    money, years = best["currency"], best["counted_years"]
    npv = "the NPV"
    if share := detail.decision.question.exceedance:
        npv = f"{amount(flows['balance'].iloc[-1], money)}, the NPV of the case that is nearest to P{share:g}"
    caption = f"The owner's cash so far, from the purchase on. The discounted line ends at {npv}."
    yield Panel(
        "When the money comes back", caption, "balance", best_design.balance_figure(flows, years, money)
    )
    caption = f"Money that goes out is negative. The balance adds up the present values, and ends at {npv}."
    yield Panel("Cash flow by year", caption + _in_money(money), table=tables.cash_flow(flows))
    if best["rated_kwh"]:
        title = "Battery capacity over the life"
        if _loses_capacity(detail.terms):
            caption = "Each year's mean, over the rated energy. Any time without a battery counts as 0."
            yield Panel(title, caption, "capacity", best_design.capacity_figure(flows, years))
        else:
            yield Panel(
                title,
                "No loss of capacity is assumed. A real battery fades, which lowers the later years' gains.",
            )
    caption = (
        f"The NPV of {amount(flows['balance'].iloc[-1], money)} when one assumption changes, with the same "
        "design and operation. The changes are examples, and no forecast."
    )
    yield Panel(
        "Which assumptions move the NPV most",
        caption,
        swings=swings(detail.terms),
        base_npv=flows["balance"].iloc[-1],
    )


def _loses_capacity(terms: xr.Dataset) -> bool:
    return bool(terms["fade"]) or any(
        terms[name].item() for name in with_kinds(terms.variables, "battery_ageing")
    )


def _of_operation(detail: Detail) -> Iterator[Panel]:
    if detail.point and detail.row["rated_kwh"]:
        own, week = detail.results, best_design.telling_week(detail.dispatch(best_month=True))
        caption = f"From {week.index[0]:%d %B %Y}, in the month with the highest gain, in local time."
        yield Panel(
            "A week of operation",
            caption,
            "dispatch",
            best_design.dispatch_figure(week, str(own["currency"].values)),
        )


def _of_rivals(decision: Decision, grid: Stored, best: Row) -> Iterator[Panel]:
    money, rank = best["currency"], decision.question.rank
    if len(table := tables.rivals(decision, best)) > 1:
        caption = f"Ranked by the {GOALS[rank]}.{_in_money(money)}"
        yield Panel("The best design and its nearest rivals", caption, table=table)
    design = phrase(best, design_axes(decision.roles, decision.question), money)
    worst = " in its worst case" if grid.roles.worst else ""
    worst = f" at P{decision.question.exceedance:g}" if decision.question.exceedance else worst
    caption = (
        f"Each dot is a design{worst}. On the front, no smaller investment within the limits saves as much. "
        "A design off it can still be the best, if it lasts longer."
    )
    if math.prod(grid.terms.sizes[axis] for axis in grid.roles.choices) > comparisons.MOST_POINTS:
        caption += f" At most {comparisons.MOST_POINTS:,} dots of each kind are drawn."
    yield Panel(
        "What more money buys", caption, "pareto", comparisons.pareto_figure(grid, best, capital(design))
    )
    metric = style.in_unit(comparisons.METRICS[rank][0], money if rank in ("npv", "bill") else "")
    caption = f"Each cell is the best design{worst} with these values, and the frame marks the choice."
    caption += " A blank cell has no design within the limits."
    if "npv_without_wear" in decision.table:
        caption += " The figures are before any wear price."
    for axes, figure in comparisons.heat_maps(grid, best, rank):
        title = f"{metric} by {' and '.join(in_sentence(name_of(axis)) for axis in axes)}"
        yield Panel(title, caption, f"heat map of {' and '.join(axes)}", figure)
