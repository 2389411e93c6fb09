from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from sweep.billing.lay_tariff import step_minutes
from sweep.model.errors import InputError
from sweep.model.timeline import Timeline
from tests.billing.laying import lay, span, tariff

WEEK = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


def covered(timeline, period, **keys):
    return lay(timeline, buy={"p": 1, "otherwise": 0}, periods={"p": period}, **keys).buy == 1


def random_times(rng):
    hours = [f"{half // 2:02}:{half % 2 * 30:02}" for half in rng.choice(48, 2, replace=False)]
    dates = [f"{rng.integers(1, 13):02}-{rng.integers(1, 30):02}" for _ in range(2)]
    keys = {
        "months": rng.integers(1, 13, 8).tolist(),
        "dates": "..".join(dates),
        "summer_time": bool(rng.integers(2)),
        "days": rng.choice([*WEEK, "weekdays", "weekends", "holidays"], 3).tolist(),
        "hours": "-".join(hours),
    }
    return {key: value for key, value in keys.items() if rng.random() < 0.5}


def meets(times, moment, text, holidays):
    """The rules as the docs word them, on the text of one moment."""
    day, clock = text[5:10], text[11:16]
    first, last = times.get("dates", "01-01..12-31").split("..")
    start, end = times.get("hours", "00:00-24:00").split("-")
    kinds = [WEEK[moment.weekday()], "weekdays" if moment.weekday() < 5 else "weekends"]
    kinds = ["holidays"] if day in holidays else kinds
    return (
        moment.month in times.get("months", [moment.month])
        and (first <= day <= last if first <= last else not last < day < first)
        and (start <= clock < end if start < end else not end <= clock < start)
        and any(kind in times.get("days", kinds) for kind in kinds)
        and times.get("summer_time") in (None, bool(moment.replace(hour=12).dst()))
    )


@pytest.mark.parametrize("zone", ["Europe/Lisbon", "America/Santiago", "Australia/Lord_Howe"])
def test_periods_agree_with_a_reading_of_each_step(zone):
    rng = np.random.default_rng(len(zone))
    timeline, holidays = span("2023-12-20", "2024-12-31", 30, zone), ["01-01", "02-29", "08-17", "12-25"]
    moments = np.array([datetime.fromtimestamp(each, ZoneInfo(zone)) for each in timeline.seconds.tolist()])
    for _ in range(12):
        period = [random_times(rng) for _ in range(rng.integers(1, 3))]
        steps = rng.choice(timeline.steps, 1500)
        expected = [any(meets(t, m, m.isoformat(), holidays) for t in period) for m in moments[steps]]
        assert covered(timeline, period, holidays=holidays)[steps].tolist() == expected


@pytest.mark.parametrize(("day", "after", "hours"), [("03-10", "03-11", 2), ("11-03", "11-04", 4)])
def test_a_period_over_a_clock_change_follows_the_wall_clock(day, after, hours):
    assert covered(span(f"2024-{day}", f"2024-{after}"), {"hours": "00:00-03:00"}).sum() == hours


@pytest.mark.parametrize(
    ("zone", "days"), [("Europe/Dublin", 210), ("Europe/Lisbon", 210), ("Asia/Seoul", 0)]
)
def test_summer_time_is_when_the_clocks_are_ahead(zone, days):
    timeline = span("2024-01-01", "2025-01-01", zone=zone)
    assert covered(timeline, {"summer_time": True, "hours": "12:00-13:00"}).sum() == days


def test_next_years_holiday_can_be_observed_in_this_one():
    on = covered(span("2021-12-30", "2022-01-01"), {"days": "holidays"}, holidays=["01-01 observed"])
    assert on.tolist() == [False] * 24 + [True] * 24


def test_holidays_listed_for_one_year_do_not_pass_for_another():
    with pytest.raises(InputError, match="holidays has no date in 2025"):
        covered(span("2024-12-01", "2025-02-01"), {"days": "weekdays"}, holidays=["2024-12-25"])


def test_a_step_in_no_period_or_in_two_is_refused():
    periods = {"a": {"days": "weekdays"}, "b": {"days": "weekends"}, "c": {"hours": "23:00-24:00"}}
    week = span("2024-07-01", "2024-07-08")
    with pytest.raises(InputError, match="buy: no period covers 2024-07-04 00:00, a holiday"):
        lay(week, buy={"a": 1, "b": 2}, periods=periods, holidays=["07-04"])
    with pytest.raises(InputError, match="sell: the periods b and c both cover 2024-07-06 23:00, a Saturday"):
        lay(week, sell={"b": 1, "c": 2, "otherwise": 0}, periods=periods)


def test_a_boundary_inside_a_step_is_refused():
    utc_hours_in_india = Timeline(1_704_067_200, 60, 48, "Asia/Kolkata")
    with pytest.raises(InputError, match="begins or ends at 09:00, inside a step"):
        covered(utc_hours_in_india, {"hours": "09:00-17:00"})
    assert covered(utc_hours_in_india, {"hours": "09:30-17:30"}).sum() == 16


@pytest.mark.parametrize(
    ("hours", "minutes"), [("08:00-24:00", 60), ("08:30-12:00", 30), ("08:30-12:20", 10), ("08:07-09:00", 1)]
)
def test_the_step_is_the_longest_that_meets_every_boundary(hours, minutes):
    periods = {"p": {"hours": hours}, "unused": {"hours": "00:01-00:02"}}
    assert step_minutes(tariff(buy_adder={"p": 1, "otherwise": 0}, periods=periods)) == minutes


@pytest.mark.parametrize(
    ("data_minutes", "minutes"), [(None, 15), (60, 60), (30, 30), (20, 5), (10, 5), (1, 1)]
)
def test_steps_and_demand_intervals_nest(data_minutes, minutes):
    assert step_minutes(tariff(demand_rate=1, demand_minutes=15), data_minutes) == minutes
