from itertools import combinations

import numpy as np
import pytest

from sweep.model.errors import InputError
from sweep.study.file.load import load_study
from tests.builders import trace
from tests.operate.mpc.studies import PORTFOLIO, SERVICES, inputs, outcomes, study

SOLVERS = [{"solver": "kernel"}, {"solver": "highs"}]
EVENING = {"start": "2025-01-31T16:00", "end": "2025-02-01", "forecast": "persistence", "initial_charge": 1}


def calm(**surprise):
    """Flat inputs, but for these values from 18:00 to 21:00 on the first day of the span."""
    price, site = inputs()
    site = 0 * site + [2, 0, 0]
    for column, value in surprise.items():
        site.loc["2025-01-31 18:00":"2025-01-31 20:00", column] = value
    return 0 * price + 50, site


def steps_of(document):
    return trace(load_study(document).scenario(0), ["unit"])


@pytest.mark.parametrize("grid", [*SOLVERS, {"replan_minutes": 1440}])
def test_an_import_limit_is_kept_for_as_long_as_the_charge_lasts(grid):
    document = study(
        *calm(load_kw=8), {"tariff": {"import_limit_kw": 4}}, end_charge="free", **EVENING, **grid
    )
    document["tariff"]["own"]["sell"] = 0
    document["end"] = "2025-02-02" if grid.get("solver") != "highs" else "2025-02-01T02:00"
    document["grid"] |= {"lookahead_hours": 24 if "replan_minutes" in grid else 3}
    # 9 kWh deliver 8.55: two hours of 4 kW, and 0.55 in the third.
    assert steps_of(document).grid_kw["2025-01-31 18:00":"2025-01-31 20:00"].tolist() == pytest.approx(
        [4, 4, 7.45]
    )
    assert outcomes(document)["limit_breaches"].tolist() == [1, 0]


@pytest.mark.parametrize("grid", SOLVERS)
def test_a_reserve_out_of_reach_is_approached_at_full_power(grid):
    service = {"site": {"reserve": 0.9, "outages": [{"start": "18:00:00", "end": "21:00:00"}]}}
    document = study(
        *calm(), service, **EVENING | {"initial_charge": 0.1}, c_rate=0.2, end_charge="free", **grid
    )
    assert steps_of(document).charge_kwh[:5].tolist() == pytest.approx([3, 5, 7, 9, 9])
    assert outcomes(document)["limit_breaches"] == 2


@pytest.mark.parametrize(
    ("pf_mode", "grid"),
    [("hard", {}), ("sequential", {}), ("hard", {"solver": "highs", "lookahead_hours": 1})],
)
def test_a_power_factor_out_of_reach_gets_the_whole_converter(pf_mode, grid):
    grid = grid | {"end_charge": "free"}
    service = {"tariff": {"pf_limit": 0.9}}
    document = study(*calm(load_kvar=9), service, **EVENING, pf_mode=pf_mode, objective="energy", **grid)
    steps = steps_of(document)["2025-01-31 18:00":"2025-01-31 20:00"]
    assert np.hypot(steps.power_kw, steps.reactive_kvar).tolist() == pytest.approx([5 / 0.95] * 3, rel=1e-3)
    assert outcomes(document)["limit_breaches"] == 3


@pytest.mark.parametrize("grid", SOLVERS)
def test_a_span_that_ends_short_of_its_charge_is_a_breach(grid):
    document = study(
        *calm(load_kw=6), {"tariff": {"import_limit_kw": 4}}, **EVENING | {"end": "2025-01-31T22:00"}, **grid
    )
    assert steps_of(document).grid_kw[2:].tolist() == pytest.approx([4] * 4)
    found = outcomes(document)
    assert found["limit_breaches"] == 1
    assert np.isnan(found["foresight_gain"])


@pytest.mark.parametrize("grid", [{}, PORTFOLIO])
def test_a_stale_plan_never_breaks_the_export_limit(grid):
    document = study(*inputs(), SERVICES["zero feed-in"], replan_minutes=1440, **grid)
    assert outcomes(document)["throughput_kwh"].sum() > 1
    assert steps_of(document).grid_kw.min() > -1e-9


TIGHT = {
    "import limit": {"tariff": {"import_limit_kw": 2}},
    "no import": {"tariff": {"import_limit_kw": 0, "export_limit_kw": 0}},
    "small converter": {"tariff": {"pf_limit": 0.98}, "grid": {"pf_mode": "hard", "converter_ratio": 0.2}},
    "sequential": {"tariff": {"pf_limit": 0.98}, "grid": {"pf_mode": "sequential", "converter_ratio": 0.3}},
    "wear": {"battery": {"converter_wear": 1e-3}},
    "backup reward": {"site": {"outage_probability": 0.1, "backup_weight": 0.05}},
    "minimum bill": {"tariff": {"minimum_daily": 2}},
    "surcharge": {"tariff": {"surcharge": {"above_kw": 3, "factor": 2}}},
    "demand alone": {"tariff": {"demand_rate": 3}, "grid": {"objective": "demand"}},
    "free end": {"grid": {"end_charge": "free"}},
    "no power": {"grid": {"c_rate": 0}},
}
PAIRS = list(combinations(SERVICES | TIGHT, 2))


def joined(*names):
    services = [(SERVICES | TIGHT)[name] for name in names]
    kinds = ("tariff", "site", "battery", "grid")
    return {kind: {k: v for each in services for k, v in each.get(kind, {}).items()} for kind in kinds}


@pytest.mark.parametrize("seed", range(3, len(PAIRS), 10))
def test_pairs_of_settings_pass_the_audit_or_are_refused(seed):
    names = PAIRS[seed]
    grid = {
        "start": "2025-01-31T18:00",
        "end": "2025-02-01T06:00",
        "lookahead_hours": 4,
        "replan_minutes": 180,
    }
    try:
        found = outcomes(study(*inputs(seed), joined(*names), **grid))
    except InputError as error:
        assert "unserved_rate cannot go with" in str(error)
    else:
        assert np.isfinite(found["gain"]).all()
