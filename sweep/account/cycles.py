"""Equivalent full cycles. A half cycle whose depth is the share d of rated energy counts 0.5 * d ** 1.1."""

import numpy as np

from sweep.model.arrays import Floats, Ints
from sweep.solve.kernel.jit import at, inline, kernel

DEPTH_EXPONENT = 1.1  # Hashmi et al., Co-optimizing Energy Storage for Prosumers, and its authors' code
IDLE_SHARE = 1e-9  # a step that moves less of the rated energy than this is rounding, and ends no run

_KNOTS = 1024
_WEIGHTS = (np.arange(_KNOTS + 1) / _KNOTS) ** DEPTH_EXPONENT
_SERIES = tuple(np.cumprod((DEPTH_EXPONENT - np.arange(6)) / np.arange(1, 7)).tolist())  # the binomial one


@kernel
def count_cycles(
    stored_kwh: Floats, energy_kwh: Floats, edges: Ints, rainflow: bool, runs: Floats, out: Floats
) -> None:
    """Write the cycles by design, kind and pair of edges. `runs` is scratch, one longer than the steps."""
    for design in range(len(out)):
        for kind in range(out.shape[1]):
            for month in range(len(edges) - 1):
                own_kwh = stored_kwh[design, kind, edges[month] : edges[month + 1]]
                cycles, count = 0.0, _find_runs(own_kwh, energy_kwh[design, kind], runs)
                if rainflow:
                    cycles, count = _close_loops(runs, count)
                for depth in runs[:count]:
                    cycles += 0.5 * _weight(depth)
                out[design, kind, month] = cycles


@inline
def _weight(depth: float) -> float:
    """`depth ** DEPTH_EXPONENT` to the last digits, from a table, which is several times quicker."""
    if not 1 / 16 <= depth < 1 + 0.5 / _KNOTS:
        return depth**DEPTH_EXPONENT
    knot = int(depth * _KNOTS + 0.5)
    off, (a, b, c, d, e, f) = depth * _KNOTS / knot - 1, _SERIES
    return _WEIGHTS[at(knot)] * (1 + off * (a + off * (b + off * (c + off * (d + off * (e + off * f))))))


@inline
def _find_runs(stored_kwh: Floats, energy_kwh: float, runs: Floats) -> int:
    """Write the depth of each run of one sign, and return their number."""
    count, moved_kwh, direction, idle_kwh = 0, 0.0, 0, IDLE_SHARE * energy_kwh
    for kwh in stored_kwh:  # without a jump, since the turns cannot be predicted
        sign = (kwh > idle_kwh) - (kwh < -idle_kwh)
        runs[at(count)] = moved_kwh
        count += sign * direction < 0
        moved_kwh += abs(kwh)
        direction = sign + (direction & ((sign & 1) - 1))
    runs[count], count = moved_kwh, count + (direction != 0)
    for index in range(count - 1, -1, -1):
        runs[index] = (runs[index] - (runs[index - 1] if index else 0.0)) / energy_kwh
    return count


@inline
def _close_loops(runs: Floats, count: int) -> tuple[float, int]:
    """Rainflow counting: take out each run that lies within both its neighbours, as one whole cycle.

    Returns those cycles and the number of runs left, each of which is a half cycle.
    """
    cycles, kept = 0.0, 0
    for index in range(count):
        runs[kept] = runs[index]
        kept += 1
        while kept >= 3 and runs[kept - 2] <= min(runs[kept - 3], runs[kept - 1]):
            cycles += _weight(runs[kept - 2])
            runs[kept - 3] += runs[kept - 1] - runs[kept - 2]
            kept -= 2
    return cycles, kept
