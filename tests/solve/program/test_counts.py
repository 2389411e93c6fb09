"""The portfolio that the cutting planes find is the best of the full grid, solved window by window."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from sweep.model.errors import InputError
from sweep.model.operation import Operation
from sweep.model.rates import EnergyTiers, Tier
from sweep.model.scenario import Infeasible, Scenario
from sweep.operate.count_search import best_counts
from sweep.solve.program import solve_program
from sweep.solve.program.counts import Stretch
from tests.builders import battery, scenario
from tests.solve.program import plain
from tests.solve.program.random_cases import pick, random_connection, random_storage


def bill_of(case, windows, counts):
    fleet = tuple(unit.times(count) for unit, count in zip(case.fleet, counts, strict=True) if count)
    case = replace(case, fleet=fleet)
    spans = [plain.window(case, steps) for steps in windows]

    def stored(span):
        return solve_program(case, span, break_ties=False).stored_kwh if fleet else None

    try:
        return sum(plain.cost(case, span, stored(span)) for span in spans)
    except Infeasible:
        return np.inf


def check(seed):
    rng = np.random.default_rng(seed)
    site = random_connection(rng, 4, np.arange(5), rewards=False)
    units = [random_storage(rng, wears=False) for _ in range(2)]
    end_charge = pick(rng, "initial", "initial", "free")
    pf_mode = pick(rng, "penalty", "penalty", "hard")
    case = Scenario(site, tuple(units), Operation(end_charge=end_charge, pf_mode=pf_mode))
    coupled = end_charge == "free" or any(charge.ratchet is not None for charge in site.rates.demand)
    edges = [0, 4] if coupled else site.timeline.month_edges
    windows = list(map(slice, edges[:-1], edges[1:]))
    costs, budget, prices = rng.integers(1, 4, 2), pick(rng, 0, 3, 5, np.inf), rng.random(2) * pick(rng, 0, 1)
    grid = {n: bill_of(case, windows, n) for n in product(range(3), range(2)) if costs @ n <= budget}
    least = min(bill + prices @ counts for counts, bill in grid.items())
    if least == np.inf:
        with pytest.raises(Infeasible):
            best_counts(case, windows, costs, budget, [2, 1], prices)
        return
    best = best_counts(case, windows, costs, budget, [2, 1], prices)
    # The grid is priced on the true circle, and the program on the polygon.
    tolerance = 2e-3 if site.rates.limits_power_factor else 1e-6
    assert best.bill == pytest.approx(grid[best.counts], abs=tolerance)
    assert best.bill + prices @ best.counts == pytest.approx(least, abs=tolerance)
    assert costs @ best.counts <= min(
        costs @ n for n, bill in grid.items() if bill + prices @ n < least + 1e-9
    )
    assert best.gap == 0


@pytest.mark.parametrize("seed", range(20))
def test_it_equals_the_best_of_the_grid(seed):
    check(seed)


DAYS = [slice(0, 24), slice(24, 48)]
UNIT = battery()
EVERY_STEP, TIERS = np.ones(48, bool), ((Tier(np.inf, 1),),)


def two_days(unit=UNIT, terms=None, **operation):
    return scenario(np.repeat([1, 2, 5, 9], 12), unit, operation, **terms or {})


def with_ratchet(case):
    rates = case.connection.rates
    demand = tuple(replace(charge, ratchet=np.zeros((1, 1))) for charge in rates.demand)
    return replace(case, connection=replace(case.connection, rates=replace(rates, demand=demand)))


def test_a_few_portfolios_settle_thousands(monkeypatch):
    tried, relax = set(), Stretch.relax
    monkeypatch.setattr(Stretch, "relax", lambda own, n: tried.add(tuple(n)) or relax(own, n))
    units = [battery(), battery(energy_kwh=3, c_rate=0.1)]
    case = scenario(np.repeat([1, 9], 12), units, load_kw=2, sell=0)
    # The dear half needs 24 kWh, and the larger kind holds them for less.
    assert best_counts(case, [slice(0, 24)], [1, 2], np.inf, [60, 60], [1, 2]).counts == (0, 8)
    assert len(tried) < 20
    with pytest.raises(InputError, match="Narrow their ranges"):
        best_counts(case, [slice(0, 24)], [1, 2], np.inf, [2000, 2000])


def test_each_window_ends_at_the_initial_charge():
    assert best_counts(two_days(), DAYS, [0.1], 0.3, [9]) == ((3,), pytest.approx(-3 * (1 + 4)), 0)


@pytest.mark.parametrize(
    ("case", "named"),
    [
        (two_days(friction=0.9), "friction"),
        (two_days(control="mpc"), "no foresight"),
        (two_days(objective="energy"), "objective"),
        (two_days(cycle_budget=100), "cycle_budget"),
        (two_days(end_charge="free"), "end_charge"),
        (two_days(UNIT._replace(converter_wear=1)), "converter_wear"),
        (two_days(terms={"backup_reward": 1}), "backup"),
        (two_days(terms={"lagging_ratio": 1}, pf_mode="sequential"), "sequential"),
        (two_days(terms={"minimum_bill": np.ones(1)}), "minimum bill"),
        (two_days(terms={"energy_tiers": (EnergyTiers(EVERY_STEP, TIERS),)}), "energy tiers"),
        (two_days(terms={"demand": [(1, True)]}), "demand charge"),
        (with_ratchet(two_days(terms={"demand": [(1, True)]})), "ratchet"),
    ],
)
def test_what_the_planes_cannot_state_is_refused_by_name(case, named):
    with pytest.raises(InputError, match=named):
        best_counts(case, DAYS, [1], 1, [1])


@pytest.mark.parametrize(
    ("windows", "costs", "budget", "named"),
    [
        (DAYS, [np.nan], 1, "cost_per_kwh"),
        (DAYS, [1, 1], 1, "for each"),
        (DAYS, [1], -1, "budget is -1"),
        (DAYS[:1], [1], 1, "whole months"),
        ([], [1], 1, "whole months"),
    ],
)
def test_a_bad_offer_is_refused(windows, costs, budget, named):
    with pytest.raises(InputError, match=named):
        best_counts(two_days(), windows, costs, budget, [1])
