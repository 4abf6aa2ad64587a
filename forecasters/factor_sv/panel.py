"""Several assets' returns on one grid of dates, and the checks that they can be modelled."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...data_feeds import History, InputError
from ...data_feeds.series import Dates, Floats

Indices = NDArray[np.intp]

#: An asset joins a fit once its price has moved on this many days.
FEWEST_MOVES = 20
#: Smaller log returns are the rounding error of an adjusted price.
_ROUNDING = 1e-6
#: As shares of an asset's median move: what counts as no move, and the least that a move counts.
_FLAT, _FLOOR = 0.01, 0.1


@dataclass(frozen=True)
class Returns:
    dates: Dates
    values: Floats

    @classmethod
    def of(cls, history: History, days: int | None = None) -> "Returns":
        """The first `days` of a history."""
        return cls(history.dates[:days], history.returns[:days])

    def since(self, date: np.datetime64) -> "Returns":
        start = self.dates.searchsorted(date)
        return Returns(self.dates[start:], self.values[start:])

    @property
    def moves(self) -> Floats:
        """The sizes of the returns that are not zero."""
        sizes = np.abs(self.values)
        return sizes[sizes > _ROUNDING]


@dataclass(frozen=True)
class Panel:
    """`day`, `asset` and `squares` have an entry for each observation, in order of day.

    A holiday has no entry. `pace` is the number of grid dates for each trading day of an asset.
    """

    assets: tuple[str, ...]
    dates: Dates
    day: Indices
    asset: Indices
    squares: Floats
    median_move: Floats
    pace: Floats

    @classmethod
    def of(cls, returns: Mapping[str, Returns]) -> "Panel":
        dates = np.unique(np.concatenate([r.dates.view(np.int64) for r in returns.values()]))
        grid = np.full((len(dates), len(returns)), np.nan)
        median_move, pace = np.empty(len(returns)), np.empty(len(returns))
        for i, series in enumerate(returns.values()):
            rows = dates.searchsorted(series.dates.view(np.int64))
            median_move[i] = np.median(series.moves)
            pace[i] = (rows[-1] - rows[0] + 1) / len(rows)
            before = np.concatenate([[np.inf], series.values[:-1]])
            fresh = ~is_stale(series.values, before, median_move[i])
            grid[rows[fresh], i] = np.maximum(series.values[fresh] ** 2, floor(median_move[i]))
        day, asset = (np.ascontiguousarray(a) for a in np.nonzero(~np.isnan(grid)))
        squares = grid[day, asset]
        return cls(tuple(returns), dates.view("M8[D]"), day, asset, squares, median_move, pace)

    def total(self, values: Floats) -> Floats:
        """The sum for each asset of one value for each observation."""
        return np.bincount(self.asset, values, len(self.assets))

    @property
    def counts(self) -> Indices:
        return np.bincount(self.asset, minlength=len(self.assets))


def is_stale(
    today: Floats | float, before: Floats | float, median_move: float
) -> NDArray[np.bool_]:
    """A price that stands still for a second day is a stale quote, not a sign of calm."""
    return np.bool_(abs(today) < _FLAT * median_move) & (abs(before) < _FLAT * median_move)


def floor(median_move: float) -> float:
    """The least squared return. A true zero's likelihood grows without bound as variance falls."""
    return (_FLOOR * median_move) ** 2


def require_moves(name: str, returns: Returns, fewest: int) -> None:
    moves, days = len(returns.moves), len(returns.values)
    if days > 1 and np.ptp(returns.values) <= _ROUNDING:
        raise InputError(
            f"{name} is constant: its {days} returns to {returns.dates[-1]} are all "
            f"{returns.values[0]:.6g}, so it has no volatility to model. "
            "Check its price column, or leave it out."
        )
    if moves < fewest:
        raise InputError(
            f"{name} moves on {moves} of {days} days, and stochastic volatility needs at least "
            f"{fewest}. Give it more data, or leave it out."
        )


def require_overlap(returns: Mapping[str, Returns]) -> None:
    """Every asset must be tied to the first by shared dates, directly or through others."""
    apart = dict(returns)
    tied = [next(iter(apart))]
    dates = apart.pop(tied[0]).dates
    while apart:
        joining = [name for name, r in apart.items() if np.isin(r.dates, dates).any()]
        if not joining:
            spans = "; ".join(f"{n}: {r.dates[0]} to {r.dates[-1]}" for n, r in returns.items())
            raise InputError(
                f"The dates of {', '.join(apart)} do not overlap those of {', '.join(tied)} "
                f"({spans}), so they can share no factor. Use assets with dates in common, or "
                "the model 'sv', which takes each asset alone."
            )
        tied += joining
        dates = np.unique(np.concatenate([dates, *(apart.pop(name).dates for name in joining)]))
