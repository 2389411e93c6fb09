"""A cleaned input series."""

from collections.abc import Mapping
from dataclasses import dataclass

from sweep.model.arrays import Floats
from sweep.model.findings import Finding
from sweep.model.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Series:
    """Columns on evenly spaced interval starts. NaN marks an interval that the source does not hold.

    A market has `price` (per MWh). A site has `load_kw`, and may have `pv_kw` and `load_kvar`.
    """

    start_s: int  # seconds since 1970 in UTC
    step_minutes: int
    timezone: str
    columns: Mapping[str, Floats]
    origin: str = ""  # the file's name without its folder, for messages
    currency: str | None = None  # where the source itself names one
    findings: tuple[Finding, ...] = ()  # each gap that was filled, and all else that was assumed
    kind: str | None = None  # of a market, where the study or the file says: "day-ahead" or "real-time"

    @property
    def steps(self) -> int:
        return len(next(iter(self.columns.values())))

    @property
    def timeline(self) -> Timeline:
        return Timeline(self.start_s, self.step_minutes, self.steps, self.timezone)

    @property
    def end_s(self) -> int:
        return self.start_s + 60 * self.step_minutes * self.steps
