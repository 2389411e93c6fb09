"""Gameiro and Ferreira's portfolios, from the bundled workflows."""

import runpy
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import sweep
from sweep import InputError
from tests.results import store_of

pytestmark = pytest.mark.filterwarnings("ignore:The results cover only")
COUNTS = ["count_paper-small", "count_paper-medium", "count_paper-large"]
SEARCH = {"count.paper-small": (0, 3)}


@pytest.fixture
def portfolios(tmp_path_factory):
    return sweep.open_results(store_of("portfolio", tmp_path_factory))


def average_cost(results):
    return sweep.totals(results, per_year=False)["bill"].compute() / 241


def test_the_inputs_are_what_their_script_writes():
    folder = Path(__file__).parents[2] / "workflows" / "data"
    for name, table in runpy.run_path(str(folder / "synthetic_portfolio.py"))["tables"]().items():
        written = pd.read_csv(folder / f"synthetic_portfolio_{name}.csv", index_col="time")
        assert written.values == approx(table.values, rel=1e-6)


def test_the_four_average_costs(portfolios, tmp_path_factory):
    """An independent linear program gives these; the paper prints 1.59, 2.33, 2.68 and 14.7."""
    assert average_cost(portfolios.sel(dict.fromkeys(COUNTS, 1))).values == approx([1.594, 2.341], abs=5e-4)
    assert average_cost(store_of("portfolio-strict", tmp_path_factory)).values == approx(
        [2.687, 14.70], rel=3e-4
    )


@pytest.mark.parametrize(("tariff", "least"), [("linear", 1.5486), ("stepped", 2.2520)])
def test_both_frontiers(portfolios, tariff, least):
    flags = sweep.pareto(portfolios, minimise=["capital_cost", "bill"], within="tariff").sel(tariff=tariff)
    table = average_cost(portfolios.sel(tariff=tariff)).to_dataframe()
    front = table[flags.to_series()].sort_values("capital_cost")
    assert (front.index[0], front.index[-1]) == ((0, 0, 0), (3, 3, 0))
    assert front["bill"].iloc[-1] == approx(least, abs=5e-5)
    assert front["bill"].is_monotonic_decreasing


@pytest.mark.parametrize(
    "options",
    [
        {"rank": "bill", "budget": 9, "within": "tariff"},
        {"years": 0.02, "subsidy": 0.2, "upkeep": 0.5, "derating": 0.9, "budget": 12},
        {"years": 0.02, "rank": "bill", "limits": "rated_kwh<=6"},
    ],
)
def test_the_direct_portfolio_is_the_best_of_the_grid(portfolios, options):
    direct, grid = (sweep.size(portfolios, top=1, search=search, **options) for search in (SEARCH, None))
    assert direct[["tariff", *COUNTS]].values.tolist() == grid[["tariff", *COUNTS]].values.tolist()
    assert direct["bill"].values == approx(grid["bill"].values)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"search": {"count_paper-small": (1, 3)}}, "from 0 to a whole number"),
        ({"search": {"energy_kwh": (1, 3)}}, "cannot be searched"),
    ],
)
def test_a_range_that_is_no_count_is_refused(portfolios, options, message):
    with pytest.raises(InputError, match=message):
        sweep.size(portfolios.assign_coords(rated_years=5.0), **options)
