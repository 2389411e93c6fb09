"""What holds for every control without foresight, and what stochastic control and published prices add."""

import numpy as np
import pandas as pd
import pytest

from sweep.study.file.load import load_study
from tests.builders import in_words
from tests.operate.mpc.studies import SERVICES, ZONE, actions, inputs, outcomes, study

CHANGE = pd.Timestamp("2025-02-01 05:00", tz=ZONE)
STOCHASTIC = {"control": "stochastic"}


def changed(old, new, when=CHANGE):
    return pd.concat([old[old.index < when], 3 * new[new.index >= when]])


def first_difference(before, after):
    return before.index[(before != after).any(axis=1)][0]


@pytest.mark.parametrize("first", ["2025-01-22", "2025-01-31"], ids=["history", "none"])
@pytest.mark.parametrize(
    ("grid", "name"),
    [
        *((STOCHASTIC, name) for name in ("energy", "demand", "contract", "averaged demand", "portfolio")),
        ({"control": "greedy"}, "energy"),
        ({"replan_minutes": 180}, "demand"),
        ({"forecast": "persistence"}, "energy"),
        ({"forecast": "arima"}, "energy"),
        ({"forecast": "published"}, "demand"),
        (STOCHASTIC | {"forecast": "published"}, "demand"),
    ],
)
def test_later_inputs_change_no_earlier_action(grid, name, first):
    (price, site), (other_price, other_site) = (inputs(seed, first, site_minutes=30) for seed in (0, 1))
    price_from = pd.Timestamp("2025-02-02", tz=ZONE) if "published" in grid.values() else CHANGE
    later = changed(price, other_price, price_from), changed(site, other_site)
    before, after = (
        actions(study(*each, SERVICES[name], end="2025-02-03", **grid)) for each in ((price, site), later)
    )
    assert first_difference(before, after) >= CHANGE


@pytest.mark.parametrize("control", ["mpc", "stochastic"])
@pytest.mark.parametrize("hour", [13, 21])
def test_the_prices_of_tomorrow_count_from_the_hour_that_they_are_published(control, hour):
    price = inputs()[0]
    today = price.index < pd.Timestamp("2025-02-01", tz=ZONE)
    prices = ((0 * price + 100).where(today, tomorrow) for tomorrow in (1, 1000))
    documents = [study(each, control=control, forecast="published") for each in prices]
    for each in documents:
        each["market"]["spot"]["published_hour"] = hour
    when = first_difference(*map(actions, documents))
    assert pd.Timestamp(f"2025-01-31 {hour}:00", tz=ZONE) <= when < pd.Timestamp("2025-02-01", tz=ZONE)


@pytest.mark.parametrize("name", SERVICES)
def test_stochastic_control_keeps_the_physics_and_does_not_beat_foresight(name):
    found = outcomes(study(*inputs(), SERVICES[name], horizon="whole", **STOCHASTIC))
    beaten = found["gain"].sum() > found["foresight_gain"].sum() + 1e-6
    assert not beaten or name == "friction" or found["limit_breaches"].any()


def test_stochastic_control_earns_nearly_all_of_a_day_that_repeats():
    price = inputs(days=20)[0]
    price[:] = np.tile(price[:24], 20)
    found = outcomes(study(price, end="2025-02-10", horizon="whole", **STOCHASTIC))
    assert found["gain"].sum() > 0.97 * found["foresight_gain"].sum()


@pytest.mark.parametrize("wear", [0, 0.15])
def test_stochastic_control_keeps_charge_for_spikes_that_no_forecast_foresees(wear):
    rng, price = np.random.default_rng(0), inputs(first="2024-12-01", days=120)[0]
    price[:] = 30 + rng.normal(0, 3, len(price)) + 500 * (rng.random(len(price)) < 0.03)
    documents = (
        study(price, end="2025-03-30", control=each, wear_per_kwh=wear) for each in ("mpc", "stochastic")
    )
    mpc, own = map(outcomes, documents)
    assert own["gain"].sum() > max(0.85 * own["foresight_gain"].sum(), 1.1 * mpc["gain"].sum())


def office(days=60):
    """A flat price, and a load that peaks on weekday afternoons."""
    price, site = inputs(first="2025-01-01", days=days)
    peaks = (site.index.day_of_week < 5) & np.isin(site.index.hour, [14, 15])
    return price * 0 + 100, pd.DataFrame({"load_kw": 4 + 6.0 * peaks}, site.index)


@pytest.mark.parametrize("grid", [STOCHASTIC, {"forecast": "perfect", "replan_minutes": 240}])
def test_a_peak_on_weekdays_is_shaved(grid):
    found = outcomes(study(*office(), SERVICES["demand"], "2025-02-01", "2025-03-01", **grid))
    assert found["gain"].sum() > 0.75 * found["foresight_gain"].sum() > 0


def test_between_plans_the_battery_does_not_charge_into_a_peak_that_was_not_forecast():
    price, site = office(40)
    site["load_kw"] = np.where((site.index >= CHANGE) & (site.index.hour == 5), 9.0, 4.0)
    price[price.index.hour == 5] = 1.0
    document = study(price, site, SERVICES["demand"], "2025-02-01", "2025-02-03", replan_minutes=720)
    assert actions(document)[0][CHANGE] < 0


def test_on_a_flat_tariff_mpc_saves_as_much_as_the_greedy_rule():
    def gain(control):
        document = study(*inputs(days=40), end="2025-03-01", control=control, end_charge="free")
        document["tariff"]["own"] = {"buy": 0.3, "sell": 0.05, "currency": "EUR"}
        del document["market"], document["grid"]["market"]
        return outcomes(document)["gain"].sum()

    assert gain("mpc") > 0.99 * gain("greedy") > 0


@pytest.mark.parametrize("control", ["mpc", "stochastic"])
def test_a_span_without_history_runs_whole_and_says_how(control):
    document = study(inputs(first="2025-01-31", days=30)[0], end="2025-03-01", control=control)
    assert "history" in " ".join(in_words(load_study(document)))
    found = outcomes(document)
    assert found["gain"].sum() > 0.6 * found["foresight_gain"].sum()


def test_a_fitted_forecast_of_a_day_ahead_market_points_to_the_published_one():
    def told(forecast, **kind):
        document = study(inputs()[0], forecast=forecast)
        document["market"]["spot"] |= kind
        return 'forecast = "published"' in " ".join(in_words(load_study(document)))

    assert told("arma", kind="day-ahead") and not told("published", kind="day-ahead")
    assert not told("arma") and not told("arma", kind="real-time")


@pytest.mark.parametrize(("name", "told"), [("tiers", True), ("demand", False)])
def test_stochastic_control_names_the_charges_that_do_not_steer_it(name, told):
    notices = in_words(load_study(study(*inputs(), SERVICES[name], **STOCHASTIC)))
    assert any("at the first tier" in each for each in notices) == told
