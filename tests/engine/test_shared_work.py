"""What scenarios have in common is solved once, and a solver gets only what it reads."""

import signal
from dataclasses import replace

import numpy as np
import pytest

import sweep
from sweep.engine import worker
from sweep.engine.backlog import Backlog
from sweep.operate import evaluate as evaluating
from sweep.operate.spare_converters import Solved
from sweep.store import twins
from sweep.study.file.load import load_study
from tests.builders import random_scenario
from tests.engine.support import contents, study


def test_scenarios_that_differ_only_in_costs_are_solved_once_across_blocks(run, store, probe, tmp_path):
    frictions = [0.5, 0.6, 0.7, 0.8, 0.9]
    costly = study(
        cost_per_kwh=[100, 200, 300], c_rate=[0.5, 1], calendar_life_years=[10, 20], friction=frictions
    )
    probe.inject({"0.7": "raise"})
    assert run(costly) == 2 * 4 * 3
    failed = sweep.open_results(store, reasons=True).sel(friction=0.7)
    assert (failed.reason == "ZeroDivisionError: injected").all()
    probe.inject({})
    assert run(costly, retry_failed=True) == 2 * 3
    run(study(c_rate=[0.5, 1], friction=frictions), tmp_path / "plain.zarr")
    results, plain = sweep.open_results(store), sweep.open_results(tmp_path / "plain.zarr")
    for name in plain.data_vars:
        np.testing.assert_array_equal(
            results[name], plain[name].reset_coords(drop=True).broadcast_like(results[name])
        )


def test_a_life_that_sets_the_cycle_budget_is_no_mere_cost(run):
    assert run(study(friction=1, cycle_budget="life", cycle_life=3000, calendar_life_years=[10, 20])) == 6


@pytest.mark.parametrize(
    ("terms", "solves"), [("negative", 1), ("demand feed_in", 1), ("penalty", 2), ("wear", 2)]
)
def test_a_converter_that_limits_nothing_changes_no_bit_of_the_schedule(terms, solves, monkeypatch):
    calls, solve = [], evaluating.run_foresight
    monkeypatch.setattr(evaluating, "run_foresight", lambda *given: calls.append(1) or solve(*given))
    for seed in range(10):
        small = random_scenario(seed, set(terms.split()))
        large = replace(
            small, fleet=(small.fleet[0]._replace(converter_kva=2 * small.fleet[0].converter_kva),)
        )
        alone, solved = evaluating.evaluate(large), Solved()
        np.testing.assert_allclose(
            alone.values, evaluating._evaluate(large, range(len(alone.status))).values, rtol=1e-12
        )
        calls.clear()
        first = evaluating.evaluate(small, solved=solved).values.copy()
        np.testing.assert_array_equal(evaluating.evaluate(large, solved=solved).values, alone.values)
        assert len(calls) == solves
        np.testing.assert_array_equal(evaluating.evaluate(small, solved=solved).values, first)


def test_a_batch_reads_few_inputs_beyond_those_of_one_scenario(run, monkeypatch):
    orders, ask = [], worker._Solver.ask
    monkeypatch.setattr(worker._Solver, "ask", lambda *given: orders.append(given[1]) or ask(*given))
    source = study(market=["synthetic-wind", "synthetic-solar"], friction=1)
    run(source, overwrite=True)
    monkeypatch.setattr("sweep.engine.backlog.INPUT_BYTES", 0)
    run(source, overwrite=True)
    assert [len(each.batch.inputs) for each in orders if hasattr(each, "batch")] == [2, 1, 1]


def test_ctrl_c_while_twins_are_copied_says_how_to_resume(run, store, monkeypatch, capsys, request):
    before = signal.signal(
        signal.SIGINT, signal.default_int_handler
    )  # a background job starts with it ignored
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    source, write = study(cost_per_kwh=[100, 200, 300], friction=[0.5, 0.6, 0.7, 0.8, 0.9]), twins.write_block
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(
            twins, "write_block", lambda *given: signal.raise_signal(signal.SIGINT) or write(*given)
        )
        run(source)
    assert "The same command resumes" in capsys.readouterr().err
    assert run(source) == 0 and (sweep.open_results(store).status == 1).all()


def test_a_solver_is_sent_each_series_of_its_batch_once_and_no_other(run, monkeypatch):
    orders, ask = [], worker._Solver.ask
    monkeypatch.setattr(worker._Solver, "ask", lambda *given: orders.append(given[1]) or ask(*given))
    markets = ["synthetic-wind", "synthetic-solar"]
    source = study(market=markets, c_rate=[0.5, 1], friction=[0.5, 0.6, 0.7, 0.8, 0.9, 1])
    assert run(source) == 72
    assert [key for order in orders[1:] for key in order.series] == [f"market/{name}" for name in markets]
    assert all(len(order.batch.inputs) == 1 for order in orders[1:])
    both = load_study(
        study(market=markets, site="synthetic-office", tariff="synthetic-commercial")
        | {"tariff": {"synthetic-commercial": {"buy": "market"}}}
    )
    assert both.inputs_of(np.array([4])) == ("market/synthetic-solar", "site/synthetic-office")


@pytest.mark.parametrize("fault", [None, "raise", "crash"])
def test_blocks_that_solvers_pack_give_the_same_store_and_summary(
    run, store, probe, monkeypatch, tmp_path, capsys, fault
):
    source, answers, accept = (
        study(c_rate=[0.5, 1, 2, 3, 4], friction=[n / 10 for n in range(4, 11)]),
        [],
        Backlog.accept,
    )
    if fault != "crash":
        probe.inject({"0.7": fault})
    run(source, tmp_path / "plain.zarr")
    plain = capsys.readouterr().out.splitlines()[2:-1]
    monkeypatch.setattr("sweep.engine.backlog.MANY_THREADS", 1)
    monkeypatch.setattr(Backlog, "accept", lambda *given: answers.append(given[1]) or accept(*given))
    if fault == "crash":  # once, within the first block
        ask, lost = worker._ask, [worker._Lost("signal 9")]

        def losing(*given):
            if lost:
                raise lost.pop()
            return ask(*given)

        monkeypatch.setattr(worker, "_ask", losing)
    run(source)
    assert any(each.packed for each in answers) and (fault != "crash" or not answers[0].packed)
    assert contents(store) == contents(tmp_path / "plain.zarr")
    assert capsys.readouterr().out.splitlines()[2:-1] == plain
