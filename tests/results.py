"""Results to analyse: made-up datasets whose answers can be worked out by hand, and a few small stores."""

from functools import cache

import numpy as np
import pandas as pd
import xarray as xr
from distributed import Client

import sweep
from sweep.model.outcomes import Status

FACTS = {
    "currency": "USD",
    "cost_currency": "",
    "capital_cost": 1000.0,
    "rated_kwh": 2.0,
    "rated_kw": 1.0,
    "rated_kva": 1.0,
    "rated_cycles": np.nan,
    "rated_years": 10.0,
}
HOSTILE = "=1+1</script><img src=x onerror=\"document.title='run'\"> $$x$$"

YEAR = {"start": "2025-01-01", "end": "2026-01-01"}
STUDIES = {
    "office": {
        "start": "2025-06-20",
        "end": "2025-07-11",
        "battery": {HOSTILE: {"base": "commercial-200kwh"}},
        "grid": {
            "site": "synthetic-office",
            "tariff": "synthetic-commercial",
            "battery": [HOSTILE],
            "energy_kwh": [50, 200, 800],
            "c_rate": [0.25, 1],
            "cost_per_kwh": [300, 3000],
        },
    },
    "shop": YEAR
    | {
        "site": {
            "shop": {
                "timezone": "America/Los_Angeles",
                "synthetic": {"seed": 5, "base_kw": 30, "working_kw": 90},
            }
        },
        "solar": {
            "roof": {
                "base": "synthetic-roof",
                "cost_per_kw": 1000,
                "tax_credit": 0.3,
                "depreciation": "macrs5",
            }
        },
        "battery": {
            "cabinet": {
                "energy_kwh": 50,
                "power_kw": 25,
                "cost_fixed": 3000,
                "cost_per_kwh": 250,
                "cost_per_kva": 200,
                "currency": "USD",
                "capacity_by_year": [round(1 - 0.025 * year, 3) for year in range(13)],
                "depreciation": 7,
            }
        },
        "finance": {"project_years": 20, "tax_rate": 0.25, "escalation": 0.02},
        "grid": {
            "site": "shop",
            "tariff": "synthetic-commercial",
            "solar": "roof",
            "solar_kw": 60,
            "battery": "cabinet",
        },
    },
    "contract": {
        "start": "2025-06-10",
        "end": "2025-06-13",
        "tariff": {"both": {"base": "madeira-triple", "demand_rate": 5}},
        "grid": {
            "site": "synthetic-home",
            "tariff": ["madeira-single", "both"],
            "contract_kva": [6.9, 10.35],
            "battery": "home-10kwh",
        },
    },
}


def made_up(axes=None, months=12, start="2025-01-01", **given):
    """Monthly results with the same values in every month, unless a value has the dimension "month".

    A value is a number, or dimensions and an array as xarray takes them.
    """
    month = pd.date_range(start, periods=months, freq="MS")
    facts = FACTS | {"hours": ("month", month.days_in_month * 24.0)}
    facts |= {name: given.pop(name) for name in list(given) if name in facts}
    results = xr.Dataset(coords={**(axes or {}), "month": month, **facts})
    usual = {"gain": 25.0, "baseline_bill": 100.0, "cycles": 10.0, "demand_cost": 0.0, "demand_gain": 0.0}
    sizes = {dim: results.sizes[dim] for dim in (*(axes or {}), "month")}
    for name, value in (usual | {"status": np.int8(Status.SOLVED)} | given).items():
        results[name] = xr.as_variable(value).set_dims(sizes).copy()
    return results.assign(bill=results["baseline_bill"] - results["gain"])


def store_of(name, tmp_path_factory):
    """The store of one of STUDIES or of a workflow, run once for all tests."""
    return _stored(name, tmp_path_factory.getbasetemp())


@cache
def _stored(name, folder):
    return run(STUDIES.get(name, name), folder / f"analysis-{name}.zarr")


def run(study, store):
    """Run a study into a store, on one thread of this process."""
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with Client(processes=False, n_workers=1, threads_per_worker=1, set_as_default=False, **local) as client:
        sweep.run(study, store, client, quiet=True)
    return store
