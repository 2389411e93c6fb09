"""Small studies on synthetic pandas inputs, and their outcomes."""

import numpy as np
import pandas as pd

from sweep.model.outcomes import OUTCOMES, Status
from sweep.operate.evaluate import evaluate, operate
from sweep.study.file.load import load_study

ZONE = "Europe/Berlin"
BATTERY = {"energy_kwh": 10, "c_rate": 0.5, "min_charge": 0.1, "initial_charge": 0.5}
PORTFOLIO = {"count": {"unit": 1, "other": 2}}

# Each is what it adds to the tariff, the site, the battery and the grid.
SERVICES = {
    "energy": {},
    "friction": {"grid": {"friction": 0.8}},
    "adders": {"tariff": {"buy_adder": 0.1, "buy_multiplier": 1.2, "sell_multiplier": 0.8}},
    "self-discharge": {"battery": {"self_discharge_per_hour": 0.01}},
    "demand": {"tariff": {"demand_rate": 3}},
    "contract": {
        "tariff": {
            "contract_levels": [{"kva": 6, "daily_fee": 1}, {"kva": 99, "daily_fee": 2}],
            "contract_kva": 6,
        }
    },
    "zero feed-in": {"tariff": {"export_limit_kw": 0}},
    "unserved": {"tariff": {"import_limit_kw": 3, "unserved_rate": 2}},
    "power factor": {"tariff": {"pf_limit": 0.9, "reactive_share": 0.5}},
    "hard power factor": {"tariff": {"pf_limit": 0.9}, "grid": {"pf_mode": "hard"}},
    "reserve": {"site": {"reserve": 0.8, "outages": [{"start": "18:00:00", "end": "20:00:00"}]}},
    "portfolio": {"grid": PORTFOLIO},
    "tiers": {"tariff": {"energy_tiers": [{"tiers": [{"up_to_kwh": 20, "adder": 0}, {"adder": 0.05}]}]}},
    "ratchet": {"tariff": {"demand_rate": 3, "ratchet_share": 0.8}},
    "averaged demand": {"tariff": {"demand_rate": 3, "demand_minutes": 180}},
}


def inputs(seed=0, first="2025-01-22", days=12, price_minutes=60, site_minutes=60):
    """Noisy daily cycles of price, some of them negative, and of a site with PV."""
    rng = np.random.default_rng(seed)

    def cycle(minutes):
        index = pd.date_range(first, periods=days * 1440 // minutes, freq=f"{minutes}min", tz=ZONE)
        return index, np.sin(2 * np.pi * (index.hour + index.minute / 60 - 6) / 24).to_numpy()

    index, wave = cycle(price_minutes)
    price = pd.Series(50 - 40 * wave + rng.normal(0, 15, len(index)), index, name="price")
    index, wave = cycle(site_minutes)
    load = rng.uniform(1, 5, len(index)) - wave
    columns = {
        "load_kw": load,
        "pv_kw": wave.clip(min=0) * rng.uniform(2, 7, len(index)),
        "load_kvar": 0.6 * load,
    }
    return price, pd.DataFrame(columns, index)


def study(price, site=None, service=None, start="2025-01-31", end="2025-02-02", **grid):
    """A study under MPC. `service` is laid out like an entry of SERVICES."""
    service = service or {}
    grid = {"market": "spot", "tariff": "own", "control": "mpc"} | service.get("grid", {}) | grid
    document = {
        "start": start,
        "end": end,
        "market": {"spot": {"data": price, "timezone": ZONE, "currency": "EUR"}},
        "tariff": {"own": service.get("tariff", {})},
        "battery": {
            "unit": BATTERY | service.get("battery", {}),
            "other": {"energy_kwh": 2, "c_rate": 1, "charge_efficiency": 0.9},
        },
        "grid": grid if "count" in grid else grid | {"battery": "unit"},
    }
    if site is not None:
        document["site"] = {"home": {"data": site, "timezone": ZONE} | service.get("site", {})}
        document["grid"]["site"] = "home"
    return document


def planning_on(document, **plans):
    """The study with a user's forecast for its market, its site, or both."""
    for kind, data in plans.items():
        next(iter(document[kind].values()))["plan_on"] = "ahead"
        document[kind]["ahead"] = {"data": data, "timezone": ZONE}
    document["grid"].setdefault("forecast", "given")
    return document


def outcomes(document):
    """By month, the outcomes of the first scenario, which must be solved."""
    cells = evaluate(load_study(document).scenario(0))
    assert (cells.status == Status.SOLVED).all(), cells.reasons
    return dict(zip(OUTCOMES, cells.values[: len(OUTCOMES)], strict=True))


def actions(document):
    """What the first scenario stores, as steps by kinds."""
    scenario = load_study(document).scenario(0)
    timeline = scenario.connection.timeline
    return pd.DataFrame(operate(scenario, range(len(timeline.months)))[1].stored_kwh.T, timeline.instants)
