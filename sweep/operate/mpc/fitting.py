"""The weights of a forecast, fitted to a series' history.

Every model forecasts a row as its daily profile, the mean of the same local time on the last days, plus a
residual (Hashmi, Deka, Bušić, Pereira and Backhaus, Co-optimizing Energy Storage for Prosumers using Convex
Relaxations, Eq. 19 to 22):

    residual[k] = sum of recent[j] * residual[k - j] + sum of daily[u] * residual[k, u days earlier]
                  + shock * (the error of the last one-step forecast)

The model "spread", of a real-time price less its day-ahead price, has no profile.
"""

import warnings
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep.model.arrays import Floats
from sweep.model.forecast_inputs import DAILY_LAGS, Model, history_days
from sweep.model.slow_imports import slow_import
from sweep.model.timeline import MINUTES_PER_DAY, Timeline

RECENT_LAGS = 3
ARIMA_ORDER = RECENT_LAGS - 1, 1, 1

Rows = NDArray[np.uint32]


class Weights(NamedTuple):
    """The terms of the residual's forecast. Without any, the forecast is the profile."""

    recent: tuple[float, ...] = (0.0,) * RECENT_LAGS
    daily: tuple[float, ...] = (0.0,) * DAILY_LAGS
    shock: float = 0.0


@lru_cache(maxsize=8)
def earlier_rows(rows: Timeline, days: int) -> tuple[Rows, int]:
    """By row, the rows at its local time 1, 2, ... days before; and the first row that has `days` of them.

    A time that a day skips stands for the row before it; of a repeated time, the first is taken.
    """
    wall_minutes = rows.wall_clock.astype("datetime64[m]").astype(np.int64)
    shown, first_row = np.unique(wall_minutes, return_index=True)
    wanted = wall_minutes[:, None] - MINUTES_PER_DAY * np.arange(1, max(days, DAILY_LAGS) + 1)
    places = np.searchsorted(shown, wanted, side="right") - 1
    return first_row[np.maximum(places, 0)].astype(np.uint32), int((places[:, days - 1] >= 0).argmax())


def with_days_so_far(earlier: Rows, rows: Timeline) -> Rows:
    """With a short history: the oldest day stands in for earlier ones; on the first day, the row before."""
    earlier, minutes = earlier.copy(), rows.wall_clock.astype("datetime64[m]").astype(np.int64)
    for day in range(earlier.shape[1]):
        lacking = np.flatnonzero(minutes - MINUTES_PER_DAY * (day + 1) < minutes[0])
        earlier[lacking, day] = earlier[lacking, day - 1] if day else np.maximum(lacking - 1, 0)
    return earlier


def fit_rows(model: Model, rows: Timeline, days: int, history: int) -> list[int]:
    """How many rows each fit rests on. With a short history, none at first, and more as days double."""
    least, most = history_days(model, days)
    elapsed = (rows.wall_clock - rows.wall_clock[0]) / np.timedelta64(1, "D")
    if elapsed[history] >= least:
        return [history]
    ends = np.searchsorted(
        np.maximum.accumulate(elapsed), sorted({min(least * 2**n, most) for n in range(5)})
    )
    return [0, *ends[ends < rows.steps].tolist()]


def fit(model: Model, history: Floats, rows: Timeline, days: int) -> Weights:
    """The weights for a series whose first rows are this history. A process fits each history once."""
    if model == "persistence":
        return Weights()
    if model == "spread":
        return _fading(history)
    past = Timeline(rows.start_s, rows.step_minutes, len(history), rows.timezone)
    return _fit(model, history.tobytes(), past, days)


@lru_cache(maxsize=256)
def _fit(model: Model, content: bytes, rows: Timeline, days: int) -> Weights:
    values, (earlier, first) = np.frombuffer(content), earlier_rows(rows, days)
    residual = values - values[earlier[:, :days]].mean(axis=1)
    spread = np.sqrt(np.mean(residual[first:] ** 2))
    if spread <= 1e-12 * np.abs(values).max():
        return Weights()
    # At unit spread the weights do not depend on the series' unit or scale.
    residual = residual / spread
    return _arima(residual[first:]) if model == "arima" else _lasso(residual, earlier, first)


def _fading(spread: Floats) -> Weights:
    """A real-time price's distance from the day-ahead one fades as it has done, spikes apart."""
    tamed = spread.clip(*np.quantile(spread, [0.02, 0.98]))
    share = float(tamed[1:] @ tamed[:-1] / (tamed @ tamed)) if tamed.any() else 0.0
    return Weights((max(share, 0.0), *[0.0] * (RECENT_LAGS - 1)))


def _lasso(residual: Floats, earlier: Rows, first: int) -> Weights:
    """Minimise the sum of squared one-step errors plus the sum of the weights' sizes."""
    with slow_import("sklearn.linear_model"):
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.linear_model import Lasso

    targets = np.flatnonzero(earlier[:, DAILY_LAGS - 1] >= first)
    lags = np.hstack([targets[:, None] - np.arange(1, RECENT_LAGS + 1), earlier[targets, :DAILY_LAGS]])
    lasso = Lasso(alpha=0.5 / len(targets), fit_intercept=False, precompute=True, tol=1e-8, max_iter=20_000)
    with warnings.catch_warnings():
        # Only lags that are all but equal keep it from converging, and any split among those fits as well.
        warnings.simplefilter("ignore", ConvergenceWarning)
        weights = lasso.fit(residual[lags], residual[targets]).coef_.tolist()
    return Weights(tuple(weights[:RECENT_LAGS]), tuple(weights[RECENT_LAGS:]))


def _arima(residual: Floats) -> Weights:
    """Maximum likelihood, with the differencing multiplied into the autoregression."""
    with warnings.catch_warnings():
        with slow_import("statsmodels.tsa.arima.model"):
            from statsmodels.tsa.arima.model import ARIMA

        # It warns of poor starting values and of stopping early. Either way the model is a stable one, and
        # the forecast error among the outcomes says how good.
        warnings.simplefilter("ignore")
        found = ARIMA(residual, order=ARIMA_ORDER, concentrate_scale=True).fit(
            cov_type="none", low_memory=True
        )
    recent = -np.convolve(np.append(1.0, -found.arparams), [1.0, -1.0])[1:]
    return Weights(tuple(recent.tolist()), shock=float(found.maparams[0]))
