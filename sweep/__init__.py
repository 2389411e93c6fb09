"""Distributed sweeps and sizing for battery storage, solved exactly.

The names in `__all__` are the public interface; every submodule is private. They load on first use,
so that the command line starts without the numerical libraries.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sweep.api.answers import Answer, decide, report, size, workbook
    from sweep.api.figures import cash_flow, dispatch, economics, outages, pareto, totals
    from sweep.api.one_scenario import solve
    from sweep.api.reading import read_prices, read_site
    from sweep.api.running import open_results, run
    from sweep.model.errors import InputError
    from sweep.model.findings import Finding, FindingWarning

__all__ = [
    "Answer",
    "Finding",
    "FindingWarning",
    "InputError",
    "cash_flow",
    "decide",
    "dispatch",
    "economics",
    "open_results",
    "outages",
    "pareto",
    "read_prices",
    "read_site",
    "report",
    "run",
    "size",
    "solve",
    "totals",
    "workbook",
]
_HOMES = {
    "api.answers": ("Answer", "decide", "report", "size", "workbook"),
    "api.figures": ("cash_flow", "dispatch", "economics", "outages", "pareto", "totals"),
    "api.one_scenario": ("solve",),
    "api.reading": ("read_prices", "read_site"),
    "api.running": ("open_results", "run"),
    "model.errors": ("InputError",),
    "model.findings": ("Finding", "FindingWarning"),
}


class _LazyPackage(ModuleType):
    def __getattr__(self, name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"sweep.{home}"), name)
        raise AttributeError(f"module 'sweep' has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        """Importing the private packages `solve` and `decide` must not hide the functions of those names."""
        if not (name in __all__ and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return __all__


sys.modules[__name__].__class__ = _LazyPackage
