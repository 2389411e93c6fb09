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


def test_numba_still_compiles_without_its_runtime():
    with pytest.raises(numba.NumbaError, match="NRT required"):
        numba.njit(**jit._OPTIONS)(lambda count: [0.0] * count)(1)
