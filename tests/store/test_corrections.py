"""A store that a later release has corrected opens as it is, and a run computes just those cells anew."""

import gzip
import json
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sweep
from sweep.store.corrections import CORRECTIONS
from sweep.store.manifest import MANIFEST

pytestmark = pytest.mark.filterwarnings("ignore:The results cover only")

SPAN = {"start": "2025-06-01", "end": "2025-06-04"}
HOME = {"site": "synthetic-home", "battery": "home-10kwh", "tariff": "t"}
MARKETS = {"m": {"base": "synthetic-spiky", "day_ahead": "a"}, "a": {"base": "synthetic-wind"}}
TRADING = {"market": "m", "battery": "grid-4mwh"}
NET_TIERS = [{"net": True, "tiers": [{"up_to_kwh": 9, "adder": 0}, {"adder": 0.1}]}]
DECEMBER = pd.date_range("2022-12-01", periods=48, freq="h", tz="America/Chicago")
ERCOT = {"base": "ercot-ancillary-until-2025", "data": pd.DataFrame({"price": 30.0, "nspin": 9.0}, DECEMBER)}
# Of two scenarios, the correction touches the second.
STUDIES = {
    "bids": SPAN | {"market": MARKETS, "grid": TRADING | {"control": ["foresight", "stochastic"]}},
    "cycling": SPAN
    | {"grid": HOME | {"tariff": "synthetic-home-tou", "max_cycles": 99, "control": ["foresight", "mpc"]}},
    "trickle": SPAN
    | {
        "tariff": {"t": {"buy": 0.2, "sell": 0}},
        "grid": HOME | {"self_discharge_per_hour": 0.001, "grid_charging": [True, False]},
    },
    "curtailing": SPAN
    | {
        "tariff": {"t": {"buy": 0.2, "sell": "buy", "energy_tiers": NET_TIERS}},
        "grid": HOME | {"curtail": [False, True]},
    },
    "position": SPAN
    | {
        "market": MARKETS,
        "tariff": {"both": {}, "t": {"buy": 0.1, "sell": "market"}},
        "grid": TRADING | {"tariff": ["both", "t"]},
    },
}


def as_if_earlier(store, change=lambda described: None):
    described = json.loads(gzip.decompress((store / MANIFEST).read_bytes()))
    del described["corrections"]
    change(described)
    (store / MANIFEST).write_bytes(gzip.compress(json.dumps(described).encode()))


def outdated(store):
    with warnings.catch_warnings(record=True, action="always") as caught:
        sweep.open_results(store)
    return [each.message.finding for each in caught]


@pytest.mark.parametrize("code", STUDIES)
def test_only_the_touched_scenario_is_named_and_computed_anew(code, run, store):
    run(STUDIES[code])
    before = sweep.open_results(store).compute()
    assert not outdated(store)
    as_if_earlier(store)
    (axis,), (finding,) = before["gain"].dims[:-1], outdated(store)
    assert finding.values["fault"] == CORRECTIONS[code].fault and finding.concerns == (
        {axis: before[axis].values[1]},
    )
    for place in (0, 1):
        found = sweep.decide(
            sweep.open_results(store).isel({axis: place}), rank="bill", currency="USD"
        ).findings
        assert ("outdated_cells" in {each.code for each in found}) == place
    assert run(STUDIES[code]) == 1 and not outdated(store) and run(STUDIES[code]) == 0
    xr.testing.assert_equal(sweep.open_results(store), before)


def test_a_record_that_is_now_read_otherwise_is_no_conflict(run, store, tmp_path):
    always = [[0] * 24] * 12
    record = {"dgrules": "Net Metering", "energyratestructure": [[{"rate": 0.2}]]}
    (file := tmp_path / "rate.json").write_text(
        json.dumps(record | {"energyweekdayschedule": always, "energyweekendschedule": always})
    )
    tariffs = {"flat": {"buy": 0.2, "sell": 0}, "t": {"urdb": file}}
    study = SPAN | {"tariff": tariffs, "grid": HOME | {"tariff": list(tariffs)}}
    run(study | {"tariff": tariffs | {"t": {"urdb": file, "sell": "buy"}}})  # as release 0.2 read it
    with pytest.raises(sweep.InputError, match="true_up_month was added"):
        run(study)
    as_if_earlier(
        store, lambda old: old.update(notices=["tariff.t: the record has net metering, so every export"])
    )
    assert [each.concerns for each in outdated(store)] == [({"tariff": "t"},)]
    assert run(study) == 1 and not outdated(store)


def test_non_spin_is_computed_anew_with_the_hours_that_it_had(run, store):
    grid = {"market": "m", "battery": "grid-4mwh", "initial_charge": 0.5, "ancillary": ["none", "nspin"]}
    study = {"market": {"m": ERCOT}, "grid": grid}
    run(
        study
        | {
            "market": {
                "m": ERCOT | {"ancillary": {"nspin": {"earlier": {"until": "2000-01-01", "hours": 1}}}}
            }
        }
    )
    before = sweep.open_results(store)["gain"].values.ravel()
    as_if_earlier(store, lambda old: old["document"]["market"]["m"]["ancillary"]["nspin"].pop("earlier"))
    assert run(study) == 1
    after = sweep.open_results(store)["gain"].values.ravel()
    assert after[0] == before[0] and after[1] > 1.1 * before[1]


def test_a_market_that_turns_out_to_be_real_time_loses_its_published_prices(run, store):
    study = SPAN | {"grid": TRADING | {"control": "mpc", "forecast": "published"}}
    run(study | {"market": {"m": {"base": "synthetic-spiky"}}})
    before = sweep.open_results(store)["gain"].values
    assert run(study | {"market": {"m": {"base": "synthetic-spiky", "kind": "real-time"}}}) == 1
    assert np.all(sweep.open_results(store)["gain"].values < before)
