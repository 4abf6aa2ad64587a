"""Once this package is installed, `[forecasters.parkinson]` works in any config."""

import numpy as np

from volwalk.forecasters import Forecaster, History


class Parkinson(Forecaster):
    """The mean of (ln high/low)² / (4 ln 2) over the last days.

    The range leaves out the night, so it is scaled to the window's squared returns.
    """

    needs = frozenset({"high", "low"})

    def __init__(self, days: int = 10) -> None:
        self.days = days

    def forecast(self, history: History, horizon: int) -> float:
        ranges = np.log(history.column("high") / history.column("low")) ** 2 / (4 * np.log(2))
        scale = np.mean(history.returns**2) / np.nanmean(ranges)
        return float(scale * np.nanmean(ranges[-self.days :]))
