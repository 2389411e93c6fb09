"""Tariffs that a site is too small or too large for. They are not recommended where it has others."""

import xarray as xr

from sweep.decide.axes import Roles
from sweep.model.findings import Finding, finding
from sweep.study.study import Study

INELIGIBLE = "ineligible"  # a coordinate, 1 for such a scenario


def with_eligibility(
    totals: xr.Dataset, roles: Roles, study: Study | None
) -> tuple[xr.Dataset, list[Finding]]:
    """The totals with that coordinate, if it rules out any choice. A site may always keep its own tariff."""
    if study is None or "tariff" not in roles.choices:
        return totals, []
    missed, own = xr.Variable((), False), xr.Variable((), False)
    for each in (each for each in study.findings if each.code == "outside_tariff_range"):
        for point in each.concerns:
            here = xr.Variable((), True)
            for key in point.keys() & totals.coords.keys():
                here = here & (totals.variables[key].to_base_variable() == point[key])
            missed = missed | here
            own = own | here if study.own_tariff(point) == point["tariff"] else own
    missed = missed & ~own
    if "tariff" not in missed.dims or not (missed := missed & ~missed.all("tariff")).any():
        return totals, []
    names = (
        totals["tariff"].values[missed.any([dim for dim in missed.dims if dim != "tariff"]).values].tolist()
    )
    found = finding("ineligible_tariffs", tariffs=names, at=("within", "tariff"))
    return totals.assign_coords({INELIGIBLE: missed.astype(float)}), [found]
