"""Ageing, degradation and the ratchet after the first year."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import sweep
from sweep.decide.points import Points
from sweep.engine.evaluator import Evaluator
from sweep.model.states import State
from sweep.operate.evaluate import evaluate
from sweep.operate.states import in_state
from sweep.study.file.load import load_study
from tests.builders import outcome

JULY = {"start": "2025-07-01", "end": "2025-08-01"}
PLACES = [
    {"market": "synthetic-solar", "battery": "grid-4mwh"},
    {"market": "synthetic-spiky", "battery": "grid-4mwh"},
    {"site": "synthetic-office", "tariff": "synthetic-commercial", "battery": "commercial-200kwh"},
    {
        "site": "synthetic-factory",
        "tariff": "pge-e19",
        "battery": "commercial-200kwh",
        "solar": "synthetic-roof",
        "solar_kw": 250,
    },
    {
        "site": "synthetic-home",
        "tariff": "synthetic-home-tou",
        "battery": "home-10kwh",
        "solar": "synthetic-roof",
        "solar_kw": 2,
    },
]


def results_of(study):
    months = xr.Dataset(coords={"month": study.months.astype("datetime64[ns]")})
    return Points(Evaluator(study), months).monthly([study.point(0)]).isel(row=0)


@pytest.mark.filterwarnings("ignore:The results cover only")
@pytest.mark.parametrize("seed", range(15))
def test_interpolated_ageing_is_within_2_percent_of_a_solve_of_every_year(seed):
    random = np.random.default_rng(seed)
    grid = PLACES[seed % 5] | {"c_rate": float(random.uniform(0.1, 1)), "chemistry": ["lfp", "nmc"][seed % 2]}
    study = load_study(JULY | {"grid": grid | {"cycle_life": 1e5, "calendar_life_years": 20}})
    results, case = results_of(study), replace(study.scenario(0), ages=False, degrades=False)
    flows = sweep.cash_flow(results, years=20)[1:]
    solved = []
    for year, capacity in flows["capacity"].items():
        solar = case.connection.solar
        connection = (
            case.connection.with_solar(solar.size_kw * 0.995 ** (year - 1)) if solar else case.connection
        )
        solved.append(
            outcome(evaluate(in_state(replace(case, connection=connection), State(capacity))), "gain")[0]
        )
    per_year = float(sweep.totals(results)["gain"] / results["gain"].sum())
    assert flows["capacity"].iloc[-1] < 0.9 and flows["saving"].to_numpy() == approx(
        per_year * np.array(solved), rel=0.02
    )


def test_an_aged_battery_keeps_its_power_and_its_cycle_limit_in_kwh():
    case = load_study(JULY | {"grid": PLACES[0] | {"max_cycles": 200}}).scenario(0)
    old = in_state(case, State(0.5))
    assert old.most_throughput_kwh == case.most_throughput_kwh
    assert (old.fleet[0].max_kwh, old.fleet[0].charge_kw) == (2000, case.fleet[0].charge_kw)


def ratcheted(grid=None, **tariff):
    """A flat 100 kW with one hour of 110 kW each month, and a day of 200 kW in December."""
    load = pd.Series(100.0, pd.date_range("2025-01-01", "2026-01-01", freq="h", tz="UTC", inclusive="left"))
    load[(load.index.day == 15) & (load.index.hour == 12)] = 110.0
    load["2025-12-20":"2025-12-20"] = 200.0
    tables = {
        "site": {"s": {"data": load.rename("load_kw").to_frame()}},
        "battery": {
            "b": {"energy_kwh": 12, "power_kw": 5, "charge_efficiency": 1, "discharge_efficiency": 1}
        },
        "tariff": {"t": {"buy": 0.1, "sell": 0, "demand_rate": 20, "ratchet_share": 0.8} | tariff},
    }
    return evaluate(
        load_study(tables | {"grid": {"site": "s", "battery": "b", "tariff": "t"} | (grid or {})}).scenario(0)
    )


def test_later_years_count_the_ratchet_and_a_wrap_is_such_a_year():
    first, wrapped = ratcheted(), ratcheted(ratchet_wraps=True)
    assert outcome(first, "gain") == approx([100] * 11 + [10])
    # December's peak falls by 0.5 kW, and 80 % of that is billed in each other month.
    assert outcome(first, "later_gain") == approx([8] * 11 + [10])
    assert outcome(first, "later_baseline_bill") - outcome(first, "baseline_bill") == approx(
        [1000] * 11 + [0]
    )
    assert outcome(wrapped, "gain") == approx(outcome(first, "later_gain"))
    assert np.isnan(outcome(wrapped, "later_gain")).all()


def test_one_window_sees_the_wrap_itself():
    assert outcome(ratcheted({"horizon": "whole"}, ratchet_wraps=True), "gain").sum() == approx(98)


def test_earlier_peaks_hold_until_the_ratchet_forgets_them():
    cells = ratcheted(earlier_peaks_kw=[200, 135], ratchet_lookback_months=3)
    # 160 kW in January and February, then 108 kW in March, which leaves 2 kW to shave.
    assert outcome(cells, "gain")[:4] == approx([0, 0, 40, 100])
    assert outcome(cells, "demand_cost")[:4] == approx([3200, 3200, 2160, 2100])


def test_earlier_peaks_bind_a_single_month_on_the_kernels():
    tariff = {"base": "synthetic-commercial", "ratchet_share": 0.5, "earlier_peaks_kw": [1000]}
    grid = PLACES[2] | {"tariff": "t", "solver": ["kernel", "highs"]}
    study = load_study(JULY | {"tariff": {"t": tariff}, "grid": grid})
    kernel, highs = (evaluate(study.scenario(index)) for index in range(2))
    assert outcome(kernel, "gain") == approx(outcome(highs, "gain")) and outcome(kernel, "gain") < outcome(
        kernel, "later_gain"
    )
