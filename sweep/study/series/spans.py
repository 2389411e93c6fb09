"""The dates of a study: one span that all its inputs share, or a span for each market."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from sweep.model.errors import InputError
from sweep.model.findings import Finding, finding
from sweep.study.file.grid import corners, values_of
from sweep.study.series import calendar
from sweep.study.series.calendar import Span
from sweep.study.study import Study

SHARED, OWN = "shared", "own"
_NOTICED = timedelta(days=28)  # of a market's prices that a shared span leaves out

Reaches = Mapping[str, tuple[int, int]]  # by an input's place, a start and an end in seconds since 1970


class Dates(NamedTuple):
    """What a study's file says of them."""

    start: datetime | None
    end: datetime | None
    mode: str | None


def settle_spans(
    draft: Study, asked: Dates, undated: list[str], reaches: Reaches
) -> tuple[dict[str, Any], list[Finding]]:
    """The dates as entries of the study's document, and findings. `undated` inputs fit any span.

    `reaches` has the dates that count for some inputs in place of their own.
    Markets that share no date each run on their own, unless the study asks for a shared span.
    """
    markets, start, end = values_of(draft.grid, "market"), asked.start, asked.end
    points = list(corners(draft.grid, "market", "site", "solar"))
    whole: dict[str, Span] = {}
    by_market = defaultdict(list)
    for point in points:
        by_market[point.get("market")].append(point)
    reaches = {} if asked.mode == SHARED else reaches
    passed_over = (
        [] if asked.mode == OWN else [InputError]
    )  # the shared span then names the inputs that differ
    with suppress(*passed_over):
        for name in markets if len(markets) > 1 else ():
            whole[name] = calendar.shared_span(
                _spans(draft, by_market[name], undated, False, reaches), None, None
            )
    if len(whole) < max(len(markets), 2):
        whole = {}
    disjoint = bool(whole) and max(first for first, _ in whole.values()) >= min(
        last for _, last in whole.values()
    )
    if not (whole and (asked.mode == OWN or (asked.mode is None and disjoint))):
        span = calendar.shared_span(_spans(draft, points, undated, bool(start and end), reaches), start, end)
        return _entries(span), _cut(whole, span) if asked.mode is None and not (start or end) else []
    own = {
        name: (max(first, start or first), min(last, end or last)) for name, (first, last) in whole.items()
    }
    if empty := [name for name, (first, last) in own.items() if first >= last]:
        raise InputError(
            f"market.{empty[0]} covers {' to '.join(map(calendar.show, whole[empty[0]]))}, which is not "
            "between start and end. Move or remove them, or take the market out of the grid."
        )
    span = min(first for first, _ in own.values()), max(last for _, last in own.values())
    spans = {name: [moment.isoformat() for moment in each] for name, each in own.items()}
    if len(set(own.values())) == 1:
        return _entries(span), []
    return _entries(span) | {"spans": spans}, [finding("own_dates")]


def _entries(span: Span) -> dict[str, Any]:
    return {"start": span[0].isoformat(), "end": span[1].isoformat()}


def _spans(
    draft: Study, points: Iterable[dict[str, Any]], undated: list[str], is_set: bool, reaches: Reaches
) -> dict[str, Span]:
    spans: dict[str, dict[str, Span]] = {"instant": {}, "clock": {}}
    for point in points:
        parts = draft.parts(point)
        for align, found in spans.items():
            for place, series in parts.inputs(align) + parts.plans(align):
                if place not in undated:
                    clock = "" if series.timezone == parts.timezone else f" (in {parts.timezone} time)"
                    first, last = reaches.get(place, (series.start_s, series.end_s))
                    found[place + clock] = (
                        calendar.local_time(first, parts.timezone),
                        calendar.local_time(last, parts.timezone),
                    )
    # A profile that is laid by the clock fits any span; its own serves where nothing else sets one.
    return spans["instant"] or ({} if is_set else spans["clock"])


def _cut(whole: dict[str, Span], span: Span) -> list[Finding]:
    longer = [
        name for name, (first, last) in whole.items() if (last - first) - (span[1] - span[0]) >= _NOTICED
    ]
    shared, own = (
        " to ".join(map(calendar.show, each)) for each in (span, whole[longer[0]] if longer else span)
    )
    return [finding("shared_dates", span=shared, market=f"market.{name}", own=own) for name in longer[:1]]
