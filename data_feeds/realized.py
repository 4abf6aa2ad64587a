"""Realized measures from returns on a previous-tick grid. Times are microseconds since 1970.

With a day's n returns r:
    rv = Σ r²,  semivariance_down = Σ r² over r < 0,  semivariance_up likewise,
    bipower = (π/2) Σ |rᵢ| |rᵢ₋₁|,  quarticity = (n/3) Σ r⁴,  covariance = Σ r r′.
A step of the grid without a new price has a return of zero, so only the others are stored.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .clocks import SECOND, starts_of_runs
from .series import Dates, Floats

Integers = NDArray[np.int64]

MINUTE = 60 * SECOND
GRID_STEP = 5 * MINUTE


@dataclass(frozen=True)
class Ticks:
    """When each price was the latest. All but `times` have one value a day."""

    dates: Dates
    first: Integers  # the day's first row
    counts: Integers
    times: Integers
    begins: Integers  # when the day's first price was made
    spacing: Integers  # the usual time between rows

    @property
    def ends(self) -> Integers:
        return self.times[self.first + self.counts - 1]

    def first_days(self, n: int) -> "Ticks":
        times = self.times[: self.counts[:n].sum()]
        return Ticks(
            self.dates[:n],
            self.first[:n],
            self.counts[:n],
            times,
            self.begins[:n],
            self.spacing[:n],
        )


@dataclass(frozen=True)
class GridReturns:
    """Log returns within days. `times`, `values` and `day` have one value a return."""

    times: Integers
    values: Floats
    day: Integers
    dates: Dates
    step: Integers
    steps: Integers  # how many the day has, those without a new price included
    overnight: Floats


def grid_returns(
    ticks: Ticks, log_close: Floats, log_open: Floats, breaks: Integers
) -> GridReturns:
    """The grid lies on the clock's multiples of five minutes; coarser bars are their own grid."""
    step = np.maximum(ticks.spacing, GRID_STEP)
    day = np.repeat(np.arange(len(step)), ticks.counts)
    slots = _slots(ticks.times, step[day])
    last = ticks.first + ticks.counts - 1
    keep = np.append(slots[1:] != slots[:-1], True) | (step > GRID_STEP)[day]
    keep[last] = True

    # A market that never shut has no night: its previous tick at midnight is yesterday's close.
    previous = np.concatenate([[np.nan], log_close[last[:-1]]])
    unbroken = np.concatenate([[False], ticks.begins[1:] - ticks.ends[:-1] <= GRID_STEP])
    start = np.where(unbroken, previous, log_open)

    day, prices = day[keep], log_close[keep]
    values = np.diff(prices, prepend=0.0)
    first = starts_of_runs(day)
    values[first] = prices[first] - start
    steps = np.maximum(-((ticks.begins - ticks.ends) // step) - breaks // step, 1)
    return GridReturns(ticks.times[keep], values, day, ticks.dates, step, steps, start - previous)


def measures(returns: GridReturns) -> dict[str, Floats]:
    """NaN on a day without a move, which says nothing about variance."""
    r, day = returns.values, returns.day
    first = starts_of_runs(day)
    squares = r * r
    neighbours = np.diff(_slots(returns.times, returns.step[day]), prepend=0) <= 1
    neighbours[first] = False
    sums = {
        "rv": squares,
        "semivariance_down": squares * (r < 0),
        "semivariance_up": squares * (r > 0),
        "bipower": np.pi / 2 * np.abs(r * np.roll(r, 1)) * neighbours,
        "quarticity": squares * squares,
    }
    daily = {name: np.add.reduceat(terms, first) for name, terms in sums.items()}
    daily["quarticity"] *= returns.steps / 3
    moved = daily["rv"] > 0
    return {name: np.where(moved, values, np.nan) for name, values in daily.items()} | {
        "overnight": returns.overnight
    }


def covariance(own: GridReturns, other: GridReturns) -> Floats:
    """For each of `own`'s days, on the coarser of the two grids; NaN where `other` has no day.

    No price of `other` counts that is later than the day's last price of `own`.
    """
    match = np.minimum(np.searchsorted(other.dates, own.dates), len(other.dates) - 1)
    shared = other.dates[match] == own.dates
    step = np.where(shared, np.maximum(own.step, other.step[match]), own.step)[own.day]
    slot_ends = _slots(own.times, step) * step
    day_ends = own.times[np.append(starts_of_runs(own.day)[1:], len(own.day)) - 1]
    path = np.concatenate([[0.0], np.cumsum(other.values)])  # without its nights

    def level(times: Integers) -> Floats:
        return path[np.searchsorted(other.times, times, side="right")]

    moves = level(np.minimum(slot_ends, day_ends[own.day])) - level(slot_ends - step)
    return np.where(shared, np.bincount(own.day, own.values * moves, len(own.dates)), np.nan)


def _slots(times: Integers, step: Integers) -> Integers:
    """The first point of the grid at or after each time."""
    if step.min() == step.max():  # dividing by one number is much faster
        step = step[0]
    return -(-times // step)
