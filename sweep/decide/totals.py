"""The months of each scenario combined into one figure.

The arithmetic is on xarray's Variables: they broadcast by name and stay lazy, and skip comparing the
coordinates that they all share.
"""

from typing import Any

import numpy as np
import xarray as xr

from sweep.decide.annualise import Year, contract_fees, year_of
from sweep.decide.stored_results import study_if_kept
from sweep.finance.currency import ROUNDING, Exchange, bill_currency, converted, cost_currency, money_unit
from sweep.finance.terms import required
from sweep.model.findings import Finding, finding
from sweep.model.kinds import kinds_among, of_kind, with_kinds
from sweep.model.names import attributes_of
from sweep.model.outcomes import FACTS, Outcome, Status, outcomes_among
from sweep.model.states import DEMAND_PARTS, STATE_GAINS

# The outcomes that the totals of others depend on.
SUPPORTING = (
    *("gain", "foresight_gain", "load_kwh", "demand_cost", "demand_gain", "current_demand_cost"),
    *(*DEMAND_PARTS.values(), "programme_per_kw_revenue"),
)


def combine(
    results: xr.Dataset,
    per_year: bool = True,
    currency: str | None = None,
    rates: Exchange = None,
) -> tuple[xr.Dataset, list[Finding]]:
    """The totals of monthly results, and the findings on their span."""
    results = _within_dates(results)
    found = {
        name: _over_months(results, name, each) for name, each in outcomes_among(results.variables).items()
    }
    findings: list[Finding] = []
    if per_year:
        year = year_of(results)
        found, findings = _annualised(found, results, year), year.findings
        if not (year.is_even or results.encoding.get("source")) and "sweep_study" in results.attrs:
            findings = [*findings, finding("store_unknown")]
        if not year.is_even and _lacks_demand_parts(results):
            findings = [*findings, finding("no_demand_parts")]
    if "cycle_price" in found and "throughput_kwh" in found:
        rated_kwh = results.variables["rated_kwh"].to_base_variable()
        found["full_cycles"] = found["throughput_kwh"] / rated_kwh.where(rated_kwh > 0)
    status = worst_status(results.variables["status"], ["month"])
    complete = has_result(status)
    coords = {name: each.variable for name, each in results.coords.items() if "month" not in each.dims}
    combined = xr.Dataset(
        {name: total.where(complete) for name, total in found.items()} | {"status": status},
        coords | {"hours": results.variables["hours"].set_dims(_with_months(results)).sum("month")},
    )
    combined = converted(combined, currency, rates)
    _describe(combined, per_year)
    combined["status"].attrs = results["status"].attrs | attributes_of(
        "status", "1", "The worst status of any month"
    )
    return combined, findings


def has_result(status: xr.Variable) -> xr.Variable:
    """Whether a status is one that comes with outcomes."""
    return (status == Status.SOLVED) | (status == Status.UNPROVEN)


def _lacks_demand_parts(results: xr.Dataset) -> bool:
    lacking = {part for name, part in DEMAND_PARTS.items() if name in results and part not in results}
    study = study_if_kept(results) if lacking else None
    return bool(study and lacking.intersection(study.outcomes))


def _with_months(results: xr.Dataset) -> dict[str, int]:
    return {str(dim): results.sizes[dim] for dim in (*results["hours"].dims, "month")}


def _within_dates(results: xr.Dataset) -> xr.Dataset:
    """The results with a value that changes no total in each month in which a scenario has no hours."""
    covered = results.variables["hours"] > 0
    if covered.all():
        return results
    neutral: dict[str, Any] = {
        name: {"max": -np.inf, "min": np.inf}.get(outcome.combine, 0.0)
        for name, outcome in outcomes_among(results.variables).items()
    }
    neutral["status"] = np.int8(Status.OUTSIDE)
    return results.assign(
        {name: results.variables[name].where(covered, each) for name, each in neutral.items()}
    )


def _over_months(results: xr.Dataset, name: str, outcome: Outcome) -> xr.Variable:
    values = results.variables[name]
    if outcome.combine == "loss":
        gain, foresight = (
            required(results, part, name).sum("month", skipna=False) for part in ("gain", "foresight_gain")
        )
        return 1 - gain / foresight.where(foresight > ROUNDING)
    if outcome.combine == "mean":
        weights = required(results, outcome.weight, name) + xr.Variable(
            "month", np.zeros(results.sizes["month"])
        )
        whole = weights.sum("month", skipna=False)
        return (values.where(weights != 0, 0.0) * weights).sum("month", skipna=False) / whole.where(
            whole != 0
        )
    return getattr(values, outcome.combine)("month", skipna=False)


def worst_status(status: xr.Variable, dims: list[str]) -> xr.Variable:
    """Along some dimensions: failed, or else infeasible, pending, unproven, solved and outside."""
    order = np.array(
        [Status.OUTSIDE, Status.SOLVED, Status.UNPROVEN, Status.PENDING, Status.INFEASIBLE, Status.FAILED],
        np.int8,
    )
    severity = np.argsort(order).astype(np.int8)

    def worst(codes: np.ndarray) -> np.ndarray:
        # Month by month, since numpy is slow to reduce a short last axis.
        shape = codes.shape[: codes.ndim - len(dims)]
        found, along = np.zeros(shape, np.int8), int(np.prod(codes.shape[len(shape) :]))
        for month in np.moveaxis(severity.take(codes).reshape(*shape, along), -1, 0):
            found = np.maximum(found, month)
        return order.take(found)

    return xr.apply_ufunc(
        worst,
        status.fillna(Status.PENDING).astype(np.int8)
        if status.dtype.kind == "f"
        else status,  # after `where`
        input_core_dims=[dims],
        dask="parallelized",
        output_dtypes=[np.int8],
        dask_gufunc_kwargs={"allow_rechunk": True},
    )


def _annualised(spans: dict[str, xr.Variable], results: xr.Dataset, year: Year) -> dict[str, xr.Variable]:
    found = {
        name: spans[name] * year.by_time if outcome.combine == "sum" else spans[name]
        for name, outcome in outcomes_among(spans).items()
    }
    return _by_payments(_by_charges(found, spans, results, year), spans, year)


def _by_payments(
    found: dict[str, xr.Variable], spans: dict[str, xr.Variable], year: Year
) -> dict[str, xr.Variable]:
    """Take back the scaling up of what a programme pays by the year.

    The gain of another state or of one kind has as much less of that as it has of the batteries' gain.
    """
    if (paid := spans.get("programme_per_kw_revenue")) is None or (year.by_time <= 1).all():
        return found
    extra = paid.fillna(0.0) * (year.by_time - 1).clip(min=0)
    changes = dict.fromkeys(("programme_per_kw_revenue", "programme_revenue", "gain"), extra) | {
        "bill": -extra
    }
    of_solar = spans.get("solar_gain", 0.0)
    whole = (spans["gain"] - of_solar).where(extra != 0)
    others = ("gain", "foresight_gain", *(name for name, state in STATE_GAINS.items() if state.capacity))
    for name in {*with_kinds(spans, *others)} - {"gain"}:
        share = ((spans[name] - of_solar) / whole.where(whole != 0)).fillna(0.0)
        changes[name] = extra * share.clip(0, None if name == "foresight_gain" else 1)
    return found | {name: found[name] - change for name, change in changes.items() if name in found}


def _by_charges(
    found: dict[str, xr.Variable], spans: dict[str, xr.Variable], results: xr.Dataset, year: Year
) -> dict[str, xr.Variable]:
    """Scale the demand charges by the month, where all else is scaled by time."""
    if year.is_even:
        return found
    fee, baseline_fee = contract_fees(results)
    purpose, extra = "annualising a part of a year", year.by_month - year.by_time
    cost, gain = (
        ((required(results, name, purpose) - daily) * extra).sum("month", skipna=False)
        for name, daily in (("demand_cost", fee), ("demand_gain", baseline_fee - fee))
    )
    changes = {
        "bill": cost,
        "demand_cost": cost,
        "gain": gain,
        "demand_gain": gain,
        "baseline_bill": cost + gain,
    }
    for name, part in DEMAND_PARTS.items():
        if part in spans:
            has_battery = name not in STATE_GAINS or STATE_GAINS[name].capacity
            monthly = results.variables[part] - (baseline_fee - fee if has_battery else 0.0)
            changes[name] = changes[part] = (monthly * extra).sum("month", skipna=False)
    if "current_demand_cost" in spans:
        change = (results.variables["current_demand_cost"] * extra).sum("month", skipna=False)
        changes["current_bill"] = changes["current_demand_cost"] = change
    for kind in kinds_among(results.variables):
        for name, part in (DEMAND_PARTS | {"gain": "demand_gain"}).items():
            if (own := of_kind(part, kind)) in spans:
                change = ((results.variables[own] - (baseline_fee - fee)) * extra).sum("month", skipna=False)
                change = change.where(results.variables[of_kind("rated_kwh", kind)] > 0, 0.0)
                changes[of_kind(name, kind)] = changes[own] = change
    found |= {name: found[name] + change for name, change in changes.items() if name in found}
    if "gain" in found and (others := found.keys() & DEMAND_PARTS.keys() - changes.keys()):
        # Without demand charges this changes nothing. A store up to release 0.2 lacks the parts, so there
        # they keep their proportion to the gain, within the factors for energy and for demand.
        scale = (found["gain"] / spans["gain"].where(spans["gain"] != 0)).fillna(year.by_time)
        least = xr.ufuncs.minimum(year.by_month.min("month"), year.by_time)
        most = xr.ufuncs.maximum(year.by_month.max("month"), year.by_time)
        found |= {name: spans[name] * scale.clip(least, most) for name in others}
    for first in ("baseline_bill", "current_bill"):
        if {first, later := f"later_{first}"} <= found.keys():
            ratchet_cost = results.variables[later] - results.variables[first]
            found[later] = found[first] + (ratchet_cost * year.by_month).sum("month", skipna=False)
    return found


def _describe(combined: xr.Dataset, per_year: bool) -> None:
    for name, outcome in outcomes_among(combined.data_vars).items():
        unit = outcome.unit + ("/year" if per_year and outcome.combine == "sum" else "")
        combined[name].attrs = attributes_of(name, money_unit(unit, bill_currency(combined)), outcome.meaning)
    combined["hours"].attrs = attributes_of("hours", "h", "Hours that the results cover")
    cost = FACTS["capital_cost"]
    combined["capital_cost"].attrs = attributes_of(
        "capital_cost", money_unit(cost.unit, cost_currency(combined)), cost.meaning
    )
