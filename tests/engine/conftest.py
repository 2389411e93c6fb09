import pytest

from sweep.engine.cluster import connected
from sweep.engine.run import Options, execute
from sweep.engine.worker import stop_idle_solvers
from sweep.store import layout
from sweep.study.file.load import load_study
from tests.engine.support import HOOKS, SMALL_BLOCK_CELLS, Probe, contents


@pytest.fixture(scope="session")
def probe_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("probe")


@pytest.fixture(autouse=True)
def probe(probe_folder, monkeypatch):
    monkeypatch.setattr(layout, "BLOCK_CELLS", SMALL_BLOCK_CELLS)
    monkeypatch.setenv("SWEEP_TEST_PROBE", str(probe_folder))
    monkeypatch.syspath_prepend(HOOKS)
    return Probe(probe_folder)


@pytest.fixture(scope="package")
def client(probe_folder):
    """One worker, whose solver process lives from test to test."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SWEEP_TEST_PROBE", str(probe_folder))
        patch.syspath_prepend(HOOKS)
        stop_idle_solvers()
        with connected(None, workers=1, dashboard=False) as shared:
            patch.undo()
            yield shared


@pytest.fixture
def store(tmp_path):
    return tmp_path / "results.zarr"


@pytest.fixture
def run(client, store, probe):
    """Run a study into `store`, and return how many cells that computed."""

    def run(source, out=store, **options):
        probe.take()
        execute(load_study(source), out, Options(client, **options))
        return probe.take()

    return run


@pytest.fixture
def fresh(run, tmp_path_factory, probe):
    """The files of a study's store after one undisturbed run."""

    def fresh(source):
        out = tmp_path_factory.mktemp("fresh") / "results.zarr"
        probe.inject({})
        run(source, out)
        return contents(out)

    return fresh
