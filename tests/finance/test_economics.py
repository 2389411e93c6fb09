import numpy as np
import numpy_financial as npf
import pytest
from pytest import approx

import sweep
from sweep import InputError
from tests.results import made_up


def figures(results, **assumptions):
    return {name: float(each) for name, each in sweep.economics(results, **assumptions).items()}


def test_a_worked_annuity():
    """1000 now for 300 a year over five years; the annuity factor at 10 % is 3.790787."""
    found = figures(made_up(rated_years=5.0), discount_rate=0.1)
    assert found["npv"] == approx(137.236, abs=1e-3)
    assert found["irr"] == approx(0.152382, abs=1e-6)
    assert found["payback_years"] == approx(10 / 3)
    assert found["discounted_payback_years"] == approx(4 + (1000 - 950.9596) / 186.2764, abs=1e-5)
    assert found["break_even_per_kwh"] == approx(1137.236 / 2, abs=1e-3)
    assert found["lifetime_saving"] == approx(1500)


def test_npv_and_irr_agree_with_numpy_financial_on_written_out_flows():
    random = np.random.default_rng(4)
    for _ in range(6):
        gain, capital, life = random.uniform([[1], [100], [0.3]], [[80], [9000], [30]], (3, 40))
        rate, upkeep, subsidy, fade = random.uniform(0, [0.15, 0.03, 0.6, 0.05])
        escalation, derating = random.uniform([-0.03, 0.6], [0.06, 1])
        results = made_up(
            {"site": np.arange(40)},
            gain=("site", gain),
            capital_cost=("site", capital),
            rated_years=("site", life),
        )
        found = sweep.economics(
            results, discount_rate=rate, upkeep=upkeep, subsidy=subsidy, fade=fade, escalation=escalation,
            derating=derating,
        )  # fmt: skip
        for site, (npv, irr) in enumerate(zip(found["npv"].values, found["irr"].values, strict=True)):
            flows = [-capital[site] * (1 - subsidy)]
            for year in range(int(np.ceil(life[site]))):
                saved = 12 * gain[site] * derating * ((1 + escalation) * (1 - fade)) ** year
                flows.append((saved - upkeep * capital[site]) * min(life[site] - year, 1))
            assert npv == approx(npf.npv(rate, flows))
            assert (
                irr == approx(npf.irr(flows), abs=1e-7) if flows[-1] > 0 or sum(flows) > 0 else np.isnan(irr)
            )


def test_the_break_even_price_makes_the_npv_zero():
    assumptions = {"upkeep": 0.02, "subsidy": 0.3, "fade": 0.02, "escalation": 0.03}
    price = figures(made_up(capital_cost=np.nan), **assumptions)["break_even_per_kwh"]
    assert figures(made_up(capital_cost=2 * price), **assumptions)["npv"] == approx(0, abs=1e-9)


def test_life_is_the_shortest_of_calendar_cycles_and_years():
    results = made_up(
        {"friction": [0.1, 0.5, 1.0]}, cycles=("friction", [0, 20, 800 / 12]), rated_cycles=4000.0
    )
    assert sweep.economics(results)["life_years"].values == approx([10, 10, 5])
    assert sweep.economics(results, years=7)["life_years"].values == approx([7, 7, 5])
    with pytest.warns(UserWarning, match="no calendar life"):
        found = sweep.economics(results.assign_coords(rated_years=np.nan))
    assert found["life_years"].values == approx([100, 4000 / 240, 5])


def test_the_papers_cycle_figures_and_derating():
    """Table V of the co-optimisation paper for 2C-2C, and CAISO in Table IV of the optimal control paper."""
    found = figures(made_up(gain=86.07, cycles=99.9, rated_cycles=4000.0))
    assert (found["gain_per_cycle"], found["break_even_per_cycle"]) == approx((0.8617, 0.25), abs=2e-4)
    assert figures(made_up(gain=37.9 / 12), derating="paper", years=5)["lifetime_saving"] == approx(
        162.0, abs=0.05
    )


def test_what_never_pays_back():
    found = figures(made_up(gain=-1.0), derating=0.5, fade=0.5, discount_rate=0)
    assert found["npv"] == approx(-1120)
    assert found["payback_years"] == found["discounted_payback_years"] == np.inf and np.isnan(found["irr"])
    found = figures(made_up(gain=5.0))
    assert found["payback_years"] == approx(1000 / 60) and found["discounted_payback_years"] == np.inf
    assert found["irr"] < 0


@pytest.mark.parametrize(
    "lacking", [{"capital_cost": np.nan}, {"rated_years": np.nan}, {"status": np.int8(0)}]
)
def test_an_unknown_cost_life_or_result_gives_no_worth(lacking):
    found = figures(made_up(**lacking))
    assert np.isnan([found["npv"], found["irr"], found["discounted_payback_years"]]).all()
    assert np.isnan(found["payback_years"]) == ("rated_years" not in lacking)


def test_lists_become_dimensions():
    found = sweep.economics(
        made_up({"c_rate": [1.0, 2.0]}), discount_rate=np.array([0, 0.1]), subsidy=[0, 0.5, 1]
    )
    assert dict(found["npv"].sizes) == {"c_rate": 2, "discount_rate": 2, "subsidy": 3}
    assert found["npv"].sel(c_rate=1, discount_rate=0).values == approx([2000, 2500, 3000])


def test_a_cost_is_not_set_against_a_bill_in_another_currency():
    results = made_up(currency="EUR", cost_currency="USD")
    with pytest.raises(InputError, match=r'currency="USD" with rates={"EUR": NUMBER}'):
        sweep.economics(results)
    assert figures(results, currency="EUR", rates={"USD": 0.5}, discount_rate=0)["npv"] == approx(2500)
    with pytest.raises(InputError, match="that the unnamed one is USD"):
        sweep.economics(made_up(currency="", cost_currency="USD"))


@pytest.mark.parametrize(
    ("assumptions", "message"),
    [
        ({"discount_rate": 7}, r"Did you mean 0\.07"),
        ({"discount": 0.1}, "Did you mean discount_rate"),
        ({"fade": []}, "one value, or a list"),
        ({"subsidy": [0.1, 0.1]}, "different"),
        ({"years": float("nan")}, "years is nan"),
        ({"upkeep": "much"}, "upkeep is 'much'"),
    ],
)
def test_bad_assumptions(assumptions, message):
    with pytest.raises(InputError, match=message):
        sweep.economics(made_up(), **assumptions)
