"""Keys of the grid that cannot affect any scenario."""

from collections.abc import Sequence

from sweep.model.finance import Purchase
from sweep.model.operation import Operation
from sweep.study.checks.forecasts import why_forecast_idle
from sweep.study.checks.services import why_service_idle
from sweep.study.file.grid import COUNT, owner
from sweep.study.file.named_tables import OPTIONAL
from sweep.study.series.connect import Parts
from sweep.study.study import Study


def why_idle(study: Study, key: str, parts: Sequence[Parts], features: set[str]) -> str | None:
    """Why no value of a key changes anything; None where one can. `features` are those of a Survey."""
    kind = owner(key)
    if key.startswith(("pf_", "reactive_")) and "site" not in study.grid:
        return "there is no site with a reactive load"
    if key == "market" and not any(each.uses_market or each.prices_events for each in parts):
        return "no tariff takes its prices from the market"
    if cause := why_service_idle(key, parts):
        return cause
    if key == "pv_scale" and not any(each.load and "pv_kw" in each.load.series.columns for each in parts):
        return "no site has PV"
    if key == "curtail" and "pv" not in features:
        return "there is no PV"
    if kind == "tariff" and key != "tariff" and all(each.tariff.ignores(key) for each in parts):
        return "no tariff has a charge or a limit that depends on it"
    if kind in OPTIONAL and key != kind and kind not in study.document:
        return f"there is no {kind}"
    if kind == "battery" and "battery" not in features and not _matters_without_battery(study, key):
        return "every count is 0" if "battery" not in study.grid else "energy_kwh is 0"
    return _why_operation_idle(study, key, parts, features) if kind == "operation" else None


def _matters_without_battery(study: Study, key: str) -> bool:
    of_solar = "solar" in study.grid and key in Purchase.model_fields
    return of_solar or key.startswith(COUNT) or key in ("battery", "energy_kwh")


def _why_operation_idle(study: Study, key: str, parts: Sequence[Parts], features: set[str]) -> str | None:
    if features.isdisjoint(needed := Operation.controls_using(key)):
        return f"it applies only to control = {' or '.join(map(repr, needed))}"
    if key == "pf_mode" and "reactive" not in features:
        return "no tariff limits the power factor"
    if key == "solver_seconds" and features.isdisjoint(("highs", "mpc", "terms")):
        return "no scenario is solved by HiGHS"
    if key == "objective" and len(objectives := study.axes.get(key, ())) > 1:
        # The greedy rule looks at no cost, but corrects the power factor only where the objective has it.
        optimised = not features.isdisjoint(("foresight", "mpc", "stochastic"))
        due = (features & {"demand", "reactive"} | {"energy"}) if optimised else features & {"reactive"}
        if len({tuple(map(Operation(objective=each).sees, sorted(due))) for each in objectives}) == 1:
            return "its values differ only in parts of the bill that do not steer the battery here"
    return why_forecast_idle(study, key, parts) if key in study.axes else None
