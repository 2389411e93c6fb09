"""What a study's sites draw and whether they export, for the translation of its URDB records."""

from itertools import product

import numpy as np

from sweep.billing.urdb.eligibility import SiteUse, Usage
from sweep.model.site import Site
from sweep.model.timeline import HOURS_PER_YEAR
from sweep.study.file.grid import corners, values_of
from sweep.study.study import Study


def site_use(study: Study) -> SiteUse:
    """Each site at each of its scales, over all of its data. The study needs no tariff yet."""
    sites, surplus = [], "site" not in study.grid or "solar" in study.grid
    has_pv = "solar" in study.grid
    keys = [key for key in ("site", "site_scale", "pv_scale") if key in study.grid]
    first = next(corners(study.grid, "site"))
    for values in product(*(values_of(study.grid, key) for key in keys)) if "site" in keys else ():
        point = dict(zip(keys, values, strict=True))
        site = study.table(Site, "site", point["site"], first | point)
        columns = study.series[f"site/{point['site']}"].columns
        net_kw = site.site_scale * (columns.get("load_kw", 0.0) - site.pv_scale * columns.get("pv_kw", 0.0))
        import_kw = np.maximum(net_kw, 0.0)
        monthly_kwh = float(np.nanmean(import_kw)) * HOURS_PER_YEAR / 12
        sites.append(
            Usage(
                {key: point[key] for key in keys if key in ("site", *study.axes)},
                float(np.nanmax(import_kw)),
                monthly_kwh,
            )
        )
        surplus |= bool(np.nanmin(net_kw) < 0)
        has_pv |= bool(np.nanmin(net_kw) < 0 or site.pv_scale * np.nanmax(columns.get("pv_kw", 0.0)) > 0)
    is_hourly = all(each.step_minutes == 60 for each in study.series.values())
    settled = "sell" in study.grid or values_of(study.grid, "export_limit_kw") == [0]
    return SiteUse(tuple(sites), surplus and not settled, has_pv, is_hourly)
