"""An hourly year of arbitrage on the kernels, in a hand-built highspy model and in PyPSA, as CPU time.

Each tool builds and solves the same months, which start and end at the initial charge. The peers state linear
programs, in which a battery may charge and discharge at once. That burns energy where the price is negative,
so their gain can exceed what any battery earns; it is never less than ours.

PyPSA is no dependency of the project. It takes part where it is installed.
"""

import logging
import os
import time
from importlib.util import find_spec
from itertools import pairwise

import highspy
import numpy as np
from scipy import sparse

from sweep.operate.evaluate import evaluate
from tests.benchmarks.bench_kernels import build, hourly_markets, kernel_seconds
from tests.benchmarks.measure import DATA, show
from tests.builders import outcome


def highspy_gain(prices, edges, storage):
    """A model for each month."""
    return sum(highspy_window_gain(prices[first:last], storage) for first, last in pairwise(edges))


def highspy_window_gain(prices, storage):
    """The columns are the kW in, the kW out and the charge after each hour."""
    hours = len(prices)
    each, before = sparse.eye_array(hours), sparse.eye_array(hours, k=-1)
    blocks = -storage.charge_efficiency * each, each / storage.discharge_efficiency, each - before
    matrix = sparse.hstack(blocks, format="csr")
    low = np.repeat([0, 0, storage.min_kwh], hours)
    high = np.repeat([storage.charge_kw, storage.discharge_kw, storage.max_kwh], hours)
    carried = np.zeros(hours)
    carried[0] = low[-1] = high[-1] = storage.initial_kwh
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.addCols(3 * hours, np.concatenate([prices, -prices, np.zeros(hours)]), low, high, 0, [], [], [])
    highs.addRows(hours, carried, carried, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return -highs.getObjectiveValue()


def pypsa_gain(prices, edges, storage):
    """A storage unit, whose charge counts from the lowest, beside a generator that buys and sells.

    One network holds all the months, because building it takes PyPSA far longer than solving it.
    """
    # PyPSA reads its options from the environment as it is imported, so no request can come first.
    os.environ["PYPSA_GENERAL__ALLOW_NETWORK_REQUESTS"] = "false"
    import pypsa

    assert pypsa.options.general.allow_network_requests is False
    pypsa.options.api.legacy_string_dtype = False
    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    initial_kwh = storage.initial_kwh - storage.min_kwh
    set_kwh = np.full(len(prices), np.nan)
    set_kwh[edges[1:] - 1] = initial_kwh
    network = pypsa.Network()
    network.set_snapshots(range(len(prices)))
    network.add("Bus", "meter")
    most_kw = max(storage.charge_kw, storage.discharge_kw)
    network.add("Generator", "market", bus="meter", p_nom=most_kw, p_min_pu=-1, marginal_cost=prices)
    network.add(
        "StorageUnit",
        "battery",
        bus="meter",
        p_nom=storage.discharge_kw,
        p_min_pu=-storage.charge_kw / storage.discharge_kw,
        max_hours=(storage.max_kwh - storage.min_kwh) / storage.discharge_kw,
        efficiency_store=storage.charge_efficiency,
        efficiency_dispatch=storage.discharge_efficiency,
        state_of_charge_initial=initial_kwh,
        state_of_charge_set=set_kwh,
    )
    # The direct interface is PyPSA's quickest: it writes no LP file.
    options = {"io_api": "direct", "include_objective_constant": False, "log_to_console": False}
    status = network.optimize(
        solver_name="highs", solver_options={"threads": 1, "output_flag": False}, **options
    )
    assert status == ("ok", "optimal")
    return -network.objective


def year(peer, scenario):
    """A peer's gain and seconds, after a first small solve that loads everything."""
    timeline, prices, (storage,) = scenario.connection.timeline, scenario.connection.rates.buy, scenario.fleet
    assert timeline.step_hours == 1
    peer(prices[:24], np.array([0, 24]), storage)
    start = time.process_time()
    gain = peer(prices, timeline.month_edges, storage)
    return gain, time.process_time() - start


def rows(market, scenario, peers):
    ours, our_seconds = outcome(evaluate(scenario), "gain").sum(), kernel_seconds(scenario)
    negative_hours = int((scenario.connection.rates.buy < 0).sum())
    yield market, negative_hours, "kernels", f"{1000 * our_seconds:,.2f}", "", f"{ours:,.2f}", ""
    for name, peer in peers.items():
        gain, seconds = year(peer, scenario)
        assert gain > ours - 1e-4 and (negative_hours or gain < ours + 1e-4), (name, gain, ours)
        slower, burnt = f"{seconds / our_seconds:,.0f}", f"{abs(gain - ours):.2f}"
        yield "", "", name, f"{1000 * seconds:,.0f}", slower, f"{gain:,.2f}", burnt


def main():
    peers = {"highspy": highspy_gain}
    if find_spec("pypsa"):
        peers["PyPSA"] = pypsa_gain
    else:
        print("PyPSA is left out, because it is not installed.")
    table = [row for name, one in hourly_markets().items() for row in rows(name, build(market=one), peers)]
    title = f"An hourly year by month against other tools, on {'real' if DATA.is_dir() else 'synthetic'} data"
    header = (
        "Market",
        "Negative hours",
        "Tool",
        "ms",
        "Times the kernels'",
        "Gain",
        "Above the true optimum",
    )
    show(title, header, table)


if __name__ == "__main__":
    main()
