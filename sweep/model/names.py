"""What the trade calls each key and variable: the labels of plots, the report and the workbook.

One that is not listed reads well as it is, with spaces for its underscores.
"""

from sweep.model.kinds import split_kind
from sweep.model.outcomes import KIND_FACTS, KIND_OUTCOMES, REVENUE
from sweep.model.states import AGED_OUTAGES, DEMAND_PARTS, STATE_VARIABLES, state_label


def _demand_label(gain: str) -> str:
    """Such as "Demand at 80 %, 85 % sun"."""
    label = state_label(gain) if gain in STATE_VARIABLES else "Gain with foresight"
    return label.replace("Gain", "Demand").replace("gain", "demand")


NAMES = {
    # The battery
    "energy_kwh": "Rated energy",
    "duration_hours": "Duration",
    "c_rate": "C-rate",
    "discharge_c_rate": "Discharge C-rate",
    "power_kw": "Power",
    "min_charge": "Lowest state of charge",
    "max_charge": "Highest state of charge",
    "initial_charge": "Initial state of charge",
    "self_discharge_per_hour": "Self-discharge per hour",
    "cost_fixed": "Fixed cost of a battery",
    "cost_per_kwh": "Battery cost per kWh",
    "cost_per_kva": "Converter cost per kVA",
    "rebate_per_kwh": "Rebate per kWh",
    "rebate_per_kva": "Rebate per kVA",
    "upkeep_share": "Battery O&M over its cost",
    "calendar_life_years": "Calendar life",
    "capacity_by_year": "Capacity by year",
    "replace_year": "Replacement after",
    "replace_cost_fixed": "Fixed replacement cost",
    "replace_cost_per_kwh": "Replacement cost per kWh",
    "replace_cost_per_kva": "Replacement cost per kVA",
    "top_up_years": "Augmentation after",
    "top_up_cost_per_kwh": "Augmentation cost per kWh",
    "incentive_per_kwh": "Incentive per kWh",
    "incentive_years": "Incentive term",
    # The offtake
    "per_kw_year": "Guarantee per kW",
    "term_years": "Contract term",
    "upside_share": "Owner's share of the upside",
    "offtake_escalation": "Yearly offtake escalation",
    "offtake_price": "Offtake's guarantee",
    "offtake_years": "Offtake's term",
    "offtake_upside": "Offtake's floor with upside",
    "offtake_share": "Share under the offtake",
    # Solar
    "solar_kw": "Solar size",
    "cost_per_kw": "Cost per kW",
    "upkeep_per_kw": "O&M per kW",
    "rebate_per_kw": "Solar rebate per kW",
    "degradation": "Yearly solar degradation",
    "solar_life_years": "Solar life",
    # The site and the market
    "pv_scale": "Scale of the site's PV",
    "site_scale": "Scale of the site",
    "align": "Alignment of dates",
    "reserve": "Backup reserve",
    "outage_hours": "Length of an outage",
    "critical_share": "Critical share of the load",
    "generator_kw": "Generator size",
    "generator_life_years": "Generator life",
    "fuel": "Fuel in the tank",
    "fuel_per_kwh": "Fuel per kWh",
    "min_load": "Generator's least load",
    "top_days": "Event days a year",
    "per_kw": "Payment per kW",
    "per_kwh": "Payment per kWh",
    "backup_weight": "Worth of backup",
    "ancillary": "Ancillary services",
    "ancillary_share": "Power open to awards",
    "ancillary_hours": "Duration of an award",
    "deployed": "Share deployed",
    "block_hours": "Block length",
    "max_share": "Largest award",
    "capacity_per_kw_year": "Capacity price",
    "capacity_hours": "Duration for full credit",
    "capacity_derating": "Capacity credit by duration",
    "day_ahead": "Day-ahead market",
    "plan_on": "Given forecast",
    "load_kw": "Load",
    "pv_kw": "PV output",
    "load_kvar": "Reactive load",
    "year": "Price year",
    # The tariff
    "grid_charging": "Charging from the grid",
    "battery_export": "Export from the battery",
    "curtail": "Curtailment of PV",
    "inverter_kw": "Shared inverter",
    "own_inverter": "Own inverter for its PV",
    "buy": "Import price",
    "buy_multiplier": "Factor on the import price",
    "buy_adder": "Adder on the import price",
    "sell": "Export price",
    "sell_multiplier": "Factor on the export price",
    "sell_adder": "Adder on the export price",
    "coincident": "Coincident peak charge",
    "above_kw": "Above",
    "demand_rate": "Demand charge",
    "demand_minutes": "Demand interval",
    "start_peak_kw": "Least billed peak",
    "ratchet_share": "Demand ratchet",
    "ratchet_lookback_months": "Ratchet look-back",
    "ratchet_peak_months": "Months that set the ratchet",
    "earlier_peaks_kw": "Earlier peaks",
    "ratchet_wraps": "Ratchet on the year before",
    "contract_kva": "Contracted power",
    "kva": "kVA",
    "fixed_monthly": "Monthly fee",
    "fixed_daily": "Daily fee",
    "minimum_monthly": "Monthly minimum bill",
    "minimum_daily": "Daily minimum bill",
    "minimum_yearly": "Yearly minimum bill",
    "true_up_month": "True-up month",
    "pf_limit": "Power factor limit",
    "pf_limit_lagging": "Lagging power factor limit",
    "pf_limit_leading": "Leading power factor limit",
    "reactive_rate": "Price of reactive energy",
    "reactive_share": "Reactive over import price",
    "import_limit_kw": "Import limit",
    "export_limit_kw": "Export limit",
    "unserved_rate": "Price of unserved load",
    # Operation
    "friction": "Friction coefficient",
    "wear_per_kwh": "Wear price",
    "max_cycles": "Cycle limit",
    "horizon": "Optimisation window",
    "end_charge": "Charge at a window's end",
    "pf_mode": "Power factor rule",
    "objective": "Charges optimised",
    "lookahead_hours": "Look-ahead",
    "replan_minutes": "Time between plans",
    "profile_days": "Days in a forecast's profile",
    "solver_seconds": "Solver time limit",
    # Finance
    "upkeep": "O&M over capital cost",
    "escalation": "Yearly price escalation",
    "fade": "Yearly capacity fade",
    "derating": "Share of the gain counted",
    "years": "Longest life counted",
    "project_years": "Project length",
    "tax_rate": "Income tax rate",
    "upkeep_escalation": "Yearly O&M escalation",
    "escalate_first_year": "Escalation in year 1",
    "salvage": "Salvage value",
    "debt_rate": "Loan interest rate",
    "debt_years": "Loan term",
    "dscr": "Loan's target cover (DSCR)",
    "contracted_dscr": "Contracted cover (DSCR)",
    "battery_derating": "Battery's gain counted",
    "ancillary_derating": "Ancillary revenue counted",
    "price_years": "Sequence of price years",
    "outages_per_year": "Expected outages",
    "lost_load_per_kwh": "Worth of lost load",
    # Outcomes
    "outage_survival": "Outages survived",
    "outage_unserved_kwh": "Unserved in an outage",
    "outage_load_kwh": "Critical load of an outage",
    **{
        name: ("Survived" if base == "outage_survival" else "Unserved") + f" at {100 * share:.0f} % capacity"
        for name, (base, share) in AGED_OUTAGES.items()
    },
    "programme_revenue": "Demand response revenue",
    "programme_per_kw_revenue": "Demand response, per kW",
    "current_bill": "Bill on the current tariff",
    "later_current_bill": "Current bill, later years",
    "current_demand_cost": "Current demand charges",
    "switch_saving": "Saving by the switch",
    "switch_npv": "NPV of the switch",
    "solar_kwh": "New solar's output",
    "solar_alone_kwh": "Solar output without battery",
    "baseline_bill": "Bill before",
    "reference_bill": "Lowest bill before",
    "fixed_cost": "Fixed fees",
    "unserved_cost": "Cost of unserved load",
    "day_ahead_revenue": "Day-ahead revenue",
    "gap": "Optimality gap",
    "throughput_kwh": "Throughput",
    "peak_kw": "Peak import",
    "load_kwh": "Consumption",
    "self_sufficiency": "Self-sufficiency",
    "unserved_kwh": "Unserved load",
    "pf_violations": "Power factor violations",
    "pf_mean": "Mean power factor",
    "pf_min": "Lowest power factor",
    "backup_hours": "Mean backup time",
    "backup_hours_min": "Shortest backup time",
    "foresight_gain": "Gain with foresight",
    "ends_short": "Ends under initial charge",
    "load_forecast_error_kw": "Load forecast error",
    "reactive_forecast_error_kvar": "Reactive forecast error",
    "cycle_price": "Price of the cycle limit",
    **{name: state_label(name) for name in STATE_VARIABLES},
    **{part: _demand_label(name) for name, part in DEMAND_PARTS.items()},
    "full_cycles": "Full cycles",
    "payback_is_simple": "Payback is simple",
    # Ratings and figures
    "rated_kwh": "Total energy",
    "rated_kw": "Total power",
    "rated_kva": "Converter rating",
    "rated_cycles": "Rated cycle life",
    "rated_years": "Rated calendar life",
    "rated_solar_kw": "New solar",
    "rated_generator_kw": "Generator",
    "lowest_outage_survival": "Outages survived, when old",
    "highest_outage_unserved_kwh": "Unserved load, when old",
    "resilience_cost": "NPV given up for resilience",
    "life_years": "Battery life",
    "counted_years": "Years counted",
    "saving": "Yearly net saving",
    "revenue_per_kw": "Revenue per kW",
    "break_even_per_cycle": "Break-even gain per cycle",
    "payback_years": "Payback",
    "discounted_payback_years": "Discounted payback",
    "npv": "NPV",
    "irr": "IRR",
    "project_irr": "Project IRR",
    "debt": "Loan amount",
    "npv_p50": "NPV at P50",
    "npv_p90": "NPV at P90",
    "break_even_per_kwh": "Break-even cost per kWh",
    "life_cycle_cost": "Life-cycle cost",
    "levelised_cost": "Levelised cost (LCOS)",
    "debt_cover": "Debt cover (DSCR)",
    "solar_npv": "NPV of the solar alone",
    "battery_npv": "NPV added by the battery",
    "npv_without_wear": "NPV with no wear price",
    "npv_gap": "Most NPV left to find",
    "npv_beyond": "NPV of a step beyond",
    "npv_worst_year": "NPV in the worst year",
    "npv_best_year": "NPV in the best year",
}
_OF_PRODUCTS = ("ancillary_hours", "deployed", "headroom", "block_hours", "max_share")


def name_of(key: str) -> str:
    """A few words that can begin a sentence or head a column."""
    if key in NAMES:
        return NAMES[key]
    base, kind = split_kind(key, (*KIND_FACTS, *KIND_OUTCOMES, "life_years"))
    if kind:
        return f"{name_of(base)}, {kind}"
    if key.startswith("count_"):
        return f"Number of {key.removeprefix('count_')} batteries"
    if key.startswith(REVENUE):
        return f"Revenue from {key.removeprefix(REVENUE)}"
    if number := next((each for each in _OF_PRODUCTS if key.startswith(f"{each}_")), None):
        return f"{name_of(number)}, {key.removeprefix(f'{number}_')}"
    return key.replace("_", " ").capitalize()


def in_sentence(name: str) -> str:
    """A name with a small first letter, unless it begins with an abbreviation."""
    return name[0].lower() + name[1:] if name[1:2].islower() else name


def attributes_of(key: str, unit: str, meaning: str) -> dict[str, str]:
    """A variable's attributes. xarray labels its plots with `long_name`."""
    return {"units": unit, "long_name": name_of(key), "description": meaning}
