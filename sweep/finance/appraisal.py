"""Each scenario's investment figures: life, NPV, IRR, payback, break-even prices and levelised costs."""

from functools import partial

import numpy as np
import xarray as xr

from sweep.finance.backup import WHEN_WEAKEST, at_capacity
from sweep.finance.currency import ROUNDING, bill_currency, money_unit, require_costs_match
from sweep.finance.projects import projects_of
from sweep.finance.terms import DRAW, Known, battery_cost, term
from sweep.model.arguments import ASSUMPTIONS
from sweep.model.kinds import kinds_among, split_kind, with_kinds
from sweep.model.names import attributes_of
from sweep.model.outcomes import TERMS, Fact

_good = partial(Fact, more_is_better=True)

FIGURES = {
    "investment": Fact("money", "Capital cost less subsidy and rebates"),
    "life_years": _good("years", "The shorter of the battery's calendar life and cycle life"),
    "counted_years": _good("years", "The years that the cash flows cover"),
    "saving": _good("money/year", "What the new project earns in its first year, after derating and upkeep"),
    "lifetime_saving": _good("money", "Earnings less upkeep over all years, before tax and not discounted"),
    "revenue_per_kw": _good("money/(kW year)", "The battery's yearly gain over its rated power"),
    "gain_per_cycle": _good("money/cycle", "The battery's gain over its equivalent full cycles"),
    "break_even_per_cycle": Fact("money/cycle", "The battery's investment over its cycle life"),
    "payback_years": Fact("years", "Until savings repay the investment"),
    "payback_is_simple": Fact(
        "1", "Whether that is the investment over the first saving, and not read from the cash flows"
    ),
    "discounted_payback_years": Fact(
        "years", "Until discounted savings repay the investment within its life"
    ),
    "npv": _good("money", "Net present value"),
    "irr": _good("1/year", "Internal rate of return of the owner's cash, after any loan"),
    "project_irr": _good("1/year", "Internal rate of return without the loan"),
    "break_even_per_kwh": _good("money/kWh", "Capital cost per rated kWh at which the battery adds no value"),
    "life_cycle_cost": Fact("money", "Present value of all bills and costs, after tax"),
    "levelised_cost": Fact(
        "money/kWh", "Battery costs per kWh taken from storage, without the charging energy"
    ),
    "debt": _good("money", "The amount that is borrowed"),
    "debt_cover": _good("1", "Lowest yearly earnings before tax over the loan payment"),
    "switch_saving": _good("money/year", "What the switch from the site's current tariff saves by itself"),
    "switch_npv": _good("money", "Net present value of that switch"),
    "lowest_capacity": _good("1", "The least share of its rated energy that ageing leaves the battery"),
    "lowest_outage_survival": _good("1", "outage_survival at that capacity"),
    "highest_outage_unserved_kwh": Fact("kWh", "outage_unserved_kwh at that capacity"),
    "solar_npv": _good("money", "Net present value of the solar alone, with any generator"),
    "battery_npv": _good("money", "What the battery adds to the net present value of all else in the design"),
}
# With none of these, the years are so alike that the first one gives the payback.
_BEYOND_SIMPLE_PAYBACK = (
    *("project_years", "tax_rate", "upkeep_escalation", "escalate_first_year", "salvage", "price_years"),
)
# The assumptions that a figure depends on, where that is not all.
_OF_PRICE_YEARS = ("price_years", "seed")
_OF_LIVES = ("years", "project_years", *_OF_PRICE_YEARS)
_OF_SAVING = (
    *("derating", "battery_derating", "ancillary_derating", "upkeep"),
    *("outages_per_year", "lost_load_per_kwh", *_OF_PRICE_YEARS),
)
_DEPENDS_ON = {
    "life_years": _OF_LIVES,
    "counted_years": _OF_LIVES,
    "saving": _OF_SAVING,
    "lifetime_saving": (
        *_OF_LIVES,
        *_OF_SAVING,
        "escalation",
        "fade",
        "upkeep_escalation",
        "escalate_first_year",
    ),
}


def figure_named(name: str) -> Fact | None:
    """The declaration of a variable, if it is one of FIGURES or the life of one kind of battery."""
    base, kind = split_kind(name, ("life_years",))
    return FIGURES[base]._replace(meaning=f"Life of the {kind} batteries") if kind else FIGURES.get(name)


def appraise(terms: xr.Dataset) -> xr.Dataset:
    """The same totals, with the entries of FIGURES. Some are there only for solar or a switch of tariff."""
    require_costs_match(terms)
    known = terms.variables
    found, cost = _arranged(projects_of(terms).figures(), known), known["capital_cost"].to_base_variable()
    investment = cost * (1 - known["subsidy"]) - (term(known, "battery_rebate") + term(known, "solar_rebate"))
    of_battery = battery_cost(known) * (1 - known["subsidy"]) - term(known, "battery_rebate")
    battery_gain = known["gain"] - known["solar_gain"] if "solar_gain" in known else known["gain"]
    # Buying nothing and saving nothing is worth nothing, for however long.
    others_kw = xr.as_variable(term(known, "rated_solar_kw") + term(known, "rated_generator_kw"))
    idle = (known["rated_kwh"] + others_kw == 0) & (abs(found["saving"]) < ROUNDING)
    saving = found["saving"].where(~idle, 0.0)
    payback, is_simple = found.pop("cash_payback_years").where(~idle, np.inf), has_simple_payback(terms)
    simple = (investment / _positive(saving)).where(~((saving <= 0) & investment.notnull()), np.inf)
    if kinds_among(known):
        is_simple = is_simple & ~(found["life_years"] < found["counted_years"])
    if is_simple.ndim or is_simple.chunks is not None:
        payback = payback.where(~is_simple, simple)
    elif is_simple:
        payback = simple
    found |= {
        "investment": investment,
        "saving": saving,
        "revenue_per_kw": battery_gain / _positive(known["rated_kw"].to_base_variable()),
        "gain_per_cycle": battery_gain / _positive(known["cycles"]),
        "break_even_per_cycle": of_battery / known["rated_cycles"],
        "payback_years": payback,
        "payback_is_simple": is_simple.copy(deep=False),
        "npv": found["npv"].where(~idle, 0.0),
    }
    found["solar_npv"] = found["solar_npv"].where(~idle, 0.0)
    found["battery_npv"] = found["npv"] - found["solar_npv"]
    if "current_bill" in known:
        has_current = known["current_bill"].notnull()
        found["switch_saving"] = (known["current_bill"] - known["baseline_bill"]).where(has_current, 0.0)
        found["switch_npv"] = found["switch_npv"].where(has_current & ~idle, 0.0)
        found["solar_npv"] = (found["solar_npv"] - found["switch_npv"]).where(others_kw > 0, 0.0)
    for name, figure_name in WHEN_WEAKEST.items():
        if name in known:
            found[figure_name] = at_capacity(known, name, found["lowest_capacity"])
    absent = absent_figures(known)
    found = {name: each for name, each in found.items() if name not in absent}
    currency = money_unit("money", bill_currency(terms))
    for name, variable in found.items():
        figure = figure_named(name)
        assert figure
        variable.attrs = attributes_of(name, figure.unit.replace("money", currency), figure.meaning)
    return terms.assign({name: found[name] for name in FIGURES if name in found} | found)


def absent_figures(known: Known) -> set[str]:
    """The entries of FIGURES that some results do not have."""
    has_solar, has_current = "solar_gain" in known, "current_bill" in known
    present = {"solar_npv": has_solar, "switch_saving": has_current, "switch_npv": has_current}
    present |= {"battery_npv": has_solar or has_current or "rated_generator_kw" in known}
    present |= {"life_cycle_cost": "baseline_bill" in known, "lowest_capacity": "outage_survival" in known}
    present |= {figure: name in known for name, figure in WHEN_WEAKEST.items()}
    return {name for name, is_there in present.items() if not is_there}


def has_simple_payback(terms: xr.Dataset) -> xr.Variable:
    """By scenario, whether its terms let the payback be the investment over the first saving."""
    known, simple = terms.variables, xr.Variable((), True)
    defaults = {name: each.default for name, each in TERMS.items()} | {"later_gain": np.nan}
    defaults |= {name: ASSUMPTIONS[name].default for name in _BEYOND_SIMPLE_PAYBACK}
    for name in (*with_kinds(known, *TERMS), *_BEYOND_SIMPLE_PAYBACK, "later_gain"):
        if name in known and (simple.ndim or simple.chunks is not None or simple):
            own, default = known[name].to_base_variable(), defaults[split_kind(name, defaults)[0]]
            simple = simple & (own.isnull() if default is None or default != default else own == default)
    return simple


def _arranged(figures: dict[str, xr.Variable], known: Known) -> dict[str, xr.Variable]:
    """The figures with the dimensions that they depend on, in the order that programs rely on."""
    lives = ("rated_cycles", "cycles", "rated_years", "years")
    flows = (*lives, "gain", "derating")
    orders = {
        "life_years": lives,
        "counted_years": ("project_years", *lives),
        "saving": ("gain", "derating", "upkeep"),
        "lifetime_saving": (*flows, "upkeep", "escalation", "fade"),
        "break_even_per_kwh": (*flows, "escalation", "fade", "discount_rate", "subsidy", "upkeep"),
    }
    usual = ("capital_cost", "subsidy", *flows, "upkeep", "escalation", "fade", "discount_rate")
    arranged = {}
    for name, figure in figures.items():
        base = split_kind(name, ("life_years",))[0]
        idle = [
            dim for dim in figure.dims if dim in ASSUMPTIONS and dim not in _DEPENDS_ON.get(base, ASSUMPTIONS)
        ]
        own = figure.isel(dict.fromkeys(idle, 0)) if idle else figure
        first = dict.fromkeys(dim for each in orders.get(base, usual) for dim in known[each].dims)
        arranged[name] = own.transpose(
            *first, ..., *([DRAW] if DRAW in own.dims and DRAW not in first else [])
        )
    return arranged


def _positive(values: xr.Variable) -> xr.Variable:
    return values.where(values > 0)
