"""A change to a cost, a life or an assumption keeps every cell."""

import pytest
from pytest import approx

import sweep
from sweep import InputError
from sweep.study.study import Study
from tests.engine.support import contents


def study(battery=None, grid=None, **tables):
    return {
        "start": "2025-06-28",
        "end": "2025-07-03",
        "battery": {"b": {"base": "home-10kwh", "chemistry": "lfp"} | (battery or {})},
        "solar": {"s": {"base": "synthetic-roof"}},
        "grid": {
            "market": "synthetic-solar",
            "battery": "b",
            "solar": "s",
            "solar_kw": 2,
            "c_rate": [0.5, 1],
            "cost_per_kwh": [300, 400],
        }
        | (grid or {}),
    } | tables


@pytest.mark.parametrize(
    "changed",
    [
        study(
            {
                "cost_per_kva": 1,
                "calendar_life_years": 8,
                "cycle_life": 900,
                "tax_credit": 0.3,
                "replace_year": 5,
            }
        ),
        study(
            {"chemistry": "nmc", "top_up_years": [4]},
            finance={"tax_rate": 0.2, "discount_rate": [0.03, 0.05]},
        ),
        study(
            grid={
                "cost_per_kwh": 250,
                "cost_per_kw": [900, 1100],
                "chemistry": ["nmc", "lfp"],
                "degradation": 0.01,
            }
        ),
        study({"chemistry": "none"}),
    ],
)
def test_nothing_is_solved_and_the_store_is_as_if_fresh(run, store, fresh, changed):
    assert run(study()) == 4
    assert run(changed) == 0
    assert contents(store) == fresh(changed)


def test_a_life_that_sets_the_cycle_limit_is_part_of_the_schedule(run):
    run(study(grid={"max_cycles": "life"}))
    assert run(study({"cost_fixed": 1}, {"max_cycles": "life"})) == 0
    with pytest.raises(InputError, match=r"battery.b.cycle_life was 6000 and is now 900"):
        run(study({"cycle_life": 900}, {"max_cycles": "life"}))


def test_ageing_that_is_new_gets_its_solves_without_overwrite(run, store, fresh):
    run(study({"chemistry": "none"}))
    assert run(study()) == 4 and contents(store) == fresh(study())


def test_other_solar_output_is_a_conflict(run):
    run(study())
    with pytest.raises(InputError, match=r"solar.s had pv_kw"):
        run(study(solar={"s": {"base": "synthetic-roof", "synthetic": {"seed": 2}}}))


@pytest.mark.filterwarnings("ignore:The results cover only")
def test_a_store_without_the_ratchets_later_years_says_so_and_gains_them(run, store, monkeypatch):
    grid = {
        "site": "synthetic-office",
        "tariff": "synthetic-commercial",
        "battery": "commercial-200kwh",
        "ratchet_share": 1,
    }
    ratcheted, outcomes = {"start": "2025-06-29", "end": "2025-07-03", "grid": grid}, Study.outcomes.func
    with monkeypatch.context() as patch:
        patch.setattr(
            Study,
            "outcomes",
            property(lambda own: tuple(each for each in outcomes(own) if "later" not in each)),
        )
        run(ratcheted)
    with pytest.warns(UserWarning, match="lack later_gain"):
        first_year = sweep.economics(store)["gain"].values
    assert run(ratcheted) == 2
    assert sweep.economics(store)["gain"].values == approx(first_year) and "later_gain" in sweep.open_results(
        store
    )
