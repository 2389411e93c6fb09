"""At most one option from each group, for the highest total worth within limits on some sums.

This is the multiple-choice knapsack problem. Its linear relaxation puts a price on each limit. At those
prices every option falls short of its group's best by some *loss*, and no choice is worth more than the
relaxation less the losses of its options. So only the options whose loss is within the gap matter.

Where one limit binds, the choices are built up group by group, and those are dropped that lose too much or
that another beats on both worth and amount. HiGHS takes several limits. It is no cure-all: many near-equal
groups can keep it branching for hours.
"""

import highspy
import numpy as np

from sweep.model.arrays import Floats, Ints

_FIRST_OPTIONS = 40  # beside each group's best, that HiGHS sees at first
_MOST_CHOICES = 20_000_000  # partial ones that are kept in all, at 8 bytes each
_SLACK = 1e-9  # of a bound, for rounding


def best_choice(groups: Ints, worths: Floats, amounts: Floats, bounds: Floats) -> Ints | None:
    """The places of the options to take; None if no choice keeps the limits.

    Each option has its group's number from 0, its worth and a column of `amounts`. Each row of those may add
    up to at most its entry of `bounds`.
    """
    count, bounds = int(groups.max(initial=-1)) + 1, bounds + _SLACK * np.abs(bounds)
    if not count:
        return np.empty(0, int) if (bounds >= 0).all() else None
    # Taking nothing is one more option of each group, and comes first so that it wins a tie.
    groups, worths = np.append(np.arange(count), groups), np.append(np.zeros(count), worths)
    amounts = np.hstack([np.zeros((len(bounds), count)), amounts])
    taken: Ints | None = _best_of_each(groups, worths)
    if (amounts[:, taken].sum(axis=1) > bounds).any():
        taken = _within_bounds(groups, worths, amounts, bounds)
    return None if taken is None else np.sort(taken[taken >= count] - count)


def _best_of_each(groups: Ints, worths: Floats) -> Ints:
    order = np.lexsort((-worths, groups))
    return order[np.unique(groups[order], return_index=True)[1]]


def _within_bounds(groups: Ints, worths: Floats, amounts: Floats, bounds: Floats) -> Ints | None:
    if (relaxed := _solved(groups, worths, amounts, bounds, is_whole=False)) is None:
        return None
    prices = np.maximum(-np.array(relaxed.row_dual[: len(bounds)]), 0.0)
    priced = worths - prices @ amounts
    highest = priced[_best_of_each(groups, priced)]
    losses, most = highest[groups] - priced, highest.sum() + prices @ bounds
    seen = len(highest) + _FIRST_OPTIONS
    if len(binding := np.flatnonzero(prices)) == 1:
        taken = _within_one(groups, worths, amounts[binding[0]], bounds[binding[0]], losses, most)
        if taken is not None and (amounts[:, taken].sum(axis=1) <= bounds).all():
            return taken
    while True:
        allowed = np.sort(losses)[min(seen, len(losses)) - 1]
        taken = _among(np.flatnonzero(losses <= allowed), groups, worths, amounts, bounds)
        gap = np.inf if taken is None else most - worths[taken].sum()
        if not ((losses > allowed) & (losses <= gap)).any():
            return taken
        seen = min(
            int((losses <= gap).sum()), len(highest) + 4 * (int((losses <= allowed).sum()) - len(highest) + 1)
        )


def _within_one(
    groups: Ints, worths: Floats, amounts: Floats, bound: float, losses: Floats, most: float
) -> Ints | None:
    """The best choice under one limit, which some choice keeps; None if too many are nearly as good."""
    rounding = 1e-12 * np.abs(worths).sum()
    allowed = np.sort(losses)[min(groups.max() + _FIRST_OPTIONS, len(losses) - 1)] / 64 + rounding
    while (found := _unbeaten(groups, worths, amounts, bound, losses, allowed)) is not None:
        gap = most - worths[found].sum() if len(found) else np.inf
        if gap <= allowed:
            return found
        if allowed > losses.sum():  # no choice was dropped for its losses
            return found if len(found) else None
        allowed = min(gap + rounding, 4 * allowed)
    return None


def _unbeaten(
    groups: Ints, worths: Floats, amounts: Floats, bound: float, losses: Floats, allowed: float
) -> Ints | None:
    """The best choice whose losses add up to at most `allowed`: empty without one, None if too many."""
    places = np.flatnonzero(losses <= allowed)
    places = places[np.argsort(groups[places], kind="stable")]
    is_open = np.bincount(groups[places])[groups[places]] > 1
    taken, free = places[~is_open].tolist(), places[is_open]
    columns = np.array([amounts, worths, losses])
    sums, trail, kept_in_all = columns[:, taken].sum(axis=1, keepdims=True), [], 0
    for own in np.split(free, np.flatnonzero(np.diff(groups[free])) + 1) if len(free) else ():
        sums = (sums[:, :, None] + columns[:, None, own]).reshape(3, -1)
        kept = np.flatnonzero(sums[2] <= allowed)
        kept = kept[np.lexsort((-sums[1, kept], sums[0, kept]))]
        kept = kept[sums[1, kept] > np.append(-np.inf, np.maximum.accumulate(sums[1, kept])[:-1])]
        sums, kept_in_all = sums[:, kept], kept_in_all + len(kept)
        if kept_in_all + len(kept) * len(own) > _MOST_CHOICES:
            return None
        trail.append((own, kept))
    if (last := int(np.searchsorted(sums[0], bound, side="right")) - 1) < 0:
        return np.empty(0, int)
    for own, kept in reversed(trail):
        last, option = divmod(int(kept[last]), len(own))
        taken.append(own[option])
    return np.array(taken)


def _among(places: Ints, groups: Ints, worths: Floats, amounts: Floats, bounds: Floats) -> Ints | None:
    """The best choice among some options, of which every group has one at least."""
    is_open = np.bincount(groups[places])[groups[places]] > 1
    settled, free = places[~is_open], places[is_open]
    room = bounds - amounts[:, settled].sum(axis=1)
    if not len(free):
        return settled if (room >= 0).all() else None
    found = _solved(groups[free], worths[free], amounts[:, free], room, is_whole=True)
    return None if found is None else np.append(settled, free[np.array(found.col_value) > 0.5])


def _solved(
    groups: Ints, worths: Floats, amounts: Floats, bounds: Floats, is_whole: bool
) -> highspy.HighsSolution | None:
    """The shares of the options, which add up to 1 in each group; None if none keep the bounds."""
    highs, columns = highspy.Highs(), np.arange(len(worths), dtype=np.int32)
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.addVars(len(columns), np.zeros(len(columns)), np.full(len(columns), 1.0 if is_whole else np.inf))
    highs.changeColsCost(len(columns), columns, -worths)
    if is_whole:
        highs.changeColsIntegrality(
            len(columns), columns, np.full(len(columns), highspy.HighsVarType.kInteger)
        )
    for row, bound in zip(amounts, bounds, strict=True):
        highs.addRow(-np.inf, bound, len(columns), columns, row)
    order = np.argsort(groups, kind="stable").astype(np.int32)
    starts = np.unique(groups[order], return_index=True)[1].astype(np.int32)
    ones = np.ones(len(starts))
    highs.addRows(len(starts), ones, ones, len(order), starts, order, np.ones(len(order)))
    highs.run()
    if (status := highs.getModelStatus()) == highspy.HighsModelStatus.kInfeasible:
        return None
    if status != highspy.HighsModelStatus.kOptimal:
        raise RuntimeError(f"HiGHS could not allocate: {highs.modelStatusToString(status)}")
    return highs.getSolution()
