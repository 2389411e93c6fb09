"""Economics, Pareto, sizing and the report on a million scenario-years, against reading what each needs.

The store has the engine's layout and made-up outcomes, which do not compress. Each line runs in a process of
its own, so that its peak memory is its own. Then continuous sizing is held to a fine grid.
"""

import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from unittest.mock import patch
from warnings import catch_warnings

import numpy as np

import sweep
from sweep.engine.prepare import prepare
from sweep.finance.appraisal import FIGURES
from sweep.model.outcomes import Status
from sweep.operate.evaluate import evaluate_company
from sweep.store.blocks import Block, write_block
from sweep.store.files import Files
from sweep.store.lock import locked
from sweep.study import cells as study_cells
from sweep.study.file.load import load_study
from sweep.study.ratings import facts
from tests.benchmarks.measure import cpu_seconds, forgetting, show

AGED_GAINS = {f"gain_at_{share}": share / 100 for share in (90, 80, 70, 60)}
YEAR = {"start": "2025-01-01", "end": "2026-01-01"}
MILLION = YEAR | {
    "grid": {
        "market": ["synthetic-solar", "synthetic-wind"],
        "battery": "grid-4mwh",
        "energy_kwh": {"from": 100, "to": 10000, "steps": 100},
        "c_rate": {"from": 0.1, "to": 2.06, "steps": 50},
        "converter_ratio": {"from": 0.6, "to": 1.5, "steps": 10},
        "friction": {"from": 0.55, "to": 1, "steps": 10},
    }
}
# The same with all that the cash-flow model has.
FINANCED = YEAR | {
    "battery": {
        "aged": {
            "base": "grid-4mwh",
            "chemistry": "lfp",
            "top_up_years": [7],
            "tax_credit": 0.3,
            "depreciation": "macrs5",
        }
    },
    "finance": {
        "project_years": 25,
        "tax_rate": 0.26,
        "upkeep": 0.025,
        "escalation": 0.02,
        "salvage": 0.05,
        "debt_share": 0.6,
        "debt_rate": 0.07,
        "debt_years": 12,
    },
    "grid": MILLION["grid"] | {"battery": "aged"},
}
CASH_FLOW = "the full cash flow, with every figure"
JOBS = {
    CASH_FLOW: (
        ["gain", "cycles", "status", "baseline_bill", "throughput_kwh", *AGED_GAINS],
        lambda results: sweep.economics(results)[[name for name in FIGURES if "_npv" not in name]].compute(),
    ),
    "economics: NPV, IRR and both paybacks": (
        ["gain", "cycles", "status"],
        lambda results: [
            sweep.economics(results, fade=0.02, upkeep=0.01)[
                ["npv", "irr", "payback_years", "discounted_payback_years"]
            ].compute()
        ],
    ),
    "Pareto: cost and gain": (
        ["gain", "status"],
        lambda results: sweep.pareto(results, minimise="capital_cost", maximise="gain"),
    ),
    "Pareto: cost, cycles and gain": (
        ["gain", "cycles", "status"],
        lambda results: sweep.pareto(results, minimise=["capital_cost", "cycles"], maximise="gain"),
    ),
    "size: NPV under a budget": (
        ["bill", "baseline_bill", "gain", "cycles", "throughput_kwh", "status"],
        lambda results: sweep.size(results, budget=1e6),
    ),
    "size: IRR in the worst market": (
        ["bill", "baseline_bill", "gain", "cycles", "throughput_kwh", "status"],
        lambda results: sweep.size(results, rank="irr", worst="market"),
    ),
}
RANGES = {"energy_kwh": (50, 1000), "power_kw": (10, 250)}
FINE_STEPS = 41


def write_million(store, written):
    study, random = load_study(written), np.random.default_rng(0)
    files = Files(store)
    with locked(files, print):
        layout = prepare(files, study, False, print)
    dims, rated_kwh = facts(study)["rated_kwh"]
    spread = [length if axis in dims else 1 for axis, length in zip(study.axes, study.shape, strict=True)]
    rated_kwh = np.broadcast_to(rated_kwh.reshape(spread), study.shape).ravel()
    for number in range(layout.blocks):
        block = Block.pending(layout, number)
        values = dict(zip(layout.outcomes, block.values, strict=True))
        block.values[:], block.status[:] = 0, Status.SOLVED
        gain = random.uniform(0, 20, block.status.shape) * rated_kwh[block.scenarios, None] ** 0.9
        values["gain"][:], values["energy_gain"][:], values["bill"][:] = gain, gain, -gain
        values["cycles"][:] = random.uniform(10, 60, block.status.shape)
        for name in AGED_GAINS.keys() & values.keys():
            values[name][:] = gain * AGED_GAINS[name] ** 0.7
        write_block(files, layout, block)


def peak_gb():
    """Linux counts in kB. Unlike its resource usage, this figure is not inherited from the parent."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def measure(store, name):
    names, job = JOBS[name]
    seconds = cpu_seconds(lambda: job(sweep.open_results(forgetting(store))), 2)
    peak = peak_gb()
    reading = cpu_seconds(lambda: sweep.open_results(store)[names].compute(), 2)
    return (
        name,
        f"{reading:.2f}",
        f"{seconds:.2f}",
        f"{seconds / reading:.1f} (at most {10 if name == CASH_FLOW else 5})",
        f"{peak:.2f} (under 2)",
    )


def measure_report(store):
    start = time.process_time()
    megabytes = len(sweep.report(forgetting(store)).html.encode()) / 1e6
    seconds = time.process_time() - start
    return f"report of {megabytes:.1f} MB (under 15)", "", f"{seconds:.2f}", "", f"{peak_gb():.2f}"


def apart(function, *arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def against_fine_grid(folder, site):
    fine = {key: {"from": low, "to": high, "steps": FINE_STEPS} for key, (low, high) in RANGES.items()}
    grid = {"site": site, "tariff": "synthetic-commercial", "battery": "commercial-200kwh"} | fine
    summer = {"start": "2025-07-01", "end": "2025-08-01"}
    sweep.run(summer | {"grid": grid}, store := folder / f"{site}.zarr", workers=1, quiet=True)
    for question in ({}, {"budget": 90_000}, {"rank": "irr"}, {"limits": "payback_years<=2.5"}):
        goal = question.get("rank", "npv")
        with (
            patch.object(study_cells, "evaluate_company", side_effect=evaluate_company) as counted,
            catch_warnings(action="ignore"),
        ):
            found, best = (
                sweep.size(forgetting(store), search=each, **question)[goal].max() for each in (RANGES, None)
            )
        share = sum(len(call.args[0]) for call in counted.call_args_list) / FINE_STEPS**2
        yield site, question or "", f"{found / best:.4f} (at least 1)", f"{share:.3f} (at most 0.1)"


def main():
    with tempfile.TemporaryDirectory() as folder:
        store, financed = (str(Path(folder) / name) for name in ("million.zarr", "financed.zarr"))
        write_million(store, MILLION)
        write_million(financed, FINANCED)
        rows = [apart(measure, financed if name == CASH_FLOW else store, name) for name in JOBS] + [
            apart(measure_report, store)
        ]
        show("A million scenario-years", ("", "Reading, CPU s", "Analysis, CPU s", "Ratio", "Peak GB"), rows)
        rows = [
            row
            for site in ("synthetic-office", "synthetic-factory")
            for row in against_fine_grid(Path(folder), site)
        ]
        header = "Site", "Question", "Goal over the grid's best", "Solves over the grid's"
        show(f"Continuous sizing against a grid of {FINE_STEPS} by {FINE_STEPS}", header, rows)


if __name__ == "__main__":
    main()
