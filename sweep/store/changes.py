"""How a study differs from the one in a store, apart from the ways in which a store can grow."""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sweep.model.arrays import Floats, Ints
from sweep.model.battery import Battery
from sweep.model.generator import Generator
from sweep.model.offtake import Offtake
from sweep.model.series import Series
from sweep.model.settings import financial_keys
from sweep.model.solar import Solar
from sweep.model.timeline import Timeline
from sweep.study.file import grid
from sweep.study.series import calendar
from sweep.study.study import CONNECTION_KINDS, Study

_ABSENT = object()


def conflicts(old: Study, new: Study) -> list[str]:
    """A phrase for each change that would make a stored cell wrong or leave it without a place."""
    document = json.loads(json.dumps(new.document))  # as the old one was stored
    free = free_keys(old)
    found = [*_of_span(old, new), *_of_grid(_without(old.grid, free), _without(new.grid, free))]
    for kind in ("site", "tariff", "solar", "battery", "programme", "generator"):
        own = free if kind in ("battery", "solar", "generator") else set()
        for name, table in old.document.get(kind, {}).items():
            now = document.get(kind, {}).get(name, table)
            found += _of_value(f"{kind}.{name}", _without(table, own), _without(now, own))
    for name in grid.values_of(old.grid, "market"):
        if name in grid.values_of(new.grid, "market"):
            found += _of_value(
                f"market.{name}", *(each.get("market", {}).get(name, {}) for each in (old.document, document))
            )
    return found + list(_of_inputs(old, new).values())


def free_keys(study: Study) -> set[str]:
    """The keys of purchases and offtakes that no outcome of the study depends on."""
    keys = {"offtake"}.union(*(financial_keys(each) for each in (Battery, Solar, Generator, Offtake)))
    paced = any("life" in grid.values_of(study.grid, key) for key in ("cycle_budget", "max_cycles"))
    return keys - {"cycle_life", "calendar_life_years", "capacity_by_year"} if paced else keys


def _without(table: Mapping[str, Any], free: set[str]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in free}


def _of_span(old: Study, new: Study) -> Iterator[str]:
    (old_start, old_end), (start, end) = old.span, new.span
    if start > old_start:
        yield f"start is {calendar.show(start)}, which is after the stored {calendar.show(old_start)}"
    if end < old_end:
        yield f"end is {calendar.show(end)}, which is before the stored {calendar.show(old_end)}"


def _of_grid(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    for key in {**old, **new}:
        place, kept = grid.place_of(key), set(grid.values_of(new, key))
        lost = [value for value in grid.values_of(old, key) if value not in kept]
        if key not in old or key not in new:
            yield f"{place} was {'added' if key in new else 'removed'}"
        elif lost and isinstance(old[key], list):
            more = " and more" if len(lost) > 5 else ""
            yield f"{place} no longer has {', '.join(map(repr, lost[:5]))}{more}"
        elif lost:
            yield from _of_value(place, old[key], new[key])


def _of_value(place: str, old: Any, new: Any) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _of_value(f"{place}.{key}", old.get(key, _ABSENT), new.get(key, _ABSENT))
    elif old is _ABSENT or new is _ABSENT:
        yield f"{place} was {'added' if old is _ABSENT else 'removed'}"
    elif old != new:
        short = len(f"{old!r}{new!r}") < 80
        yield f"{place} was {old!r} and is now {new!r}" if short else f"{place} has changed"


def _of_inputs(old: Study, new: Study) -> dict[str, str]:
    """By input, the first difference in what the stored cells have read of it."""
    reads_history = old.forecasts
    # The old study on the new inputs. A market or a site that is gone has been named as a change of the grid.
    own = {
        key: series for key, series in old.series.items() if key.startswith(("market/", "site/", "solar/"))
    }
    regrown = Study(old.document, own | dict(new.series))
    found: dict[str, str] = {}
    for point in grid.corners(old.grid, *CONNECTION_KINDS):
        if old.fault_at(point) or new.fault_at(point):  # such cells are not carried
            continue
        before, after = old.parts(point), regrown.parts(point)
        timeline = before.timeline
        for align in ("instant", "clock"):
            was, now = (
                dict(parts.inputs(align) + parts.plans(align) + parts.product_prices(align))
                for parts in (before, after)
            )
            for place in was | now:
                if place not in was or place not in now:
                    change: str | None = "was added" if place in now else "was removed"
                elif not (change := _of_form(was[place], now[place])):
                    change = (
                        _by_clock(was[place], now[place], timeline, place)
                        if align == "clock"
                        else _by_instant(was[place], now[place], timeline, reads_history)
                    )
                if change:
                    found.setdefault(place, f"{place} {change}")
    return found


def _of_form(old: Series, new: Series) -> str | None:
    forms = {
        "step in minutes": (old.step_minutes, new.step_minutes),
        "time zone": (old.timezone, new.timezone),
        "currency": (old.currency, new.currency),
        "columns": (sorted(old.columns), sorted(new.columns)),
    }
    for what, (was, now) in forms.items():
        if was != now:
            return f"had the {what} {was} and now has {now}"
    return "has other interval starts" if (new.start_s - old.start_s) % (60 * old.step_minutes) else None


def _by_instant(old: Series, new: Series, timeline: Timeline, reads_history: bool) -> str | None:
    first_s = min(max(old.start_s, new.start_s), timeline.start_s) if reads_history else timeline.start_s
    step_s = 60 * old.step_minutes
    first_s -= (first_s - old.start_s) % step_s
    steps = math.ceil((timeline.start_s + 60 * timeline.step_minutes * timeline.steps - first_s) / step_s)
    read = Timeline(first_s, old.step_minutes, steps, timeline.timezone)
    return _first_difference(_at(old, read.seconds), _at(new, read.seconds), read)


def _by_clock(old: Series, new: Series, timeline: Timeline, place: str) -> str | None:
    minutes = math.gcd(timeline.step_minutes, old.step_minutes)
    read = replace(timeline, step_minutes=minutes, steps=timeline.steps * timeline.step_minutes // minutes)
    return _first_difference(calendar.by_clock(old, read, place), calendar.by_clock(new, read, place), read)


def _at(series: Series, seconds: Ints) -> dict[str, Floats]:
    rows = (seconds - series.start_s) // (60 * series.step_minutes)
    held = (rows >= 0) & (rows < series.steps)
    return {name: np.where(held, values[rows * held], np.nan) for name, values in series.columns.items()}


def _first_difference(old: dict[str, Floats], new: dict[str, Floats], timeline: Timeline) -> str | None:
    for name, was in old.items():
        differs = (was != new[name]) & ~(np.isnan(was) & np.isnan(new[name]))
        if differs.any():
            step = int(differs.argmax())
            return f"had {name} {was[step]} at {timeline.when(step)} and now has {new[name][step]}"
    return None
