"""Findings about cash flows whose inputs do not say what their author may think."""

import numpy as np
import xarray as xr

from sweep.finance.assumptions import is_default
from sweep.finance.projects import Known, calendar_years, required, solar_years
from sweep.model.ageing import table_years
from sweep.model.errors import InputError
from sweep.model.findings import Finding, finding
from sweep.study.study import Study


def finance_findings(terms: xr.Dataset, study: Study | None) -> list[Finding]:
    """Those of yearly totals with their assumptions. It reads no outcome, and refuses clear slips."""
    known = terms.variables
    _require_later_years(terms)
    _require_time_to_repay(known)
    ages = "battery_ageing" in known
    taxed = any(
        f"{kind}_{name}" in known for kind in ("battery", "solar") for name in ("depreciation", "bonus")
    )
    holds = {
        "no_calendar_life": (known["rated_cycles"].notnull() & calendar_years(known).isnull()).any(),
        "unused_fade": ages and not is_default(known, "fade"),
        "short_capacity_table": ages and _outlasts_table(known),
        "untaxed_depreciation": taxed and is_default(known, "tax_rate"),
        "no_later_years": _lacks_ratchet_years(terms, study),
    }
    return [finding(code) for code, held in holds.items() if held]


def longest_service(known: Known) -> xr.Variable:
    """The most years that one battery runs where `replace_year` sets them; NaN elsewhere."""
    replaced = known.get("battery_replace_year", xr.Variable((), np.nan))
    first = np.minimum(replaced, known["project_years"].fillna(np.inf))
    return xr.ufuncs.fmax(first, known["project_years"] - replaced)


def _outlasts_table(known: Known) -> bool:
    ageing = known["battery_ageing"]
    covered = xr.Variable(ageing.dims, np.vectorize(table_years, otypes=[float])(ageing.values))
    own_life = np.fmin(calendar_years(known), known["project_years"])
    return bool((longest_service(known).fillna(own_life) > covered).any())


def _require_later_years(terms: xr.Dataset) -> None:
    needs = {
        "battery_ageing": "gain_at_90",
        "solar_degradation": "degraded_gain",
        "rated_solar_kw": "solar_gain",
    }
    for term, outcome in needs.items():
        if term in terms.variables:
            required(terms, outcome, "economics")


def _require_time_to_repay(known: Known) -> None:
    """A loan that outlasts only some designs is repaid at their end. One that outlasts them all is a slip."""
    if is_default(known, "debt_share") or not is_default(known, "project_years"):
        return
    battery = calendar_years(known) + known.get("battery_replace_year", xr.Variable((), 0.0)).fillna(0.0)
    lives = np.fmax(battery, solar_years(known) if "rated_solar_kw" in known else np.nan)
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
