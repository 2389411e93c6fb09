"""The forecast of one column, renewed as its rows are observed.

`value` and `residual` hold what was observed up to the current row, and the latest forecast beyond it. Only
`_observe` reads the series itself, and never past the last row that is known, so no forecast can see the
future.
"""

from typing import NamedTuple

import numpy as np

from sweep.model.arrays import Floats, Ints
from sweep.model.forecast_inputs import DAILY_LAGS, Feed
from sweep.model.timeline import Timeline
from sweep.operate.mpc.fitting import (
    RECENT_LAGS,
    Rows,
    Weights,
    earlier_rows,
    fit,
    fit_rows,
    with_days_so_far,
)
from sweep.solve.kernel.jit import inline

_NEXT_ROW, _LOWEST, _HIGHEST, _SHOCK = range(4)
_OF_SHOCK = RECENT_LAGS + DAILY_LAGS


class Track(NamedTuple):
    """A feed and the state of its forecast."""

    row: Ints  # by step; empty where there is no feed
    known: Ints  # by step: the last row that is observed or published
    actual: Floats  # by row
    scale: float
    given: Floats  # by step; empty unless the user gave the forecast
    days: int
    earlier: Rows
    fitted_at: Ints  # the number of rows behind each fit, from which on it serves
    weights: Floats  # by fit: the entries of Weights in a row
    value: Floats
    residual: Floats
    state: Floats  # the next row to observe, the range of the values so far, and the last one-step error


def new_track(feed: Feed | None, timeline: Timeline, profile_days: int) -> Track:
    """A track that has yet to observe the span."""
    none, no_rows = np.empty(0), np.empty(0, np.int64)
    track = Track(
        no_rows,
        no_rows,
        none,
        0.0,
        none,
        0,
        np.empty((0, 0), np.uint32),
        no_rows,
        np.empty((0, 0)),
        none,
        none,
        none,
    )
    if feed is None:
        return track
    row = feed.rows_at(timeline.seconds)
    track = track._replace(
        row=row, known=feed.known_rows(timeline), actual=feed.values, scale=float(feed.scale)
    )
    if not isinstance(feed.forecast, str):
        return track._replace(given=feed.forecast)
    days = 1 if feed.forecast in ("persistence", "spread") else profile_days
    (earlier, first) = earlier_rows(feed.rows, days)
    fitted_at = fit_rows(feed.forecast, feed.rows, days, row[0])
    fits = [
        fit(feed.forecast, feed.values[:rows], feed.rows, days) if rows else Weights() for rows in fitted_at
    ]
    if not fitted_at[0]:
        earlier, first = with_days_so_far(earlier, feed.rows), 0
    value, residual = np.zeros((2, feed.rows.steps))
    value[:first], seen = feed.values[:first], feed.values[: row[0] + 1]
    return track._replace(
        days=0 if feed.forecast == "spread" else days,
        earlier=earlier,
        fitted_at=np.array(fitted_at, np.int64),
        weights=np.array([[*each.recent, *each.daily, each.shock] for each in fits]),
        value=value,
        residual=residual,
        state=np.array([first, seen.min(), seen.max(), 0.0]),
    )


@inline
def forecast(track: Track, start: int, stop: int, out: Floats) -> None:
    """Write these steps as they look at the first. A row is known from its first step."""
    row, now = track.row[start:stop], track.row[start]
    out = out[start:stop]
    if len(track.given):
        for t in range(len(row)):
            out[t] = track.scale * (track.actual[now] if row[t] == now else track.given[start + t])
        return
    now, latest = track.known[start], 0
    while latest + 1 < len(track.fitted_at) and track.fitted_at[latest + 1] <= row[0]:
        latest += 1
    _observe(track, track.weights[latest], now)
    _extend(track, track.weights[latest], now, row[-1])
    for t in range(len(row)):
        out[t] = track.scale * track.value[np.uint64(row[t])]


@inline
def _observe(track: Track, weights: Floats, now: int) -> None:
    state, residual, recent = track.state, track.residual, weights
    for k in range(int(state[_NEXT_ROW]), now + 1):
        profile, expected = _from_earlier_days(track, weights, k)
        expected += recent[0] * residual[k - 1] + recent[1] * residual[k - 2] + recent[2] * residual[k - 3]
        track.value[k] = value = track.actual[k]
        residual[k] = value - profile
        state[_SHOCK] = residual[k] - expected - weights[_OF_SHOCK] * state[_SHOCK]
        state[_LOWEST], state[_HIGHEST] = min(state[_LOWEST], value), max(state[_HIGHEST], value)
    state[_NEXT_ROW] = now + 1


@inline
def _extend(track: Track, weights: Floats, now: int, last: int) -> None:
    """Forecast the rows up to `last`, within the range seen so far: no negative PV, and no runaway."""
    residual, recent = track.residual, weights
    lowest, highest = track.state[_LOWEST], track.state[_HIGHEST]
    one, two, three = residual[now], residual[now - 1], residual[now - 2]
    shock = weights[_OF_SHOCK] * track.state[_SHOCK]
    for k in range(now + 1, last + 1):
        profile, expected = _from_earlier_days(track, weights, k)
        expected = (expected + shock + recent[2] * three + recent[1] * two) + recent[0] * one
        if not lowest <= profile + expected <= highest:
            expected = min(max(profile + expected, lowest), highest) - profile
        track.value[np.uint64(k)], residual[np.uint64(k)] = profile + expected, expected
        one, two, three, shock = expected, one, two, 0.0


@inline
def _from_earlier_days(track: Track, weights: Floats, k: int) -> tuple[float, float]:
    """The profile at a row, and the part of its residual that earlier days predict."""
    earlier, daily, residual, total = track.earlier[np.uint64(k)], weights[RECENT_LAGS:], track.residual, 0.0
    for day in range(track.days):
        total += track.value[earlier[day]]
    return total * (1 / max(track.days, 1)), (
        daily[0] * residual[earlier[0]] + daily[1] * residual[earlier[1]] + daily[2] * residual[earlier[2]]
    )
