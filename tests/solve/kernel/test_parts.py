import numba
import pytest

from sweep.solve.kernel import jit, parts
from sweep.solve.kernel.jit import inner


def test_numba_still_calls_both_shortcuts(monkeypatch):
    calls, optimise = [], parts._Part._optimize_final_module
    monkeypatch.setattr(parts._Part, "_optimize_final_module", lambda self: calls.append(optimise(self)))
    double = inner(lambda number: 2 * number)
    assert numba.njit(lambda number: double(1) + double(2) + double(number))(4) == 14
    assert len(calls) == len(double.signatures) == 1


def halved(number):
    return number / 2


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_an_emptied_file_of_the_cache_is_built_again(tmp_path, monkeypatch, ending):
    monkeypatch.setattr(jit, "cache_folder", lambda: tmp_path)
    assert jit.kernel(halved)(4) == 2
    next(tmp_path.rglob(f"*.{ending}")).write_bytes(b"")
    for hits in (0, 1):
        compiled = jit.kernel(halved)
        assert (compiled(4), compiled.stats.cache_hits.total()) == (2, hits)


def test_numba_still_compiles_without_its_runtime():
    with pytest.raises(numba.NumbaError, match="NRT required"):
        numba.njit(**jit._OPTIONS)(lambda count: [0.0] * count)(1)
