"""The sheets of the workbook: the answer, the ranking, the results, the cash flow and the dispatch."""

import math
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
import xarray as xr

from sweep.analysis import output_file
from sweep.analysis.axes import axes_of
from sweep.analysis.client_words import capital, declared_unit, findings, heading, phrase
from sweep.analysis.currency import converted
from sweep.analysis.dispatch import schedule
from sweep.analysis.finance.economics import FIGURES, appraise
from sweep.analysis.finance.yearly_table import LINE_NAMES
from sweep.analysis.overview import Overview, overview
from sweep.analysis.price_years import by_whole_year
from sweep.analysis.size import wording
from sweep.analysis.size.answer import Answer, Detail, answer_or_by_bill
from sweep.analysis.size.output import cash_flows
from sweep.analysis.size.question import Question
from sweep.analysis.size.summary import summary
from sweep.analysis.size.year_spread import has_several_years
from sweep.analysis.stand_ins import stand_ins
from sweep.analysis.stored_results import find_study, months_of
from sweep.analysis.totals import combine
from sweep.analysis.workbook.xlsx import as_xlsx, is_untouched
from sweep.model.errors import InputError
from sweep.model.names import name_of
from sweep.model.outcomes import Status, outcomes_among
from sweep.study.study import Study

MOST_ROWS = 50_000  # of results; beyond that only the best designs' are listed
MOST_STEPS = 1_048_575  # a sheet's rows below its header
_OF_DISPATCH = {
    "power_kw": "Battery power, charging positive (kW)",
    "charge_kwh": "Stored energy at the end (kWh)",
    "reactive_kvar": "Battery reactive power (kvar)",
    "grid_kw": "Grid import (kW)",
    "spilled_kw": "Curtailed PV (kW)",
    "unserved_kw": "Unserved load (kW)",
    "deployed_kw": "Deployed by awards (kW)",
    "day_ahead_kw": "Bought day-ahead (kW)",
    "day_ahead_price": "Day-ahead price (money/kWh)",
    "load_kw": "Load (kW)",
    "pv_kw": "PV output (kW)",
    "new_solar_kw": "Of that, new solar (kW)",
    "load_kvar": "Reactive load (kvar)",
    "buy": "Import price (money/kWh)",
    "sell": "Export price (money/kWh)",
    "multiplier": "Worth of a stored kWh (money/kWh)",
    "power_kw_": "Power of {} (kW)",
    "charge_kwh_": "Stored in {} (kWh)",
    "award_kw_": "Award of {} (kW)",
    "price_": "Price of {} (money/(kW h))",
}


def write_workbook(results: xr.Dataset, question: Question, out: Path) -> tuple[str, list[str]]:
    """Returns the headline, and what to warn of."""
    if out.suffix.lower() != ".xlsx":
        raise InputError(f"{out} does not end in .xlsx. Name a workbook, such as results.xlsx.")
    output_file.check_target(out, "a workbook as this command left it", "results.xlsx", is_untouched)
    study, found = find_study(results), answer_or_by_bill(results, question)
    whole, cautions = overview(found), list(found.ranking.cautions)
    details = {number: found.detail(whole.best[number]) for number in sorted(whole.ranges)}
    currencies = found.ranking.table["currency"].unique()
    money = str(currencies[0]) if len(currencies) == 1 and currencies[0] else "currency"
    about = {"Ranking": "The leading designs of each case. Shares and rates are fractions."}
    ranking = found.ranking.table.assign(
        **{
            name: [" ".join(findings([text])) for text in found.ranking.table[name]]
            for name in ("edge", "beyond", "remarks")
        }
    )
    sheets = {"Ranking": _titled(ranking, money)}
    for title, by_month in (("Yearly", False), ("Monthly", True)):
        sheets[title], about[title] = _results(found, whole, details, results, by_month, money)
    sheets["Controls"] = _titled(_by_control(found, whole), money)
    about["Controls"] = "The best design of each case, from a realistic controller to perfect foresight."
    flows = cash_flows(found)
    sheets["Cash flow"] = flows.rename(columns=lambda name: LINE_NAMES.get(name) or heading(name, money))
    about["Cash flow"] = "The best design of each case, in its currency. Money that goes out is negative."
    if dispatch := _dispatch(found, whole, details, study, cautions):
        sheets["Dispatch"], about["Dispatch"] = dispatch
    notes = [
        ("Answer", whole.headline),
        *(("", each) for each in findings(summary(found.ranking, found.question))),
    ]
    made_up = dict.fromkeys(each for detail in details.values() for each in stand_ins(study, detail.point))
    notes += [("Warning", each) for each in (*made_up, *findings(cautions))] + list(about.items())
    notes += [("Note", each) for each in findings(study.notices if study else ())]
    output_file.write(out, as_xlsx({"Summary": pd.DataFrame(notes, columns=["Topic", "Summary"])} | sheets))
    return whole.headline, cautions


def _titled(table: pd.DataFrame, money: str) -> pd.DataFrame:
    def title(name: str) -> str:
        return heading(
            name, money, "money" if name.startswith(("npv_", "reference_bill")) else declared_unit(name)
        )

    return table.rename(columns=title)


def _by_control(found: Answer, whole: Overview) -> pd.DataFrame:
    rows = [
        {**row, "control": control}
        for _, reach in sorted(whole.ranges.items())
        for control, row in reach.rows.items()
    ]
    columns = [
        *found.ranking.roles.cases,
        "control",
        "currency",
        "gain",
        "saving",
        "npv",
        "irr",
        "payback_years",
        "limit_breaches",
    ]
    return pd.DataFrame(rows, columns=list(dict.fromkeys(columns))).dropna(axis=1, how="all")


def _results(
    found: Answer,
    whole: Overview,
    details: dict[int, Detail],
    results: xr.Dataset,
    by_month: bool,
    money: str,
) -> tuple[pd.DataFrame, str]:
    """The best designs, as they were ranked, and then every stored scenario if they fit."""
    question, roles = found.question, found.ranking.roles

    def rows(own: xr.Dataset, terms: Iterable[tuple[str, xr.Variable]]) -> pd.DataFrame:
        if by_month:
            return _flat(converted(own, question.currency, question.rates))
        own = by_whole_year(own)[0] if has_several_years(own) else own
        return _flat(
            appraise(combine(own, True, question.currency, question.rates)[0].assign_coords(dict(terms)))
        )

    parts = []
    for number, detail in details.items():
        row = whole.best[number]
        keys = [*roles.cases, *wording.design_axes(roles, question), *roles.worst, "wear_per_kwh"]
        own = rows(detail.results, ((name, detail.terms.variables[name]) for name in question.assumptions))
        named = {key: row[key] for key in keys if key in row}
        parts.append(own.assign(**named)[list(dict.fromkeys([*named, *own]))].assign(listed_as="best design"))
    scenarios = math.prod(results.sizes[axis] for axis in axes_of(results))
    each = (
        results.sizes["month"] if by_month else math.prod(each.size for each in question.assumptions.values())
    )
    about = "By month" if by_month else "By year, with each price year appraised as if all years were like it"
    about += ": the best design of each case, and then every scenario as it is stored"
    about += "" if by_month else ". Gains and NPVs count from each scenario's own tariff"
    if scenarios * each <= MOST_ROWS:
        parts.append(rows(results, question.assumptions.items()).assign(listed_as="stored"))
    else:
        about = about.replace(
            "and then every scenario as it is stored", f"since all {scenarios:,} scenarios would be too many"
        )
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=["listed_as"])
    figures = [*outcomes_among(table), *(name for name in FIGURES if name in table)]
    order = ["listed_as", *(name for name in table if name not in figures), *figures]
    return _titled(table[list(dict.fromkeys(order))], money), f"{about}."


def _flat(results: xr.Dataset) -> pd.DataFrame:
    """A row for each cell that has dates, with its axes, its ratings and its figures."""
    kept = [
        name
        for name in ("currency", "hours", "rated_kwh", "rated_kw", "rated_solar_kw", "capital_cost")
        if name in results.coords
    ]
    figures = [
        name for name in results.data_vars if name == "status" or name in FIGURES or outcomes_among([name])
    ]
    dims = [*axes_of(results), *["month"] * ("month" in results.dims)]
    table = results.reset_coords()[[*kept, *figures]].compute()
    table = table.to_dataframe(dims).reset_index() if dims else table.expand_dims("row").to_dataframe()
    table["status"] = [Status(each).name.lower() for each in table["status"]]
    return table[table["hours"] > 0]


def _dispatch(
    found: Answer, whole: Overview, details: dict[int, Detail], study: Study | None, cautions: list[str]
) -> tuple[pd.DataFrame, str] | None:
    bought = [number for number in whole.ranges if wording.buys(whole.best[number])]
    if not (study and bought and (detail := details[bought[0]]).point):
        return None
    best = whole.best[bought[0]]
    steps = schedule(study, detail.point, months_of(study, detail.results))
    if len(steps) > MOST_STEPS:
        cautions.append(
            f"The dispatch has more steps than a sheet has rows, so it ends after {MOST_STEPS:,}. Pick a "
            "year with --at."
        )
    steps, money = steps.head(MOST_STEPS).drop(columns="sub_horizon"), str(detail.results["currency"].values)
    local = steps.index.tz_localize(None)
    clock = {
        f"Start of the step ({steps.index.tz})": local,
        "UTC offset (h)": (local - steps.index.tz_convert(None)) / pd.Timedelta(hours=1),
    }
    used = {
        _dispatch_title(name, money): steps[name].to_numpy() for name in steps if steps[name].fillna(0).any()
    }
    case = phrase(best, found.ranking.roles.cases, best["currency"])
    about = f"{capital(wording.hardware(best))}{f', with {case}' * bool(case)}."
    return pd.DataFrame(clock | used), f"{about} Columns that are 0 throughout are left out."


def _dispatch_title(name: str, money: str) -> str:
    known = (
        name
        if name in _OF_DISPATCH
        else next((each for each in _OF_DISPATCH if each.endswith("_") and name.startswith(each)), "")
    )
    return (
        _OF_DISPATCH[known].replace("money", money or "currency").format(name.removeprefix(known))
        if known
        else name_of(name)
    )
