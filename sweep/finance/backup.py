"""The outage outcomes of a battery that has aged."""

from itertools import pairwise

import xarray as xr

from sweep.finance.terms import Known
from sweep.model.states import CAPACITIES, outage_variable

# By outcome, the figure that a limit on it is held to.
WHEN_WEAKEST = {
    "outage_survival": "lowest_outage_survival",
    "outage_unserved_kwh": "highest_outage_unserved_kwh",
}


def at_capacity(known: Known, name: str, capacity: xr.Variable) -> xr.Variable:
    """An outcome, linear between the capacities that were simulated. Without those it is the new one's."""
    found = known[name].to_base_variable()
    if any(outage_variable(name, share) not in known for share in CAPACITIES):
        return found
    for above, below in pairwise(CAPACITIES):
        share = ((above - capacity) / (above - below)).clip(0, 1)
        change = known[outage_variable(name, below)] - known[outage_variable(name, above)]
        found = found + (share * change).where(share > 1e-9, 0.0)
    return found
