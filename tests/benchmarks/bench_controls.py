"""What each control earns on real data, in percent of foresight, and what stochastic control costs."""

import numpy as np

from sweep.account.accountant import account
from sweep.operate.evaluate import evaluate, operate
from tests.benchmarks import controls
from tests.benchmarks.bench_kernels import REAL, kernel_seconds
from tests.benchmarks.bench_mpc import scenario_of
from tests.benchmarks.measure import show
from tests.builders import outcome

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


def show_settlements():
    rows = []
    for ancillary in ("none", "all"):
        best, *gains = (
            outcome(evaluate(controls.on_two_markets(kind, ancillary)), "gain").sum()
            for kind in ("foresight", *KINDS[:2])
        )
        scenario, run = operate(controls.on_two_markets("mpc", ancillary), range(2))
        plan = run._replace(stored_kwh=scenario.commitment.stored_kwh)
        gains.append(outcome(account(scenario, plan, range(2)), "gain").sum())
        rows.append((ancillary, f"{best:,.0f}", *(f"{100 * gain / best:.1f}" for gain in gains)))
    header = "Products", "Foresight, USD", *KINDS[:2], "Following the day-ahead plan"
    show("ERCOT in April and May 2024, day-ahead and real time, in percent of foresight", header, rows)


def main():
    rows = []
    for name, tariff in (("Arbitrage", None), ("With a demand charge", {"demand_rate": 15})):
        own, mpc = (kernel_seconds(scenario_of(tariff, control=kind)) for kind in KINDS[:2])
        rows.append((name, f"{own:.2f}", f"{mpc:.2f}", f"{own / mpc:.1f}", "1 s"))
    show("A 15-minute year, CPU time", ("Services", "Stochastic, s", "MPC, s", "Ratio", "Target"), rows)
    if REAL:
        show_gains()
        show_settlements()


if __name__ == "__main__":
    main()
