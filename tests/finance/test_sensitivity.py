import pytest
from pytest import approx

import sweep
from sweep.finance.sensitivity import swings
from tests.results import made_up, store_of


def swings_of(results, **arguments):
    terms = sweep.decide(results, **arguments).best._detail.terms
    return {each.name: each for each in swings(terms)}


def npv(cost=1000, gain=300, rate=0.07, years=10, growth=0, upkeep=0):
    return (
        sum((gain * (1 + growth) ** (k - 1) - upkeep) / (1 + rate) ** k for k in range(1, years + 1)) - cost
    )


def test_each_swing_is_that_of_a_plain_annuity_and_the_widest_comes_first():
    expected = {
        "Yearly gain": (npv(gain=240), npv(gain=360)),
        "Battery life": (npv(years=8), npv(years=12)),
        "Capital cost": (npv(cost=1200), npv(cost=800)),
        "Discount rate": (npv(rate=0.09), npv(rate=0.05)),
        "Yearly price escalation": (npv(growth=-0.02), npv(growth=0.02)),
        "Yearly O&M": (npv(upkeep=10), npv()),
    }
    found = swings_of(made_up())
    assert list(found) == list(expected)
    assert {name: approx(each.npv) for name, each in found.items()} == expected
    assert found["Discount rate"].words == ("9 %", "5 %")


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_with_tax_and_solar_they_are_those_of_the_changed_project(tmp_path_factory):
    results = sweep.open_results(store_of("shop", tmp_path_factory))
    found = swings_of(results, stored=True)
    dearer = results.assign_coords({name: 1.2 * results[name] for name in ("capital_cost", "solar_cost")})
    for name, changed in {
        "Capital cost": sweep.economics(dearer),
        "Tax credit": sweep.economics(results.assign_coords(solar_tax_credit=0.0)),
        "Income tax rate": sweep.economics(results, tax_rate=0.3),
        "Yearly gain": sweep.economics(results, derating=0.8),
    }.items():
        assert found[name].npv[0] == approx(float(changed["npv"]))
