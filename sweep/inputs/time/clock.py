"""From a wall clock to instants, across the hours that a clock change skips or repeats."""

from collections.abc import Callable
from datetime import datetime, timedelta
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from sweep.model.arrays import Flags, Floats, Ints
from sweep.model.errors import InputError
from sweep.model.findings import Finding, finding

HOUR_S, DAY_S = 3600, 86_400
LAST_S = 4_133_980_800  # the end of 2100; stamps lie between 1970 and this
_EPOCH = datetime(1970, 1, 1)
_SEASONS = (datetime(2025, 1, 15), datetime(2025, 7, 15))


class WallTimes(NamedTuple):
    """Stamps without offsets, in the order of their rows."""

    wall_s: Ints
    repeated: Floats  # 1 where a row is flagged as the second pass, 0 as the first, else NaN
    sheets: Ints
    empty: Flags  # rows without a value
    place: Callable[[int], str]


def local_time(instant_s: int, zone: str) -> str:
    """An instant as a clock shows it, with the offset that tells the passes of a repeated hour apart."""
    moment = datetime.fromtimestamp(int(instant_s), ZoneInfo(zone))
    text = moment.isoformat(" ", "seconds" if moment.second else "minutes")
    twice = moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()
    return text if twice else text[:-6]


def offset_at_s(instant_s: int, zone: str) -> int:
    """How far a clock is ahead of UTC at an instant."""
    return _seconds(datetime.fromtimestamp(int(instant_s), ZoneInfo(zone)).utcoffset())


def standard_offset_s(zone: str, year: int) -> int:
    """How far a clock is ahead of UTC without daylight saving."""
    return min(_seconds(ZoneInfo(zone).utcoffset(season.replace(year=year))) for season in _SEASONS)


def fixed_zone(hours: int) -> str:
    """The IANA name of a clock that stays this far ahead of UTC. Its sign is the opposite."""
    return f"Etc/GMT{-hours:+d}" if hours else "UTC"


@cache
def abbreviations(zone: str | None) -> dict[str, int]:
    """The offsets of a zone's times, such as CET and CEST. Alone, CST could be in China or in Chicago."""
    moments = [season.replace(tzinfo=ZoneInfo(zone)) for season in _SEASONS] if zone else []
    return {str(moment.tzname()): _seconds(moment.utcoffset()) for moment in moments}


def midnight_offsets_s(days_s: Floats, zone: str) -> dict[int, tuple[int, int]]:
    """For those of some dates on which the clock changes, its offsets as the day begins and as it ends."""
    dates_s = np.unique(days_s[(np.diff(days_s, prepend=np.nan) != 0) & ~np.isnan(days_s)]).astype(np.int64)
    if not len(dates_s):
        return {}
    before_s, after_s = (each - _candidates(each, zone)[0] for each in (dates_s, dates_s + DAY_S))
    return {
        int(dates_s[at]): (int(before_s[at]), int(after_s[at])) for at in np.flatnonzero(before_s != after_s)
    }


def is_skipped(wall_s: Ints, zone: str) -> Flags:
    """Which times the clock jumps over."""
    return np.greater(*_candidates(wall_s, zone))


def to_instants(times: WallTimes, zone: str, ends: bool) -> tuple[Ints, list[Finding]]:
    """Each row's instant, and findings.

    An end that falls on a clock change is written on the new clock by some publishers and on the old one by
    others. Taking it a second earlier reads it on the old; the reading with fewer collisions is right.
    """
    instants_s, notes, skipped = _resolve(times, zone, ends)
    if ends and (collisions := _collisions(instants_s[~times.empty])):
        earlier = _resolve(times._replace(wall_s=times.wall_s - 1), zone, ends)
        if _collisions(earlier[0][~times.empty]) < collisions:
            instants_s, notes, skipped = earlier[0] + 1, earlier[1], earlier[2]
    if skipped is not None:
        shown = f"{_EPOCH + timedelta(seconds=int(times.wall_s[skipped])):%Y-%m-%d %H:%M}"
        hours, rest_s = divmod(standard_offset_s(zone, int(shown[:4])), HOUR_S)
        example = fixed_zone(0 if rest_s else hours)
        raise InputError(
            f"{times.place(skipped)}: {shown} does not exist in {zone}, where the clock skips it. "
            f'If the file ignores daylight saving, set file_timezone to its clock, such as "{example}".'
        )
    return instants_s, notes


def _seconds(offset: timedelta | None) -> int:
    return int(offset.total_seconds()) if offset else 0


def _collisions(instants_s: Ints) -> int:
    steps_s = np.diff(instants_s)
    return 0 if (steps_s > 0).all() else int((np.diff(np.sort(instants_s)) == 0).sum())


def _candidates(wall_s: Ints, zone: str) -> tuple[Ints, Ints]:
    """The instants under the offset before a clock change and under the one after. Mostly they are equal."""
    clock = ZoneInfo(zone)

    def offsets_s(walls_s: Ints, fold: int) -> Ints:
        moments = walls_s.astype("datetime64[s]").tolist()
        moments = [moment.replace(fold=1) for moment in moments] if fold else moments
        offsets = list(map(clock.utcoffset, moments))
        in_seconds = {offset: _seconds(offset) for offset in set(offsets)}
        return np.array([in_seconds[offset] for offset in offsets], np.int64)

    days = wall_s // DAY_S
    first_day = days.min()
    daily_s = offsets_s(np.arange(first_day, days.max() + 2) * DAY_S, 0)
    before_s = wall_s - daily_s[days - first_day]
    after_s = before_s.copy()
    changing = np.flatnonzero((np.diff(daily_s) != 0)[days - first_day])
    walls_s, which = np.unique(wall_s[changing], return_inverse=True)
    before_s[changing] = (walls_s - offsets_s(walls_s, 0))[which]
    after_s[changing] = (walls_s - offsets_s(walls_s, 1))[which]
    return before_s, after_s


def _resolve(times: WallTimes, zone: str, ends: bool) -> tuple[Ints, list[Finding], int | None]:
    """Instants, findings, and a row in a skipped hour that has no room on either side."""
    before_s, after_s = _candidates(times.wall_s, zone)
    instants_s, notes, stuck = before_s.copy(), [], None
    for rows in _nights(times, before_s < after_s):
        second, sure = _second_pass(times, rows)
        instants_s[rows[second]] = after_s[rows[second]]
        if not sure:
            notes.append(finding("unordered_autumn_hour", row=times.place(rows[0])))
        if not ends and not second.any() and len(late := _labelled_late(times, rows)):
            instants_s[late] -= HOUR_S
            notes.append(finding("late_autumn_hour", row=times.place(late[0])))
    # Some publishers label the hour beside the skipped one with the skipped time; that hour is then free.
    for rows in _nights(times, (before_s > after_s) & ~times.empty):
        taken_s = before_s[(before_s == after_s) & ~times.empty & (times.sheets == times.sheets[rows[0]])]
        free = [side for side in (before_s, after_s) if not np.isin(side[rows], taken_s).any()]
        if free:
            instants_s[rows] = free[0][rows]
        else:
            stuck = int(rows[0])
    return instants_s, notes, stuck


def _nights(times: WallTimes, chosen: Flags) -> list[Ints]:
    """The chosen rows of each sheet and clock change."""
    rows = np.flatnonzero(chosen)
    night = times.sheets[rows] * 2**32 + (times.wall_s[rows] + DAY_S // 2) // DAY_S
    return [rows[night == each] for each in np.unique(night)]


def _labelled_late(times: WallTimes, first_pass: Ints) -> Ints:
    """The rows of the second pass, where they come right after the first with the next hour's stamps."""
    count, after = len(first_pass), first_pass[-1] + 1
    next_hour_s = times.wall_s[first_pass] + HOUR_S
    twice = np.array_equal(times.wall_s[after : after + 2 * count], np.tile(next_hour_s, 2))
    if twice and times.sheets[after + 2 * count - 1] == times.sheets[first_pass[0]]:
        return np.arange(after, after + count)
    return first_pass[:0]


def _second_pass(times: WallTimes, rows: Ints) -> tuple[Flags, bool]:
    """Which rows of a repeated hour are in its second pass, and whether the file tells."""
    if not np.isnan(times.repeated[rows]).all():
        return times.repeated[rows] == 1, True
    around_s = times.wall_s[max(rows[0] - 1, 0) : rows[-1] + 2]
    ordered = rows[-1] - rows[0] < len(rows) + 2 and np.ptp(around_s) < DAY_S
    way = -1 if ordered and around_s[0] > around_s[-1] else 1
    wall_s = times.wall_s[rows][::way]
    back = np.flatnonzero(np.diff(wall_s) < 0)
    if ordered and len(back) == 1:
        return (np.arange(len(rows)) > back[0])[::way], True
    second = np.zeros(len(rows), dtype=bool)
    for stamp_s in np.unique(wall_s):
        alike = np.flatnonzero(wall_s == stamp_s)
        second[alike[(len(alike) + 1) // 2 :]] = True
    return second[::way], bool(ordered or not second.any())
