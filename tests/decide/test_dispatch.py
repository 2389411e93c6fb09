import pandas as pd
import pytest
from pytest import approx

import sweep
from sweep import InputError

DESIGN = {"energy_kwh": 200, "c_rate": 1, "cost_per_kwh": 300}


def test_the_schedule_is_the_one_behind_the_stored_outcomes(office):
    frame, stored = sweep.dispatch(office, **DESIGN), sweep.open_results(office).sel(DESIGN).squeeze()
    grid_kw = frame["grid_kw"]
    cost = 0.25 * grid_kw * frame["buy"].where(grid_kw > 0, frame["sell"])
    assert cost.groupby(frame.index.month).sum().values == approx(stored["energy_cost"].values)
    assert grid_kw.groupby(frame.index.month).max().values == approx(stored["peak_kw"].values)
    assert {"power_kw", "charge_kwh", "multiplier", "sub_horizon"} <= set(frame.columns)


def test_dates_and_a_narrowed_dataset_give_part_of_the_same_schedule(office):
    whole = sweep.dispatch(office, **DESIGN).drop(columns="sub_horizon")
    part = sweep.dispatch(office, start="2025-06-30", end="2025-07-02", **DESIGN)
    assert part.pop("sub_horizon").iloc[0] == 0
    pd.testing.assert_frame_equal(part, whole["2025-06-30":"2025-07-01"])
    july = sweep.dispatch(sweep.open_results(office).sel(month="2025-07-01", **DESIGN))
    pd.testing.assert_frame_equal(july.drop(columns="sub_horizon"), whole["2025-07-01":])
    assert sweep.dispatch(office, start="2025-07-01T07:00Z", **DESIGN).index[0] == july.index[0]


def test_a_design_off_the_grid(office):
    frame = sweep.dispatch(office, energy_kwh=123, power_kw=17, cost_per_kwh=300)
    assert (frame["charge_kwh"].max(), frame["power_kw"].abs().max()) == approx((123, 17))


def test_an_infeasible_month_is_warned_of_and_has_no_schedule(office):
    with pytest.warns(UserWarning, match="2025-07"):
        frame = sweep.dispatch(office, start="2025-07-01", import_limit_kw=1, **DESIGN)
    assert frame["power_kw"].isna().all()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"c_rate": 1, "cost_per_kwh": 300}, "several values of energy_kwh.*Choose from 200, 50, 800"),
        (DESIGN | {"crate": 1}, "Did you mean c_rate"),
        (DESIGN | {"site": "home"}, "no site 'home'"),
        (DESIGN | {"c_rate": -1}, "c_rate is -1"),
        (DESIGN | {"c_rate": [1, 2]}, "one name or number"),
        (DESIGN | {"start": "soon"}, "write a local date"),
        (DESIGN | {"start": "2026-01-01"}, "steps from 2025-06-20 00:00 to 2025-07-10 23:45"),
    ],
)
def test_bad_choices(office, values, message):
    with pytest.raises(InputError, match=message):
        sweep.dispatch(office, **values)
