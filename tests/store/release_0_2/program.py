"""A user's program, written against release 0.2.0. It uses only public names, and is never edited.

It runs in a folder that holds the two studies, their inputs, and the stores site.zarr and merchant.zarr.
"""

import tomllib
from pathlib import Path

import sweep

SHOWN = ["rank", "rated_kwh", "rated_kw", "solar_kw", "capital_cost", "bill", "saving", "npv", "irr", "pays"]
FIGURES = ["npv", "irr", "payback_years", "life_years", "levelised_cost", "break_even_per_kwh"]


def answers():
    return of_the_site() | of_the_merchant()


def of_the_site():
    results = sweep.run("site.toml", "site.zarr", workers=1, quiet=True)
    yearly, worth = sweep.totals(results), sweep.economics(results, discount_rate=[0.05, 0.08])
    table = sweep.size(results, top=8, debt_share=0.5, debt_rate=0.06, debt_years=10)
    searched = sweep.size(results.sel(solar_kw=80), search={"energy_kwh": (20, 400)}, top=1)
    return {
        **{f"site totals {name}": yearly[name] for name in sorted(yearly.data_vars) if "gain" in name},
        **{f"site economics {name}": worth[name] for name in (*FIGURES, "solar_npv", "battery_npv")},
        "site size": table[[*SHOWN, "solar_npv", "debt_cover", "later_gain", "solved_again"]].astype(float),
        "site step beyond": table["npv_beyond"][:1],
        "site search": searched[SHOWN].astype(float),
        "site cash flow": sweep.cash_flow(results, solar_kw=80, energy_kwh=120),
        "site cash flow off the grid": sweep.cash_flow(results, solar_kw=55, energy_kwh=90),
    }


def of_the_merchant():
    study = tomllib.loads(Path("merchant.toml").read_text())
    study["end"], study["grid"]["duration_hours"] = "2025-04-01", [1, 2, 4]
    results = sweep.run(study, "merchant.zarr", workers=1, quiet=True)
    worth, tuned = sweep.economics(results), sweep.size(results, top=2)
    day = sweep.dispatch(results, ancillary="all", duration_hours=2, start="2025-02-03", end="2025-02-04")
    page = sweep.report(results, stored=True, top=3)
    return {
        "merchant gain": results["gain"],
        "merchant capacity revenue": results["capacity_revenue"],
        **{f"merchant economics {name}": worth[name] for name in FIGURES},
        "merchant report": page.table[SHOWN].astype(float),
        "merchant dispatch": day[["buy", "price_up", "power_kw", "charge_kwh", "award_kw_up"]],
        "merchant designs at a wear price": tuned[["duration_hours", "npv_without_wear"]].astype(float),
        "merchant NPV at a wear price": tuned["npv"],
    }
