"""The series that lend terms to an asset's regression, each followed on its own days."""

from abc import ABC, abstractmethod

import numpy as np

from ...data_feeds import History
from ..moments import Days
from ..prints import ABSENT, SEED_PRINTS, Prints, column_or_absent, with_rows
from . import kernels

#: A positive series is read in logs down to about this share of its first values.
_LOG_UNIT_SHARE = 0.02


def day_numbers(history: History) -> Days:
    return history.dates.view(np.int64)


class Source(ABC):
    """`table` has a row for each of the series' first `days` days, starting with `terms`."""

    def __init__(self, terms: tuple[str, ...], width: int, lags: int) -> None:
        self.terms = terms
        self.lags = lags
        self.table = np.zeros((0, width))
        self.days = 0

    def advance(self, series: History) -> None:
        """Take in the new days. Nothing is taken in before the series has `SEED_PRINTS` values."""
        days = len(series)
        if days > self.days:
            self.table = with_rows(self.table, days)
            if self._extend(series):
                self.days = days

    @abstractmethod
    def _extend(self, series: History) -> bool: ...


class Peer(Source):
    """Another asset's variance and returns."""

    def __init__(self, lags: int) -> None:
        super().__init__(kernels.PEER_TERMS, kernels.PEER_WIDTH, lags)
        self._prints = Prints()

    def _extend(self, series: History) -> bool:
        if not self._prints.advance(series):
            return False
        returns = column_or_absent(series, "returns")
        kernels.peer_terms(self._prints.table, returns, day_numbers(series), self.table, self.days)
        return True


class Series(Source):
    """A predictor or a column: in logs if its first values are positive, else as it is.

    With `per_variance` it is taken as a share of the day's realized variance.
    """

    def __init__(self, column: str, lags: int, per_variance: bool = False) -> None:
        super().__init__(kernels.SERIES_TERMS, kernels.SERIES_WIDTH, lags)
        self._column = column
        self._per_variance = per_variance
        self._unit = 0.0

    def _extend(self, series: History) -> bool:
        values = series.column(self._column)
        if self.days == 0:
            first = values[np.isfinite(values)][:SEED_PRINTS]
            if len(first) < SEED_PRINTS:
                return False
            # One zero among them is more likely a bad print than the series' nature.
            if not self._per_variance and first.min() >= 0 and (first == 0).sum() <= 1:
                self._unit = _LOG_UNIT_SHARE * float(np.median(first))
        divisors = series.realized if self._per_variance else ABSENT
        dates = day_numbers(series)
        kernels.series_terms(values, divisors, self._unit, dates, self.table, self.days)
        return True


def own_series(history: History, peers: tuple[str, ...], lags: int) -> dict[str, Series]:
    """The asset's further columns that may say something about its variance, by term name."""
    levels = sorted(c for c in history.columns if c.startswith("implied:"))
    levels += ["volume", "rate"]
    shares = ["bipower", "semivariance_down", *(f"covariance:{peer}" for peer in peers)]
    return {
        "own_" + column.replace(":", "_"): Series(column, lags, per_variance=column in shares)
        for column in levels + shares
        if history.has(column)
    }
