"""Synthetic markets, sites and solar, made from seeded recipes."""

import numpy as np
import pandas as pd

from sweep.model.ancillary import Product
from sweep.model.arrays import Floats
from sweep.model.series import Series
from sweep.model.synthetic_recipes import MarketRecipe, Recipe, SiteRecipe
from sweep.model.timeline import Timeline

ORIGIN = "a synthetic recipe"


def synthetic_market(recipe: MarketRecipe, timezone: str) -> Series:
    """Prices with morning and evening peaks, a midday dip, lasting weather and rare spikes."""
    timeline, random = _timeline(recipe, timezone), np.random.default_rng(recipe.seed)
    hour = _hour(timeline)
    peaks = recipe.daily_swing * (_bump(hour, 19, 2.2) + 0.5 * _bump(hour, 8, 1.5) - 0.5 * _bump(hour, 3, 3))
    weather = recipe.volatility * (_wander(timeline, random, 18) + 0.4 * _wander(timeline, random, 1))
    level = 1 + peaks + weather - recipe.solar_dip * _sun(timeline, random)
    hours = (timeline.seconds - timeline.start_s) // 3600
    scarce = random.random(hours[-1] + 1) < recipe.spikes_per_year / 8760
    spikes = (scarce * random.lognormal(1.5, 0.8, scarce.size))[hours]
    grown = (1 + recipe.yearly_growth) ** (timeline.instants.year.to_numpy() - recipe.first_year)
    return _series(timeline, price=np.round(recipe.mean_price * (level + spikes) * grown, 2))


def synthetic_product(product: Product, energy: Series) -> Series:
    """Prices by block that rise with those of energy, or fall with them for a product that goes down."""
    assert product.synthetic
    timeline = Timeline(energy.start_s, energy.step_minutes, energy.steps, energy.timezone)
    price = np.nan_to_num(energy.columns["price"])
    tight = np.clip((price - np.median(price)) / (np.abs(price).mean() or 1.0), -2, 5)
    pull = {"up": 0.7 * tight, "down": -0.7 * tight, "both": 0.3 * np.abs(tight)}[product.direction]
    level = np.exp(pull + 0.4 * _wander(timeline, np.random.default_rng(product.synthetic.seed), 12))
    blocks = np.cumsum(timeline.block_starts(round(60 * (product.block_hours or 1))))
    level = (np.bincount(blocks, level) / np.bincount(blocks).clip(min=1))[blocks]
    return _series(timeline, price=np.round(product.synthetic.mean_price * level / level.mean(), 2))


def synthetic_site(recipe: SiteRecipe, timezone: str) -> Series:
    """A base load with working hours and an evening peak, its reactive power, and PV under passing clouds."""
    timeline, random = _timeline(recipe, timezone), np.random.default_rng(recipe.seed)
    hour = _hour(timeline)
    working = (timeline.instants.day_of_week < 5) / (1 + np.exp(2 * (np.abs(hour - 12.5) - 5)))
    evening = _bump(hour, 19.5, 1.8) + 0.4 * _bump(hour, 7.5, 1)
    pattern = recipe.base_kw + recipe.working_kw * working + recipe.evening_kw * evening
    load_kw = pattern * np.exp(recipe.noise * _wander(timeline, random, 1.5) - recipe.noise**2 / 2)
    kvar_per_kw = np.tan(np.arccos(recipe.power_factor)) * np.exp(0.2 * _wander(timeline, random, 3))
    columns = {"load_kw": load_kw, "load_kvar": load_kw * kvar_per_kw}
    if recipe.pv_peak_kw:
        columns["pv_kw"] = recipe.pv_peak_kw * _sun(timeline, random)
    return _series(timeline, **{name: np.round(values, 4) for name, values in columns.items()})


def synthetic_solar(recipe: Recipe, timezone: str) -> Series:
    """The output of 1 kW of solar under passing clouds."""
    timeline = _timeline(recipe, timezone)
    return _series(timeline, pv_kw=np.round(0.8 * _sun(timeline, np.random.default_rng(recipe.seed)), 5))


def _timeline(recipe: Recipe, timezone: str) -> Timeline:
    start_s, end_s = (
        int(pd.Timestamp(year=year, month=1, day=1, tz=timezone).timestamp())
        for year in (recipe.first_year, recipe.first_year + recipe.years)
    )
    steps = -((start_s - end_s) // (60 * recipe.step_minutes))
    return Timeline(start_s, recipe.step_minutes, steps, timezone)


def _series(timeline: Timeline, **columns: Floats) -> Series:
    return Series(timeline.start_s, timeline.step_minutes, timeline.timezone, columns, ORIGIN)


def _hour(timeline: Timeline) -> Floats:
    return timeline.minute_of_day / 60 + timeline.step_hours / 2


def _bump(hour: Floats, centre: float, width: float) -> Floats:
    distance = (hour - centre + 12) % 24 - 12
    return np.exp(-0.5 * (distance / width) ** 2)


def _wander(timeline: Timeline, random: np.random.Generator, memory_hours: float) -> Floats:
    """Noise of unit spread that forgets itself over about `memory_hours`."""
    weights = np.exp(-np.arange(0, 6 * memory_hours, timeline.step_hours) / memory_hours)
    shocks = random.standard_normal(timeline.steps + weights.size - 1)
    return np.convolve(shocks, weights / np.linalg.norm(weights), mode="valid")


def _sun(timeline: Timeline, random: np.random.Generator) -> Floats:
    """From 0 to 1, with northern seasons."""
    summer = np.cos(2 * np.pi * (timeline.instants.day_of_year.to_numpy() - 172) / 365)
    height = np.cos(np.pi * np.clip((_hour(timeline) - 12.5) / (12 + 2.5 * summer), -0.5, 0.5))
    clear = np.clip(0.85 + 0.25 * _wander(timeline, random, 8), 0.1, 1)
    return height * (0.85 + 0.15 * summer) * clear
