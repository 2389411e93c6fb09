import numpy as np
import pandas as pd
import pytest

from sweep.model.timeline import Timeline
from sweep.operate.evaluate import evaluate
from sweep.operate.mpc import fitting
from sweep.operate.mpc.belief import PRICE, believe, new_belief
from sweep.operate.mpc.fitting import Weights, fit
from sweep.study.file.load import load_study
from tests.operate.mpc.studies import SERVICES, ZONE, inputs, outcomes, study

DAYS = 3


def plain_forecast(known, count, weights, day):
    """Eq. 19 to 21 on lists, on a clock that does not change, within the range of the known values."""
    values, residuals, shock = list(known[: DAYS * day]), [0.0] * (DAYS * day), 0.0
    for k in range(len(values), len(known) + count):
        profile = sum(values[k - p * day] for p in range(1, DAYS + 1)) / DAYS
        expected = profile + weights.shock * shock
        for lag in (1, 2, 3):
            expected += weights.recent[lag - 1] * residuals[k - lag]
            expected += weights.daily[lag - 1] * residuals[k - lag * day]
        values.append(known[k] if k < len(known) else np.clip(expected, min(known), max(known)))
        residuals.append(values[k] - profile)
        shock = values[k] - expected if k < len(known) else 0.0
    return values[len(known) :]


def series_with(residuals):
    """Hourly values that are so far from the mean of their last days."""
    values = np.concatenate([np.tile(np.sin(np.arange(24)), DAYS), residuals])
    for k in range(24 * DAYS, len(values)):
        values[k] += values[k - 24 * DAYS : k : 24].mean()
    return values, Timeline(0, 60, len(values), "UTC")


def test_the_fit_recovers_known_coefficients():
    recent, daily, residuals = (
        (0.5, -0.2, 0.0),
        (0.2, 0.0, -0.1),
        np.random.default_rng(1).normal(size=24 * 400),
    )
    for k in range(72, len(residuals)):
        residuals[k] += residuals[[k - 1, k - 2, k - 3, k - 24, k - 48, k - 72]] @ (*recent, *daily)
    weights = fit("arma", *series_with(residuals), DAYS)
    # Three standard errors of 9,600 samples.
    assert (*weights.recent, *weights.daily) == pytest.approx((*recent, *daily), abs=0.035)
    values, rows = series_with(residuals)
    assert fit("arma", 1e6 * values, rows, DAYS).recent == pytest.approx(weights.recent, abs=1e-6)


def test_arima_recovers_known_coefficients():
    shocks = np.random.default_rng(2).normal(size=24 * 150)
    changes = shocks.copy()
    for k in range(2, len(changes)):
        changes[k] += 0.6 * changes[k - 1] - 0.3 * changes[k - 2] + 0.4 * shocks[k - 1]
    weights = fit("arima", *series_with(changes.cumsum()), DAYS)
    # (1 - 0.6 B + 0.3 B^2)(1 - B), within three standard errors.
    assert (*weights.recent, weights.shock) == pytest.approx((1.6, -0.9, 0.3, 0.4), abs=0.12)


@pytest.mark.parametrize("model", ["arma", "arima"])
def test_forecasts_follow_the_equations_beyond_a_day(model):
    price, _ = inputs(days=14)
    belief, _ = new_belief(load_study(study(price, forecast=model, end="2025-02-05")).scenario(0))
    (row,) = belief.tracks[PRICE].weights
    weights = Weights(tuple(row[:3]), tuple(row[3:6]), row[6])
    assert any(weights.recent)
    for start in (0, 1, 30):
        believe(belief, start, start + 60)
        known = price.to_numpy()[: 9 * 24 + start + 1]
        expected = [known[-1], *plain_forecast(known, 59, weights, 24)]
        assert 1000 * belief.meter.buy[start : start + 60] == pytest.approx(expected, abs=1e-9)


def test_the_errors_are_the_mean_over_the_look_ahead():
    price, site = inputs()
    found = outcomes(
        study(
            price, site, SERVICES["power factor"], end="2025-02-01", forecast="persistence", lookahead_hours=3
        )
    )
    for name, series in {
        "price_forecast_error": price,
        "load_forecast_error_kw": site.load_kw - site.pv_kw,
        "reactive_forecast_error_kvar": site.load_kvar,
    }.items():
        errors = series.diff(24).abs()["2025-01-31":"2025-01-31"].to_numpy()
        assert found[name] == pytest.approx(np.concatenate([errors[1:], errors[2:]]).mean())


@pytest.mark.parametrize("forecast", ["arma", "arima", "persistence"])
@pytest.mark.parametrize(
    ("first", "start", "end"),
    [("2025-03-18", "2025-03-28", "2025-04-05"), ("2025-10-14", "2025-10-24", "2025-11-01")],
)
def test_clock_changes_do_not_shift_the_daily_profile(forecast, first, start, end):
    index = pd.date_range(first, end, freq="30min", tz=ZONE, inclusive="left")
    # The hour that spring skips has the price of the hour before it.
    price = pd.Series(10.0 + np.maximum(index.hour, 2) ** 2, index, name="price")
    found = outcomes(study(price, start=start, end=end, forecast=forecast))
    assert found["price_forecast_error"] == pytest.approx(0, abs=1e-9)


def test_history_reaches_past_a_midnight_that_the_clock_skips():
    index = pd.date_range("2025-09-01", "2025-09-10", freq="h", tz="America/Santiago", inclusive="left")
    document = study(pd.Series(50.0, index), start="2025-09-08", end="2025-09-09", forecast="persistence")
    document["market"]["spot"]["timezone"] = "America/Santiago"
    assert outcomes(document)["price_forecast_error"] == 0


def test_a_coarse_series_is_forecast_on_its_own_steps():
    price, site = inputs(site_minutes=15)
    hourly, fine = (new_belief(load_study(study(price, each)).scenario(0))[0] for each in (None, site))
    believe(hourly, 5, 29)
    believe(fine, 21, 116)
    assert fine.meter.buy[21:116] == pytest.approx(np.repeat(hourly.meter.buy, 4)[21:116])


@pytest.mark.parametrize(
    "sell", [{}, {"sell": "buy", "sell_multiplier": 0.9}, {"sell": 0.03}, {"buy": 0.2, "sell": "market"}]
)
def test_forecast_prices_pass_through_the_tariff(sell):
    price, site = inputs()
    tariff = {
        "buy_multiplier": 1.2,
        "buy_adder": 0.05,
        "sell_adder": -0.01,
        "pf_limit": 0.9,
        "reactive_share": 0.3,
    }
    document = study(
        price, site, {"tariff": tariff | sell}, forecast="persistence", site_scale=2, pv_scale=0.5
    )
    belief, _ = new_belief(load_study(document).scenario(0))
    believe(belief, 0, 24)
    document |= {"start": "2025-01-30"}
    yesterday = load_study(document).scenario(0).connection
    for name in ("buy", "sell", "reactive_rate"):
        assert getattr(belief.meter, name)[1:24] == pytest.approx(getattr(yesterday.rates, name)[1:24])
    for name in ("net_kw", "spillable_kw", "sheddable_kw", "load_kvar"):
        assert getattr(belief.meter, name)[1:24] == pytest.approx(getattr(yesterday, name)[1:24])


def test_each_series_is_fitted_once(monkeypatch):
    fitted, lasso = [], fitting._lasso
    monkeypatch.setattr(fitting, "_lasso", lambda *given: fitted.append(1) or lasso(*given))
    swept = load_study(study(*inputs(seed=77), site_scale=[1, 2], pv_scale=[1, 2], c_rate=[1, 2]))
    assert not fitted
    for index in range(swept.size):
        evaluate(swept.scenario(index))
    assert len(fitted) == 3  # price, load and PV
