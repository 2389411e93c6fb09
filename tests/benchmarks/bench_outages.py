"""What 24-hour outages add to a scenario with a demand charge, and a plain numpy simulator's time."""

import tempfile
from pathlib import Path

import numpy as np

from sweep.account.outages import simulate
from sweep.study.file.load import load_study
from tests.benchmarks.commands import measure
from tests.benchmarks.measure import cpu_seconds, show


def study(minutes, count, outages):
    recipe = {
        "seed": 1,
        "first_year": 2025,
        "years": 1,
        "step_minutes": minutes,
        "working_kw": 200,
        "pv_peak_kw": 80,
    }
    site = {"synthetic": recipe | {"base_kw": 50, "noise": 0.15}, "timezone": "UTC"}
    tariff = {"buy": {"peak": 0.24, "otherwise": 0.13}, "sell": 0.04, "demand_rate": 20}
    sizes = {
        "energy_kwh": {"from": 50, "to": 800, "steps": count // 10},
        "c_rate": {"from": 0.2, "to": 1, "steps": 10},
    }
    return {
        "site": {"s": site | ({"outage_hours": 24, "critical_share": 0.4} if outages else {})},
        "tariff": {"t": tariff | {"periods": {"peak": {"hours": "16:00-21:00"}}}},
        "battery": {"b": {"energy_kwh": 100, "c_rate": 0.5}},
        "grid": {"site": "s", "tariff": "t", "battery": "b"} | sizes,
    }


def in_numpy(scenario, charge_kwh):
    """The unserved energy from every start, with one battery and no generator."""
    (own,), hours = scenario.fleet, scenario.connection.timeline.step_hours
    need_kw, unserved_kwh = scenario.island.critical_kw - scenario.connection.pv_kw, 0.0
    for step in range(round(24 / hours)):
        kw = np.roll(need_kw, -step)
        out_kw = np.clip(
            kw, 0, np.minimum(own.discharge_kw, (charge_kwh - own.min_kwh) * own.discharge_efficiency / hours)
        )
        in_kw = np.clip(
            -kw, 0, np.minimum(own.charge_kw, (own.max_kwh - charge_kwh) / own.charge_efficiency / hours)
        )
        charge_kwh = charge_kwh + hours * (in_kw * own.charge_efficiency - out_kw / own.discharge_efficiency)
        unserved_kwh += hours * np.maximum(kw - out_kw, 0)
    return unserved_kwh


def row(folder, minutes, count):
    plain, full = (
        measure(study(minutes, count, each), 2, folder / f"{minutes}{each}.zarr") for each in (0, 1)
    )
    scenario = load_study(study(minutes, count, True)).scenario(count // 2)
    charge_kwh = np.full((1, scenario.connection.timeline.steps), scenario.fleet[0].max_kwh / 2)

    def ours():
        return simulate(scenario, scenario.fleet, charge_kwh, 0, 24).unserved_kwh

    assert np.allclose(ours(), in_numpy(scenario, charge_kwh[0]))
    seconds, theirs = cpu_seconds(ours), cpu_seconds(lambda: in_numpy(scenario, charge_kwh[0]))
    ratio = full.cpu_seconds / plain.cpu_seconds
    return (
        f"{minutes} minutes",
        f"{count:,}",
        f"{ratio:.2f}",
        f"{1e3 * seconds:.2f}",
        f"{theirs / seconds:.1f}",
    )


def main():
    with tempfile.TemporaryDirectory() as name:
        rows = [row(Path(name), *each) for each in ((60, 20_000), (15, 5_000))]
    headings = (
        "Step",
        "Scenarios",
        "sweep run with outages over without (at most 2)",
        "A year, ms",
        "Times faster than numpy",
    )
    show("Outages of 24 hours from every step", headings, rows)


if __name__ == "__main__":
    main()
