"""What each control earns on real data, in percent of foresight, and what stochastic control costs."""

import numpy as np

from tests.benchmarks import controls
from tests.benchmarks.bench_kernels import REAL, kernel_seconds
from tests.benchmarks.bench_mpc import scenario_of
from tests.benchmarks.measure import show

KINDS = "stochastic", "mpc", "greedy"


def shares(scenario_at, name, rule_gain):
    best = controls.gains(scenario_at(name, "foresight")).sum()
    gains = [*(controls.gains(scenario_at(name, kind)).sum() for kind in KINDS), rule_gain(name)]
    return 100 * np.array(gains) / best


def show_gains():
    found = {}
    for title, names in (("tuned on", controls.TUNED_ON), ("held out", controls.HELD_OUT)):
        own = {name: shares(controls.on_market, name, controls.timer_gain) for name in names}
        found |= own | {f"Mean, {title}": np.mean(list(own.values()), axis=0)}
    found["Mean of six (target 60)"] = (found["Mean, tuned on"] + found["Mean, held out"]) / 2
    for name in controls.SITES:
        found[f"{name} (target 65)"] = shares(controls.on_site, name, controls.fixed_cap_gain)
    rows = [(name, *(f"{share:.1f}" for share in each)) for name, each in found.items()]
    show("Gain in percent of foresight", ("Case", *KINDS, "Timer or fixed cap"), rows)


def main():
    rows = []
    for name, tariff in (("Arbitrage", None), ("With a demand charge", {"demand_rate": 15})):
        own, mpc = (kernel_seconds(scenario_of(tariff, control=kind)) for kind in KINDS[:2])
        rows.append((name, f"{own:.2f}", f"{mpc:.2f}", f"{own / mpc:.1f}", "1 s"))
    show("A 15-minute year, CPU time", ("Services", "Stochastic, s", "MPC, s", "Ratio", "Target"), rows)
    if REAL:
        show_gains()


if __name__ == "__main__":
    main()
