"""What a run says and starts before it solves."""

import io
import pickle

import sweep
from sweep.engine import helper
from sweep.engine.estimate import slow_solves
from sweep.finance.figures import find_figures
from sweep.model.features import FEATURES, Trait
from sweep.study.file.load import load_study
from tests.engine.support import study
from tests.results import made_up

OFFICE = {"market": None, "site": "synthetic-factory", "battery": "commercial-200kwh", "friction": 1}


def on_tariffs(**tariffs):
    tables = {name: {"base": "synthetic-commercial"} | own for name, own in tariffs.items()}
    return study(end="2025-01-03", tables={"tariff": tables}, tariff=list(tariffs), **OFFICE)


def test_a_run_names_what_takes_highs_with_its_time_and_the_cure(run, capsys):
    kvar = {"demand": {"reactive": {"unit": "kvar", "rate": 0.25}}}
    source = on_tariffs(plain=kvar, averaged=kvar | {"demand_minutes": 120})
    run(source)
    told = capsys.readouterr().err
    assert told.count("HiGHS") == 1
    assert "Some scenarios need the general solver HiGHS, because demand in kvar or kVA is averaged" in told
    assert "That takes about " in told and "steps of demand_minutes" in told
    run(source)
    assert "HiGHS" not in capsys.readouterr().err


def test_nothing_is_said_of_the_kernels_or_of_highs_that_was_asked_for():
    assert not list(slow_solves(load_study(study(solver=["auto", "highs"])), 1.0))


def test_every_feature_that_needs_highs_has_a_cure():
    assert all(each.cure for each in FEATURES if Trait.KERNELS not in each.traits)


def test_the_helper_compiles_the_very_kernel_that_an_answer_calls(monkeypatch):
    given = load_study(study()).scenario(0), True
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(pickle.dumps(given))))
    helper.compile_after()
    sweep.economics(made_up())
    assert len(find_figures.signatures) == 1


def test_one_helper_is_started_and_none_outlives_its_run(monkeypatch):
    monkeypatch.setattr(helper, "CPU_COUNT", 2)
    remote, finished, stopped, late = (helper.Helper(load_study(study()), bool(place)) for place in range(4))
    late.close()
    for each in (remote, finished, stopped, late):
        each.start()
    first = finished.process
    finished.start()
    stopped.close()
    finished.wait()
    assert remote.process is None and late.process is None and finished.process is first
    assert first.returncode == 0 and stopped.process.returncode not in (0, None)
