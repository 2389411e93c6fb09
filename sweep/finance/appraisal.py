"""Each scenario's investment figures: life, NPV, IRR, payback, break-even prices and levelised costs."""

import numpy as np
import xarray as xr

from sweep.finance.currency import ROUNDING, bill_currency, money_unit, require_costs_match
from sweep.finance.projects import Known, Projects, projects_of
from sweep.model.arguments import ASSUMPTIONS
from sweep.model.names import attributes_of
from sweep.model.outcomes import TERMS, Fact

FIGURES = {
    "investment": Fact("money", "Capital cost less subsidy and rebates"),
    "life_years": Fact("years", "The shorter of the battery's calendar life and cycle life"),
    "counted_years": Fact("years", "The years that the cash flows cover"),
    "saving": Fact("money/year", "Saving in the simulated year, after derating and upkeep"),
    "lifetime_saving": Fact("money", "Savings less upkeep over all years, before tax and not discounted"),
    "revenue_per_kw": Fact("money/(kW year)", "The battery's yearly gain over its rated power"),
    "gain_per_cycle": Fact("money/cycle", "The battery's gain over its equivalent full cycles"),
    "break_even_per_cycle": Fact("money/cycle", "The battery's investment over its cycle life"),
    "payback_years": Fact("years", "Until savings repay the investment"),
    "payback_is_simple": Fact(
        "1", "Whether that is the investment over the first saving, and not read from the cash flows"
    ),
    "discounted_payback_years": Fact(
        "years", "Until discounted savings repay the investment within its life"
    ),
    "npv": Fact("money", "Net present value"),
    "irr": Fact("1/year", "Internal rate of return"),
    "break_even_per_kwh": Fact("money/kWh", "Capital cost per rated kWh at which the battery adds no value"),
    "life_cycle_cost": Fact("money", "Present value of all bills and costs, after tax"),
    "levelised_cost": Fact(
        "money/kWh", "Battery costs per kWh taken from storage, without the charging energy"
    ),
    "debt_cover": Fact("1", "Lowest yearly earnings before tax over the loan payment"),
    "solar_npv": Fact("money", "Net present value of the solar alone"),
    "battery_npv": Fact("money", "What the battery adds to the net present value of the solar"),
}
# With none of these, the years are so alike that the first one gives the payback.
_BEYOND_SIMPLE_PAYBACK = ("project_years", "tax_rate", "upkeep_escalation", "escalate_first_year", "salvage")
_NOT_IN_SAVINGS = ("discount_rate", "subsidy", "tax_rate", "salvage", "debt_share", "debt_rate", "debt_years")


def appraise(terms: xr.Dataset) -> xr.Dataset:
    """The same totals, with the entries of FIGURES. Those of solar are there only where the study has any."""
    require_costs_match(terms)
    known, projects = terms.variables, projects_of(terms)
    own, found = projects.fields, _arranged(projects.figures(), known)
    investment = known["capital_cost"] * (1 - known["subsidy"]) - (
        own["battery.rebate"] + own["solar.rebate"]
    )
    of_battery = own["battery.cost"] * (1 - known["subsidy"]) - own["battery.rebate"]
    saving = _first_saving(projects, "reference_bill" in known)
    # Buying nothing and saving nothing is worth nothing, for however long.
    idle = (known["rated_kwh"] + own["solar.size"] == 0) & (abs(saving) < ROUNDING)
    saving = saving.where(~idle, 0.0)
    payback = found.pop("cash_payback_years").where(~idle, np.inf)
    simple = (investment / _positive(saving)).where(~((saving <= 0) & investment.notnull()), np.inf)
    if (is_simple := has_simple_payback(terms)).ndim or is_simple.chunks is not None:
        payback = payback.where(~is_simple, simple)
    elif is_simple:
        payback = simple
    found |= {
        "investment": investment,
        "life_years": xr.as_variable(own["battery.life_years"]),
        "counted_years": xr.as_variable(own["counted_years"]),
        "saving": saving,
        "revenue_per_kw": (known["gain"] - own["solar_gain"])
        / _positive(known["rated_kw"].to_base_variable()),
        "gain_per_cycle": (known["gain"] - own["solar_gain"]) / _positive(known["cycles"]),
        "break_even_per_cycle": of_battery / known["rated_cycles"],
        "payback_years": payback,
        "payback_is_simple": is_simple.copy(deep=False),
        "npv": found["npv"].where(~idle, 0.0),
    }
    if "solar_gain" in known:
        found["solar_npv"] = found["solar_npv"].where(~idle, 0.0)
        found["battery_npv"] = found["npv"] - found["solar_npv"]
    else:
        del found["solar_npv"]
    if "baseline_bill" not in known:
        del found["life_cycle_cost"]
    currency = money_unit("money", bill_currency(terms))
    for name, variable in found.items():
        variable.attrs = attributes_of(
            name, FIGURES[name].unit.replace("money", currency), FIGURES[name].meaning
        )
    return terms.assign({name: found[name] for name in FIGURES if name in found})


def has_simple_payback(terms: xr.Dataset) -> xr.Variable:
    """By scenario, whether the payback is simply the investment over the first saving."""
    known, simple = terms.variables, xr.Variable((), True)
    defaults = {name: each.default for name, each in TERMS.items()} | {"later_gain": np.nan}
    defaults |= {name: ASSUMPTIONS[name].default for name in _BEYOND_SIMPLE_PAYBACK}
    for name, default in defaults.items():
        if name in known and (simple.ndim or simple.chunks is not None or simple):
            own = known[name].to_base_variable()
            simple = simple & (own.isnull() if default is None or default != default else own == default)
    return simple


def _arranged(figures: dict[str, xr.Variable], known: Known) -> dict[str, xr.Variable]:
    """The figures with their dimensions in the order that programs rely on."""
    flows = ("rated_cycles", "cycles", "rated_years", "years", "gain", "derating")
    orders = {
        "lifetime_saving": (*flows, "upkeep", "escalation", "fade"),
        "break_even_per_kwh": (*flows, "escalation", "fade", "discount_rate", "subsidy", "upkeep"),
    }
    usual = ("capital_cost", "subsidy", *flows, "upkeep", "escalation", "fade", "discount_rate")
    saving = figures["lifetime_saving"]
    figures["lifetime_saving"] = saving.isel({dim: 0 for dim in _NOT_IN_SAVINGS if dim in saving.dims})
    return {
        name: figure.transpose(
            *dict.fromkeys(dim for each in orders.get(name, usual) for dim in known[each].dims), ...
        )
        for name, figure in figures.items()
    }


def _first_saving(projects: Projects, has_reference: bool) -> xr.Variable:
    own = projects.fields
    saving = 0 * own["gain"] + (own["reference_bill"] - own["baseline_bill"] if has_reference else 0.0)
    for gain in (own["solar_gain"], own["gain"] - own["solar_gain"]):
        saving = saving + np.maximum(gain, 0.0) * own["derating"] + np.minimum(gain, 0.0)
    for kind in ("battery", "solar"):
        share = xr.as_variable(own[f"{kind}.upkeep_share"])
        saving = saving - (share * own[f"{kind}.cost"]).where(share > 0, 0.0) - own[f"{kind}.upkeep_amount"]
    return saving


def _positive(values: xr.Variable) -> xr.Variable:
    return values.where(values > 0)
