"""Findings about cash flows whose inputs do not say what their author may think."""

from functools import reduce

import numpy as np
import xarray as xr

from sweep.finance.assumptions import has_loan, is_default
from sweep.finance.terms import Known, batteries_in, calendar_years, required, solar_years, term
from sweep.model.ageing import table_years
from sweep.model.arguments import LONGEST_YEARS
from sweep.model.errors import InputError
from sweep.model.findings import Finding, finding
from sweep.model.kinds import kinds_among, of_kind, with_kinds
from sweep.study.study import Study

_TAXED = tuple(
    f"{asset}_{name}" for asset in ("battery", "solar", "generator") for name in ("depreciation", "bonus")
)


def finance_findings(terms: xr.Dataset, study: Study | None) -> list[Finding]:
    """Those of yearly totals with their assumptions. It reads no outcome, and refuses clear slips."""
    known = terms.variables
    _require_outcomes(terms)
    _require_time_to_repay(known)
    _require_outages(known)
    kinds, ages = batteries_in(known), bool(with_kinds(known, "battery_ageing"))
    holds = {
        "no_calendar_life": any(_has_only_cycle_life(known, kind) for kind in kinds),
        "kind_without_life": any(_borrows_life(known, kind) for kind in kinds_among(known)),
        "unused_fade": ages and not is_default(known, "fade"),
        "short_capacity_table": ages and any(_outlasts_table(known, kind) for kind in kinds),
        "untaxed_depreciation": with_kinds(known, *_TAXED) and is_default(known, "tax_rate"),
        "no_later_years": _lacks_ratchet_years(terms, study),
        "no_kind_outcomes": _lacks_kind_outcomes(known),
        "outages_when_new": "outage_survival" in known
        and ("solar_degradation" in known or not (ages or is_default(known, "fade"))),
        "unpriced_outages": is_default(known, "outages_per_year") != is_default(known, "lost_load_per_kwh"),
        "offtake_outlasts_battery": "offtake_years" in known and _offtake_outlasts(known),
    }
    return [finding(code) for code, held in holds.items() if held]


def longest_service(known: Known, kind: str = "") -> xr.Variable:
    """The most years that one battery runs where `replace_year` sets them; NaN elsewhere."""
    replaced = xr.as_variable(term(known, "battery_replace_year", kind))
    first = np.minimum(replaced, known["project_years"].fillna(np.inf))
    return xr.ufuncs.fmax(first, known["project_years"] - replaced)


def longest_project(known: Known) -> xr.Variable:
    """The years that are counted if cycles end no battery's life; NaN where nothing says."""
    lives = [_with_replacement(known, kind) for kind in batteries_in(known)]
    lives += [solar_years(known)] if "rated_solar_kw" in known else []
    lives += [known["generator_years"].to_base_variable()] if "generator_years" in known else []
    return known["project_years"].fillna(reduce(xr.ufuncs.fmax, lives).clip(max=LONGEST_YEARS))


def _with_replacement(known: Known, kind: str) -> xr.Variable:
    return calendar_years(known, kind) + xr.as_variable(term(known, "battery_replace_year", kind)).fillna(0.0)


def _has_only_cycle_life(known: Known, kind: str) -> bool:
    return bool((term(known, "rated_cycles", kind).notnull() & calendar_years(known, kind).isnull()).any())


def _borrows_life(known: Known, kind: str) -> bool:
    lacks = term(known, "rated_cycles", kind).isnull() & calendar_years(known, kind).isnull()
    others_have = known["rated_cycles"].notnull() | known["rated_years"].notnull()
    return bool((lacks & others_have & (term(known, "rated_kwh", kind) > 0)).any())


def _outlasts_table(known: Known, kind: str) -> bool:
    ageing = xr.as_variable(term(known, "battery_ageing", kind))
    covered = xr.Variable(ageing.dims, np.vectorize(table_years, otypes=[float])(ageing.values))
    own_life = np.fmin(calendar_years(known, kind), known["project_years"])
    return bool((longest_service(known, kind).fillna(own_life) > covered).any())


def _offtake_outlasts(known: Known) -> bool:
    """Whether some battery is known to stop before its contract does."""
    for kind in batteries_in(known):
        goes_on = known["project_years"].where(xr.as_variable(term(known, "battery_renewed", kind)) > 0)
        runs = np.fmin(goes_on.fillna(_with_replacement(known, kind)), known["project_years"])
        if ((known["offtake_years"] > runs) & (term(known, "rated_kwh", kind) > 0)).any():
            return True
    return False


def _require_outcomes(terms: xr.Dataset) -> None:
    needs = {
        "battery_ageing": "gain_at_90",
        "battery_incentive": "throughput_kwh",
        "solar_degradation": "degraded_gain",
        "solar_incentive": "solar_kwh",
        "rated_solar_kw": "solar_gain",
    }
    for name, outcome in needs.items():
        if with_kinds(terms.variables, name):
            required(terms, outcome, "economics")


def _require_outages(known: Known) -> None:
    """The worth of backup needs both of its assumptions, and simulated outages."""
    given = [name for name in ("outages_per_year", "lost_load_per_kwh") if not is_default(known, name)]
    if given and not {"outage_load_kwh", "outage_unserved_kwh", "outage_unserved_kwh_at_0"} <= known.keys():
        raise InputError(
            f"{given[0]} puts a price on outages, but the results have none. Give the site outage_hours and "
            "critical_share, run the study again, and keep all outage variables in your selection."
        )


def _require_time_to_repay(known: Known) -> None:
    """A loan that outlasts only some designs is repaid at their end. One that outlasts them all is a slip."""
    if not has_loan(known) or not is_default(known, "project_years"):
        return
    lives = longest_project(known)
    if lives.notnull().any() and (loan := float(known["debt_years"].max())) > float(lives.max()):
        raise InputError(
            f"debt_years is {loan:g}, but the project ends with its life of {float(lives.max()):g} years. "
            "Shorten the loan, or give project_years, under which what wears out is bought again."
        )


def _lacks_ratchet_years(terms: xr.Dataset, study: Study | None) -> bool:
    """A store of the first release lacks them, and so can a selection."""
    if "later_gain" in terms or study is None:
        return False
    tables = (study.grid, *study.document["tariff"].values())
    return any("ratchet_share" in table for table in tables) and "later_gain" in study.outcomes


def _lacks_kind_outcomes(known: Known) -> bool:
    """A store up to release 0.2 lacks them. That matters where kinds can age or end at different times."""
    kinds = kinds_among(known)
    if all(of_kind(name, kind) in known for kind in kinds for name in ("gain", "cycles")):
        return False
    by_cycles = (
        "battery_ageing" in known and np.char.startswith(known["battery_ageing"].values, "formula").any()
    )
    return bool(
        by_cycles or known["rated_cycles"].notnull().any() or of_kind("rated_years", kinds[0]) in known
    )
