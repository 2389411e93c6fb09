from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

import sweep
from sweep import InputError
from sweep.decide.lockstep import finish
from sweep.decide.simplex import nelder_mead
from sweep.model.outcomes import OUTCOMES
from sweep.operate.evaluate import evaluate
from sweep.study import cells as study_cells
from sweep.study.file.load import load_study
from tests.results import STUDIES

pytestmark = pytest.mark.filterwarnings("ignore:The results cover only")


def fine_grid_npv(energies, powers, budget):
    """The best NPV in the office's 10 days of July, worked out without the analysis."""
    study, best = load_study(STUDIES["office"]), -np.inf
    fixed = {key: value for key, value in study.point(0).items() if key != "c_rate"}
    for energy, power in product(energies, powers):
        cells = evaluate(study.scenario_at(fixed | {"energy_kwh": energy, "power_kw": power}), range(1, 2))
        month = dict(zip(OUTCOMES, cells.values[:, 0], strict=True))
        assert month["cycles"] * 36.5 * 15 < 6000
        gain, cost = (
            36.5 * month["energy_gain"] + 12 * month["demand_gain"],
            10_000 + 300 * energy + 200 * power,
        )
        if cost <= budget:
            best = max(best, gain * (1 - 1.07**-15) / 0.07 - cost)
    return best


def test_continuous_sizes_beat_a_fine_grid_for_a_tenth_of_its_solves(office, monkeypatch):
    solves, budget = [], 90_000
    solve = study_cells.evaluate_company
    monkeypatch.setattr(
        study_cells, "evaluate_company", lambda *given: solves.extend(given[0]) or solve(*given)
    )
    results = sweep.open_results(office).sel(cost_per_kwh=300, month="2025-07-01")
    table = sweep.size(results, search={"energy_kwh": (50, 1000), "power_kw": (10, 250)}, budget=budget)
    (best,) = table.to_dict("records")
    assert len(solves) <= 41 * 41 / 10 and best["capital_cost"] <= budget
    # The NPV is concave, so the part of the 41 by 41 grid that is around the answer holds the grid's best.
    near = [
        grid[np.argsort(abs(grid - best[key]))[:8]]
        for key, grid in (("energy_kwh", np.linspace(50, 1000, 41)), ("power_kw", np.linspace(10, 250, 41)))
    ]
    assert best["npv"] >= fine_grid_npv(*(each.tolist() for each in near), budget)
    assert best["npv"] == approx(fine_grid_npv([best["energy_kwh"]], [best["power_kw"]], budget))


def test_a_search_answers_each_case_and_choice_and_keeps_limits(office):
    results = sweep.open_results(office).sel(month="2025-07-01", c_rate=[1])
    table = sweep.size(results, search={"energy_kwh": (10, 200)}, limits="peak_kw<=170")
    assert table["cost_per_kwh"].tolist() == [300, 3000]
    assert table["edge"].tolist() == ["largest energy_kwh", ""]
    assert table["peak_kw"][1] == approx(170, abs=0.3) and table["peak_kw"][1] <= 170
    worst = sweep.size(results, search={"energy_kwh": (10, 200)}, limits="peak_kw<=170", worst="cost_per_kwh")
    assert worst[["cost_per_kwh", "energy_kwh"]].values.tolist() == [[3000, table["energy_kwh"][1]]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"search": {"energy": (1, 2)}}, "Did you mean energy_kwh"),
        ({"search": {"converter_ratio": (0, 2)}}, "converter_ratio is 0"),
        ({"search": {"solar_kw": (0, 2)}}, "the study has none"),
        ({"search": {"c_rate": (1, 2), "power_kw": (1, 2)}}, "Search one of them"),
        ({"search": {"power_kw": (1, 2)}, "within": "c_rate"}, "replaces the axis c_rate"),
    ],
)
def test_bad_searches(office, options, message):
    with pytest.raises(InputError, match=message):
        sweep.size(office, **options)


@pytest.mark.parametrize("seed", range(10))
def test_the_simplex_takes_the_steps_of_scipys(seed):
    random = np.random.default_rng(seed)
    sides = 1 + seed % 3
    slopes, centre, simplex = (
        random.normal(size=(7, sides)),
        random.random(sides),
        random.random((sides + 1, sides)),
    )
    ours, theirs = [], []

    def cost(point, tried):
        tried.append(point.copy())
        return float(np.abs(slopes @ (point - centre)).max() + 0.2 * np.sin(9 * point).sum())

    def work(point):
        yield from ()
        return cost(point, ours)

    best = finish(nelder_mead(work, simplex.copy(), 1e-3), {})
    options = {"initial_simplex": simplex, "xatol": 1e-3, "fatol": np.inf}
    assert best == approx(minimize(cost, simplex[0], (theirs,), "Nelder-Mead", options=options).x)
    assert np.array(ours) == approx(np.array(theirs))
