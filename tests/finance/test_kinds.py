"""A portfolio is counted kind by kind."""

import numpy as np
import pytest
from pytest import approx

import sweep
from sweep import FindingWarning
from sweep.decide import portfolio
from sweep.study.study import Study
from tests.results import HOSTILE, YEAR, made_up, run

KINDS = "a", "A", HOSTILE
pytestmark = pytest.mark.filterwarnings("ignore:The results cover only")


def drawn_battery(random):
    def maybe(**keys):
        return keys if random.random() < 0.5 else {}

    ageing = [{}, {"chemistry": "lfp"}, {"chemistry": "nmc", "top_up_years": [3, 7]}]
    ageing += [{"capacity_by_year": np.linspace(1, 0.55, 31).round(3).tolist()}]
    return {
        "energy_kwh": float(random.uniform(50, 400)),
        "power_kw": float(random.uniform(20, 100)),
        "charge_efficiency": float(random.uniform(0.75, 1)),
        "cost_per_kwh": float(random.uniform(50, 200)),
        "calendar_life_years": float(random.uniform(4, 30)),
        **ageing[random.integers(len(ageing))],
        **maybe(cycle_life=float(random.uniform(1500, 6000))),
        **maybe(tax_credit=[0.1, 0.2], depreciation="macrs7", rebate_per_kwh=10),
        **maybe(incentive_per_kwh=0.02, incentive_years=int(random.integers(1, 20))),
        **maybe(upkeep_share=0.03, replace_cost_per_kwh=40),
        **(maybe(replace_year=int(random.integers(2, 12))) or maybe(renewal="none")),
    }


@pytest.mark.parametrize("seed", range(4))
def test_kinds_that_do_not_affect_each_other_are_worth_their_sum(tmp_path, seed):
    random = np.random.default_rng(seed)
    tables = {"battery": {kind: drawn_battery(random) for kind in KINDS}}
    span = {"start": "2024-01-01", "end": "2026-01-01"}
    market = {"market": "synthetic-solar"}
    counts = {kind: [0, number] for number, kind in enumerate(KINDS, 1)}
    mixed = run(span | tables | {"grid": market | {"count": counts}}, tmp_path / "mixed.zarr")
    single = run(span | tables | {"grid": market | {"battery": list(KINDS)}}, tmp_path / "single.zarr")
    shared = {"tax_rate": 0.25, "escalation": 0.02, "upkeep": 0.01, "salvage": 0.05, "fade": 0.01}
    shared |= {"price_years": ["mean", "in_order", "drawn"], "draws": 3, "project_years": [None, 17]}
    with pytest.warns(FindingWarning):
        whole, apart = (sweep.economics(each, **shared).compute() for each in (mixed, single))
    for name in ("npv", "lifetime_saving", "investment", "saving"):
        expected = sum(whole[f"count_{kind}"] * apart[name].sel(battery=kind, drop=True) for kind in KINDS)
        found = whole[name].fillna(0.0) if name == "lifetime_saving" else whole[name]  # of buying nothing
        assert np.isfinite(expected).all() and abs(found - expected).max() < 1e-7 * abs(expected).max(), name
    life = whole["life_years_of_A"].isel(count_A=1)
    assert abs(life - apart["life_years"].sel(battery="A")).max() < 1e-9


def coupled(**terms):
    """Alone they gain 200 and 300, and together only 400. The short kind has a quarter of the energy."""
    results = made_up(gain=400 / 12, rated_kwh=4.0, rated_kw=2.0, rated_years=2.0)
    by_kind = {"rated_kwh": (1.0, 3.0), "rated_kw": (1.0, 1.0), "capital_cost": (400.0, 600.0)}
    by_kind["rated_years"] = 2.0, 4.0
    for place, kind in enumerate(("short", "long")):
        results = results.assign_coords({f"{name}_of_{kind}": own[place] for name, own in by_kind.items()})
        results[f"gain_of_{kind}"] = results["gain"] * (0.5, 0.75)[place]
        results[f"cycles_of_{kind}"] = results["cycles"]
    return results.assign_coords(terms)


def test_only_the_kind_that_ends_is_bought_again():
    flows = sweep.cash_flow(coupled(), project_years=4)
    assert flows["replacement"].tolist() == [0, 0, -400, 0, 0] and flows["saving"][1:].tolist() == approx(
        [400] * 4
    )


def test_the_kind_that_is_left_gains_what_it_does_alone():
    assert sweep.cash_flow(coupled())["saving"][1:].tolist() == approx([400, 400, 300, 300])
    found = sweep.economics(coupled())
    assert (found["life_years"], found["counted_years"], found["payback_is_simple"]) == (2, 4, False)
    assert "The short battery is not replaced after its 2.0 years" in sweep.size(coupled())["remarks"][0]


def test_coupled_kinds_gain_at_the_fleets_share_of_its_energy():
    results = coupled(battery_ageing_of_short="table 1 0.6 0.6")
    for share in (90, 80, 70, 60):
        results[f"gain_at_{share}"] = results["gain"] * (share + 100) / 200
        results[f"gain_at_{share}_of_short"] = results["gain_of_short"] * share / 100
    # The short kind has 80 % and then 60 %, which leaves the fleet 95 % and 90 %.
    assert sweep.cash_flow(results)["saving"][1:3].tolist() == approx([390, 380])


def test_another_capital_cost_is_shared_among_the_kinds():
    flows = sweep.cash_flow(coupled(capital_cost=500.0), project_years=4)
    assert (flows["investment"][0], flows["replacement"][2]) == approx((-500, -200))


CABINETS = {
    "two": {"energy_kwh": 40, "power_kw": 20, "cost_fixed": 14_000, "calendar_life_years": 8},
    "four": {"energy_kwh": 80, "power_kw": 20, "cost_fixed": 26_000, "calendar_life_years": 20},
}
RANGES = {"count_two": (0, 3), "count_four": (0, 2)}
CONNECTIONS = {
    "demand": {"site": "synthetic-office", "tariff": "synthetic-commercial"},
    "limit": {"market": "synthetic-solar", "import_limit_kw": 30},
    "apart": {"market": "synthetic-solar"},
}


@pytest.fixture(scope="module", params=CONNECTIONS)
def cabinets(request, tmp_path_factory):
    """What couples the kinds, a store of June, and a budget that binds."""
    scale = 1 if request.param == "demand" else 1 / 30
    tables = {name: each | {"cost_fixed": scale * each["cost_fixed"]} for name, each in CABINETS.items()}
    grid = CONNECTIONS[request.param] | {"count": {"two": [0, 1, 2, 3], "four": [0, 1, 2]}}
    study = {"start": "2025-06-01", "end": "2025-07-01", "battery": tables, "grid": grid}
    return request.param, run(study, tmp_path_factory.mktemp("cabinets") / "s.zarr"), 60_000 * scale


@pytest.mark.parametrize(
    "options", [{}, {"project_years": 20}, {"rank": "irr"}, {"limits": "rated_kw<=40", "fade": 0.02}]
)
@pytest.mark.parametrize("tried_in_full", [True, False])
def test_the_search_finds_the_best_of_the_grid_whatever_the_lives(
    cabinets, monkeypatch, options, tried_in_full
):
    coupling, store, budget = cabinets
    if not tried_in_full:
        monkeypatch.setattr(portfolio, "MOST_TRIED_IN_FULL", 0)
    direct, grid = (
        sweep.decide(store, budget=budget, top=1, search=each, **options) for each in (RANGES, None)
    )
    goal = options.get("rank", "npv")
    assert direct.table[goal].item() == approx(grid.table[goal].item()) and grid.table["rated_kwh"].item() > 0
    has_proof = tried_in_full or [*options] in {
        "apart": [[], ["project_years"]],
        "limit": [["project_years"]],
    }.get(coupling, [])
    assert ("unproven_sizes" in {each.code for each in direct.findings}) != has_proof


def test_a_store_without_the_kinds_answers_and_a_run_adds_them(tmp_path, monkeypatch):
    study = YEAR | {
        "battery": CABINETS,
        "grid": {"market": "synthetic-solar", "count": {"two": 2, "four": [0, 1]}},
    }
    with monkeypatch.context() as earlier:
        earlier.setattr(Study, "kinds", {})
        earlier.setattr("sweep.study.ratings.KIND_FACTS", ())
        run(study, old := tmp_path / "old.zarr")
    assert "rated_kwh_of_two" not in sweep.open_results(old).variables
    fresh = sweep.economics(run(study, tmp_path / "new.zarr"), project_years=20)["npv"].values
    with pytest.warns(FindingWarning, match="Run the study again"):
        assert sweep.economics(old, project_years=20)["npv"].values == approx(fresh)
    assert "gain_of_two" in sweep.open_results(run(study, old))
