"""What docs/mpc.md and the bundled workflow say of foresight and MPC."""

import numpy as np
import pytest

from sweep.model.outcomes import OUTCOMES
from sweep.operate.evaluate import evaluate
from sweep.study.file.load import load_study
from tests.benchmarks.forecast_findings import market_study, site_study, totals


def test_in_the_workflow_faster_batteries_lose_more():
    study, losses = load_study("foresight-and-mpc"), []
    for c_rate in study.axes["c_rate"][:3]:
        point = study.point(0) | {"c_rate": c_rate, "control": "mpc"}
        found = dict(zip(OUTCOMES, evaluate(study.scenario_at(point)).values.sum(axis=1), strict=True))
        losses.append(1 - found["gain"] / found["foresight_gain"])
    assert (np.diff([0, *losses, 1]) > 0).all()


@pytest.mark.usefixtures("shared")
def test_on_real_prices_faster_batteries_lose_more_and_the_fit_beats_persistence():
    document = market_study("nordpool_DK1_2021")
    slow, fast = (totals(document, c_rate=c_rate) for c_rate in (0.25, 1))
    assert 1 > slow["gain"] / slow["foresight_gain"] > fast["gain"] / fast["foresight_gain"] > 0
    assert slow["price_forecast_error"] < totals(document, forecast="persistence")["price_forecast_error"]


@pytest.mark.usefixtures("shared")
def test_on_a_real_site_the_power_factor_gain_barely_moves():
    document = site_study("steel_2018", pf_limit=0.95, reactive_rate=0.05) | {"end": "2018-05-01"}
    found, best = (totals(document, control=control)["reactive_gain"] for control in ("mpc", "foresight"))
    assert best > 100
    assert found == pytest.approx(best, rel=0.03)
