"""The headline answers the whole study, and knows what the best designs earn without foresight."""

import numpy as np
import pytest
from pytest import approx

import sweep
from sweep.decide.decision import deciding
from sweep.decide.question import ask
from sweep.decide.stored_results import monthly
from sweep.present.overview import overview
from tests.results import made_up, run

pytestmark = pytest.mark.filterwarnings("ignore:The results cover only")

FIVE = {"market": list("abcde")}
MIXED = "market", [5.0, 25.0, 30.0, 5.0, 40.0]  # a gain of 12 a month breaks even
BOTH = FIVE | {"control": ["foresight", "mpc"]}
WITH_FORESIGHT = "A battery pays in 3 of 5 markets with perfect foresight"


def overview_of(results, **arguments):
    with deciding(monthly(results), ask(**arguments)) as decision:
        return overview(decision)


def by_mpc(axes, **given):
    return made_up(axes, **given).assign_coords(control="mpc")


@pytest.mark.parametrize(
    ("results", "arguments", "headline"),
    [
        (by_mpc(FIVE, gain=MIXED), {}, "A battery pays in 3 of 5 markets"),
        (by_mpc(FIVE, gain=MIXED), {"choose": "market"}, "Buy 2 kWh and 1 kW in market e"),
        (by_mpc(FIVE, gain=MIXED), {"worst": "market"}, "No battery pays"),
        (by_mpc(FIVE), {}, "Buy 2 kWh and 1 kW, in all 5 markets"),
        (by_mpc(FIVE, gain=5.0), {}, "No battery pays in any of the 5 markets"),
        (by_mpc(FIVE, gain=5.0), {"choose": "market"}, "No battery pays in any market"),
        (
            by_mpc(FIVE, gain=5.0),
            {"rank": "bill"},
            "The lowest bill comes with 2 kWh and 1 kW, in all 5 markets",
        ),
        (by_mpc(FIVE, status=("market", np.int8([1, 1, 2, 1, 1]))), {}, "A battery pays in 4 of 5 markets"),
        (
            by_mpc(FIVE, limit_breaches=("market", [0, 0, 0, 1.0, 1.0])),
            {},
            "A battery pays in 3 of 5 markets",
        ),
        (by_mpc(FIVE, gain=MIXED), {"subsidy": [0, 0.9]}, "A battery pays in 8 of 10 cases"),
        (made_up(FIVE, gain=MIXED).assign_coords(control="foresight"), {}, WITH_FORESIGHT),
        (by_mpc(FIVE, gain=MIXED, ancillary_revenue=1.0), {}, WITH_FORESIGHT),
        (
            made_up(BOTH, gain=(("market", "control"), np.outer(MIXED[1], [1, 0.35]))),
            {},
            f"{WITH_FORESIGHT}; without foresight, it pays in 1",
        ),
    ],
)
def test_the_headline(results, arguments, headline):
    assert overview_of(results, **arguments).headline == headline


def test_a_case_that_pays_leads():
    whole = overview_of(by_mpc(FIVE, gain=MIXED))
    assert [whole.best[number].row["market"] for number in whole.shown] == list("bcead")


def test_the_range_is_what_a_grid_of_controls_gives(tmp_path):
    controls = ["foresight", "stochastic", "mpc"]
    grid = {"market": "synthetic-spiky", "battery": "grid-4mwh", "wear_per_kwh": 0.01, "control": controls}
    results = sweep.open_results(
        run({"start": "2025-06-01", "end": "2025-06-15", "grid": grid}, tmp_path / "s.zarr")
    )
    worth, bound = sweep.economics(results), results.sel(control="foresight")
    reach = overview_of(bound).ranges[0]
    assert [reach.rows[each]["npv"] for each in controls] == approx(worth["npv"].values)
    assert reach.realistic["npv"] == approx(worth["npv"].values[1:].max())
    between = 1 - float(
        worth["break_even_per_kwh"][0] + worth["break_even_per_kwh"][1:].max()
    ) / 2 * 4000 / float(bound["capital_cost"])
    assert between > 0 and "only with perfect foresight" in overview_of(bound, subsidy=between).headline
    assert list(overview_of(bound, stored=True).ranges[0].rows) == ["foresight"]
