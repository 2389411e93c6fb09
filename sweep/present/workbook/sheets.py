"""The sheets of the workbook: the answer, the ranking, the results, the cash flow and the dispatch."""

import math
import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
import xarray as xr

from sweep.decide.axes import axes_of
from sweep.decide.decision import Decision
from sweep.decide.price_years import by_whole_year, has_several_years
from sweep.decide.remarks import buys
from sweep.decide.totals import combine
from sweep.finance.appraisal import FIGURES, appraise
from sweep.finance.currency import converted
from sweep.finance.terms import DRAW
from sweep.model.arguments import ASSUMPTIONS
from sweep.model.errors import InputError
from sweep.model.findings import Finding, each_once, finding
from sweep.model.names import name_of
from sweep.model.outcomes import Status, outcomes_among
from sweep.model.words import capital, hardware
from sweep.present import fleet, output_file
from sweep.present.labels import CLIENT, LINE_NAMES, declared_unit, for_client, heading, phrase
from sweep.present.output import cash_flows, with_remarks
from sweep.present.overview import Overview, overview
from sweep.present.summary import summary
from sweep.present.verdict import design_axes
from sweep.present.workbook.xlsx import as_xlsx, is_untouched

MOST_ROWS = 50_000  # of results; beyond that only the best designs' are listed
MOST_STEPS = 1_048_575  # a sheet's rows below its header
_OF_FLEETS = {
    "Totals": (fleet.totals_table, "The sums over the designs to buy."),
    "Other budgets": (fleet.budget_table, "The same for the best choice within each of several budgets."),
    "Not funded": (fleet.unfunded_table, "What gets nothing and why, with the figures of its best design."),
}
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


def check_out(out: str | os.PathLike[str]) -> None:
    """Refuse a file that the workbook could not be written to."""
    if not isinstance(out, str | os.PathLike) or Path(out).suffix.lower() != ".xlsx":
        raise InputError(f"{out} does not end in .xlsx. Name a workbook, such as results.xlsx.")
    output_file.check_target(Path(out), "a workbook as this command left it", "results.xlsx", is_untouched)


def write_workbook(decision: Decision, out: str | os.PathLike[str]) -> tuple[str, list[Finding]]:
    """Returns the headline, and the findings that the decision does not have."""
    whole, money = overview(decision), decision.currency or "currency"
    added = each_once(each for reach in whole.ranges.values() for each in reach.findings)
    about = {"Ranking": "The leading designs of each case. Shares and rates are fractions."}
    ranking = with_remarks(decision, CLIENT)
    sheets = {"Ranking": _titled(ranking.assign(edge=ranking["edge"].map(_edge_in_words)), money)}
    if decision.allocations:
        about["Ranking"] = "The designs to buy, the most valuable first. Shares and rates are fractions."
        for title, (table, text) in _OF_FLEETS.items():
            sheets[title], about[title] = _titled(table(decision), money), text
    for title, by_month in (("Yearly", False), ("Monthly", True)):
        sheets[title], about[title] = _results(decision, whole, by_month, money)
    sheets["Controls"] = _titled(_by_control(decision, whole), money)
    about["Controls"] = "The best design of each case, from a realistic controller to perfect foresight."
    flows = cash_flows(decision)
    sheets["Cash flow"] = flows.rename(columns=lambda name: LINE_NAMES.get(name) or heading(name, money))
    whose = (
        "All designs to buy, added up"
        if decision.allocations
        else "The best design of each case, in its currency"
    )
    about["Cash flow"] = f"{whose}. Money that goes out is negative."
    if dispatch := _dispatch(decision, whole, added):
        sheets["Dispatch"], about["Dispatch"] = dispatch
    notes = [("Answer", whole.headline), *(("", each) for each in summary(decision, CLIENT))]
    notes += [("Warning", each) for each in for_client([*decision.of_whole, *added])] + list(about.items())
    minor = (
        each for winner in decision.winners.values() for each in winner.of_study if not each.changes_verdict
    )
    notes += [("Note", each) for each in for_client(minor)]
    output_file.write(
        Path(out), as_xlsx({"Summary": pd.DataFrame(notes, columns=["Topic", "Summary"])} | sheets)
    )
    return whole.headline, added


def _edge_in_words(edges: str) -> str:
    """From the table's "largest c_rate, smallest energy_kwh"."""
    pairs = (each.split(" ", 1) for each in edges.split(", ") if each)
    return capital(", ".join(f"{end} {CLIENT.key(key)}" for end, key in pairs))


def _titled(table: pd.DataFrame, money: str) -> pd.DataFrame:
    def title(name: str) -> str:
        return heading(
            name,
            money,
            "money" if name.startswith(("npv_", "reference_bill", "budget")) else declared_unit(name),
        )

    return table.rename(columns=title)


def _by_control(decision: Decision, whole: Overview) -> pd.DataFrame:
    rows = [
        {**row, "control": control}
        for _, reach in sorted(whole.ranges.items())
        for control, row in reach.rows.items()
    ]
    columns = [
        *decision.roles.cases,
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


def _results(decision: Decision, whole: Overview, by_month: bool, money: str) -> tuple[pd.DataFrame, str]:
    """The best designs, as they were ranked, and then every stored scenario if they fit."""
    question, roles, results = decision.question, decision.roles, decision.as_given

    def rows(own: xr.Dataset, terms: Iterable[tuple[str, xr.Variable]]) -> pd.DataFrame:
        if by_month:
            return _flat(converted(own, question.currency, question.rates))
        own = by_whole_year(own)[0] if has_several_years(own) else own
        return _flat(
            appraise(combine(own, True, question.currency, question.rates)[0].assign_coords(dict(terms)))
        )

    # Each price year is appraised by itself, so none is drawn.
    assumptions = {name: each for name, each in question.assumptions.items() if name != DRAW}
    assumptions |= {name: xr.Variable((), ASSUMPTIONS[name].default) for name in ("price_years", "seed")}
    parts = []
    for detail in (whole.best[number] for number in sorted(whole.shown)):
        row = detail.row
        keys = [*roles.cases, *design_axes(roles, question), *roles.worst, "wear_per_kwh"]
        own = rows(detail.results, ((name, detail.terms.variables[name]) for name in assumptions))
        named = {key: row[key] for key in keys if key in row}
        parts.append(own.assign(**named)[list(dict.fromkeys([*named, *own]))].assign(listed_as="best design"))
    scenarios = math.prod(results.sizes[axis] for axis in axes_of(results))
    each = results.sizes["month"] if by_month else math.prod(each.size for each in assumptions.values())
    about = "By month" if by_month else "By year, with each price year appraised as if all years were like it"
    about += ": the best design of each case, and then every scenario as it is stored"
    about += "" if by_month else ". Gains and NPVs count from each scenario's own tariff"
    if scenarios * each <= MOST_ROWS:
        parts.append(rows(results, assumptions.items()).assign(listed_as="stored"))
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
        for name in (
            "currency",
            "hours",
            "rated_kwh",
            "rated_kw",
            "rated_solar_kw",
            "rated_generator_kw",
            "capital_cost",
        )
        if name in results.coords
    ]
    figures = [
        name for name in results.data_vars if name == "status" or name in FIGURES or outcomes_among([name])
    ]
    dims = [*axes_of(results), *({"month"} & set(results.dims))]
    table = results.reset_coords()[[*kept, *figures]].compute()
    table = table.to_dataframe(dims).reset_index() if dims else table.expand_dims("row").to_dataframe()
    table["status"] = [Status(each).name.lower() for each in table["status"]]
    return table[table["hours"] > 0]


def _dispatch(
    decision: Decision, whole: Overview, findings: list[Finding]
) -> tuple[pd.DataFrame, str] | None:
    """That of the leading case that buys anything. A finding is added where it does not fit."""
    detail = next((whole.best[number] for number in whole.shown if buys(whole.best[number].row)), None)
    if not (detail and detail.point):
        return None
    best, steps = detail.row, detail.dispatch()
    if len(steps) > MOST_STEPS:
        findings.append(finding("cut_dispatch", steps=MOST_STEPS))
    steps, money = steps.head(MOST_STEPS).drop(columns="sub_horizon"), str(detail.results["currency"].values)
    local = steps.index.tz_localize(None)
    clock = {
        f"Start of the step ({steps.index.tz})": local,
        "UTC offset (h)": (local - steps.index.tz_convert(None)) / pd.Timedelta(hours=1),
    }
    used = {
        _dispatch_title(name, money): steps[name].to_numpy() for name in steps if steps[name].fillna(0).any()
    }
    case = phrase(best, decision.roles.cases, best["currency"])
    about = capital(hardware(best)) + (f", with {case}." if case else ".")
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
