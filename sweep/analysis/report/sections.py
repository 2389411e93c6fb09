"""What the report says and shows of one case."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from sweep.account.accountant import baseline_of
from sweep.analysis.client_words import capital, findings, phrase
from sweep.analysis.control_range import ControlRange, breaks_limits
from sweep.analysis.currency import converted
from sweep.analysis.dispatch import schedule
from sweep.analysis.finance.economics import appraise
from sweep.analysis.finance.yearly_table import yearly_table
from sweep.analysis.overview import own_headline
from sweep.analysis.price_years import by_whole_year
from sweep.analysis.report import best_design, comparisons, style, tables
from sweep.analysis.report.sensitivity import Swing, swings
from sweep.analysis.report.settings_list import Group, settings_list
from sweep.analysis.size import wording
from sweep.analysis.size.answer import Answer, Detail
from sweep.analysis.size.ranking import Stored
from sweep.analysis.size.wording import Row, amount, percent
from sweep.analysis.size.year_spread import has_several_years
from sweep.analysis.stand_ins import stand_ins
from sweep.analysis.stored_results import months_of
from sweep.analysis.totals import combine
from sweep.model.names import in_sentence, name_of
from sweep.model.services import FLEET_SHARES
from sweep.study.study import Study


class Panel(NamedTuple):
    """A section of the page. `name` is its figure's in `Report.figures`."""

    title: str
    caption: str
    name: str = ""
    figure: Any = None
    table: pd.DataFrame | None = None
    swings: list[Swing] | None = None
    draws: bool = True  # whether the figure is worth its place on the page


class Section(NamedTuple):
    """One case in full."""

    label: str
    best: Row
    headline: str
    verdict: list[str]
    tiles: list[tuple[str, str]]
    caveats: list[str]
    panels: list[Panel]
    settings: list[Group]


def stored_grid(found: Answer) -> Stored:
    """The stored designs, also where a search took their place."""
    on_grid = replace(found.question, ranges={})
    return found.stored or Stored(found.ranking.terms, on_grid.roles(found.ranking.terms), on_grid)


def section(found: Answer, grid: Stored, study: Study | None, best: Row, reach: ControlRange) -> Section:
    roles, money, detail = found.ranking.roles, best["currency"], found.detail(best)
    panels = []
    if wording.buys(best):
        panels += [
            *_of_control(best, reach),
            *_of_gain(found, study, best, detail),
            *_of_finance(best, detail),
        ]
        panels += _of_operation(study, best, detail)
    caveats = [*_in_practice(best, reach, detail.terms), *_of_rare_month(detail.results)]
    caveats += findings(wording.caveats(best), money)
    caveats += stand_ins(study, detail.point)
    return Section(
        capital(phrase(best, roles.cases, money)),
        best,
        own_headline(found, best, reach),
        findings(wording.verdict(best, roles, found.question), money),
        _tiles(best) if wording.buys(best) else [],
        caveats,
        [*panels, *_of_rivals(found, grid, best)],
        settings_list(detail.terms, study, detail.point),
    )


def _tiles(best: Row) -> list[tuple[str, str]]:
    money, earned = best["currency"], "Net revenue" if wording.is_merchant(best) else "Net saving"
    tiles = [
        ("Capital cost", best["capital_cost"], amount(best["capital_cost"], money)),
        (f"{earned} a year, when new", best["saving"], amount(best["saving"], money)),
        ("Net present value (NPV)", best["npv"], amount(best["npv"], money)),
        ("Payback", best["payback_years"], tables.payback(best)),
        ("Rate of return (IRR)", best["irr"], percent(best["irr"])),
        (
            "Break-even battery cost per kWh",
            best["break_even_per_kwh"],
            amount(best["break_even_per_kwh"], money),
        ),
    ]
    return [(name, text) for name, value, text in tiles if not math.isnan(value)]


def _in_money(money: str) -> str:
    return f" Amounts are in {money}." * bool(money)


def _in_practice(best: Row, reach: ControlRange, terms: xr.Dataset) -> Iterator[str]:
    money = best["currency"]
    if best.get("ancillary_revenue", 0) > 0:
        low, high = (float(appraise(terms.assign_coords(derating=share))["npv"]) for share in FLEET_SHARES)
        shares = " to ".join(f"{100 * share:g}" for share in FLEET_SHARES)
        yield (
            "These figures assume that the battery knows the prices of ancillary services and wins every bid."
            + (
                f" Had it earned {shares} % of its simulated gain, as ERCOT's real batteries did, its NPV "
                f"would be {amount(low)} to {amount(high, money)}."
            )
            * (not math.isnan(low))
        )
    elif best["control"] == "foresight" and best["rated_kwh"]:
        said = "These figures assume perfect foresight of prices and load."
        if (real := reach.realistic) is None:
            yield f"{said} A real controller will earn less."
            return
        worth = "" if math.isnan(real["npv"]) else f", for an NPV of {amount(real['npv'], money)}"
        if real["solar_kw"] and worth:
            worth += f", to which the battery adds {amount(real['battery_npv'], money)}"
        gain = amount(real["gain"], money)
        yield f"{said} Under the best controller without it, the design gains {gain} a year{worth}."
        if breaks_limits(real):
            yield f"That controller breaks a limit in {amount(real['limit_breaches'])} steps a year."


def _of_rare_month(results: xr.Dataset) -> Iterator[str]:
    """A storm's prices or one stray peak can carry a whole project."""
    gains = results["gain"].to_series()
    if (
        len(gains) >= 11
        and gains.sum() > 0
        and (share := gains.max() / gains.sum()) > max(0.2, 4 / len(gains))
    ):
        yield (
            f"One month, {gains.idxmax():%B %Y}, brings {100 * share:.0f} % of the simulated gain, and the "
            "later years are taken to repeat it."
        )


def _of_control(best: Row, reach: ControlRange) -> Iterator[Panel]:
    if len(reach.rows) < 2:
        return
    caption = (
        "The same design under each control. Perfect foresight is the ideal. The others "
        "decide from the past alone, and earn less in their first weeks if the data has no earlier history."
    )
    caption += " They know each day's prices from the day before, as in a day-ahead market." * reach.published
    caption += " The share is that of the battery's own gain, beside the solar's." * bool(best["solar_kw"])
    if best.get("ancillary_revenue", 0) > 0:
        caption += (
            " All of them know the prices of ancillary services and win every bid, so expect less still."
        )
    yield Panel(
        "From a realistic controller to foresight",
        caption + _in_money(best["currency"]),
        table=tables.controls(reach),
    )


def _of_gain(found: Answer, study: Study | None, best: Row, detail: Detail) -> Iterator[Panel]:
    own, money, exchange = detail.results, best["currency"], (found.question.currency, found.question.rates)
    yearly, months = combine(own, True, *exchange)[0], converted(own, *exchange)
    if not wording.is_merchant(best):
        figure = best_design.before_and_after(
            own, months["baseline_bill"].values, months["bill"].values, style.in_unit("Bill", money)
        )
        caption = "For a year, and month by month. Before is the same tariff with nothing bought."
        caption += " The data covers some months only in part." * bool(
            (own["hours"] < 24 * own["month"].dt.days_in_month - 1).any()
        )
        yield Panel(
            "The bill before and after",
            caption + _in_money(money),
            "bills",
            figure,
            tables.bill(yearly, best),
        )
    if study and detail.point and "site" in detail.point:
        connection = study.connection(detail.point)
        before = study.by_month(connection.timeline, baseline_of(connection)["peak_kw"])[
            months_of(study, own)
        ]
        caption = f"The highest import in any {connection.timeline.step_minutes} minutes of each month."
        if connection.rates.demand:
            caption += " A demand charge may be billed on the peak of certain hours, or of a longer interval."
        figure = best_design.before_and_after(own, before, own["peak_kw"].values, "Peak import (kW)")
        yield Panel("Monthly peaks before and after", caption, "peaks", figure)
    if best_design.gains_by_service(own):
        by_year = combine(by_whole_year(own)[0], True, *exchange)[0] if has_several_years(own) else None
        word = "Revenue" if wording.is_merchant(best) else "Gain"
        caption = "In a year with new equipment, before running costs (O&M) and any derating."
        caption += " Where ancillary services pay the same, their split is one of several." * bool(
            best.get("ancillary_revenue", 0)
        )
        yield Panel(
            f"{word} by service" + " and by price year" * (by_year is not None),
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


def _of_finance(best: Row, detail: Detail) -> Iterator[Panel]:
    if (flows := yearly_table(detail.terms)) is None:
        return
    money, years = best["currency"], best["counted_years"]
    caption = "The owner's cash so far, from the purchase on. The discounted line ends at the NPV."
    yield Panel(
        "When the money comes back", caption, "balance", best_design.balance_figure(flows, years, money)
    )
    caption = "Money that goes out is negative. The balance adds up the present values, and ends at the NPV."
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
        f"The NPV of {amount(best['npv'], money)} when one assumption changes, with the same design and "
        "operation. The changes are examples, and no forecast."
    )
    yield Panel("Which assumptions move the NPV most", caption, swings=swings(detail.terms))


def _loses_capacity(terms: xr.Dataset) -> bool:
    return bool(terms["fade"]) or bool("battery_ageing" in terms and terms["battery_ageing"].item())


def _of_operation(study: Study | None, best: Row, detail: Detail) -> Iterator[Panel]:
    if study and detail.point and best["rated_kwh"]:
        own = detail.results
        month = months_of(study, own)[[int(np.argmax(own["gain"].values))]]
        week = best_design.telling_week(schedule(study, detail.point, month))
        caption = f"From {week.index[0]:%d %B %Y}, in the month with the highest gain, in local time."
        yield Panel(
            "A week of operation",
            caption,
            "dispatch",
            best_design.dispatch_figure(week, str(own["currency"].values)),
        )


def _of_rivals(found: Answer, grid: Stored, best: Row) -> Iterator[Panel]:
    money, rank = best["currency"], found.question.rank
    if len(table := tables.rivals(found, best)) > 1:
        caption = f"Ranked by the {wording.GOALS[rank]}.{_in_money(money)}"
        yield Panel("The best design and its nearest rivals", caption, table=table)
    design, worst = (
        phrase(best, wording.design_axes(found.ranking.roles, found.question), money),
        " in its worst case" * bool(grid.roles.worst),
    )
    caption = (
        f"Each dot is a design{worst}. On the front, no smaller investment within the limits saves as much. "
        "A design off it can still be the best, if it lasts longer."
    )
    if math.prod(grid.terms.sizes[axis] for axis in grid.roles.choices) > comparisons.MOST_POINTS:
        caption += f" At most {comparisons.MOST_POINTS:,} dots of each kind are drawn."
    yield Panel(
        "What more money buys", caption, "pareto", comparisons.pareto_figure(grid, best, capital(design))
    )
    metric = style.in_unit(comparisons.METRICS[rank][0], money * (rank in ("npv", "bill")))
    caption = f"Each cell is the best design{worst} with these values, and the frame marks the choice."
    caption += " A blank cell has no design within the limits."
    caption += " The figures are before any wear price." * ("npv_without_wear" in found.ranking.table)
    for axes, figure in comparisons.heat_maps(grid, best, rank):
        title = f"{metric} by {' and '.join(in_sentence(name_of(axis)) for axis in axes)}"
        yield Panel(title, caption, f"heat map of {' and '.join(axes)}", figure)
