"""Corsi's heterogeneous autoregression of realized variance."""

import numpy as np

from ..data_feeds import History
from .base import Forecaster


class Har(Forecaster):
    """Least squares of RV on its means over the last 1, 5 and 22 days, in levels."""

    target = "realized"

    def forecast(self, history: History, horizon: int) -> float:
        realized = history.realized[np.isfinite(history.realized)]
        total = np.concatenate([[0.0], np.cumsum(realized)])
        ends = np.arange(22, len(total))
        means = [(total[ends] - total[ends - days]) / days for days in (1, 5, 22)]
        terms = np.column_stack([np.full(len(ends), realized.mean()), *means])
        outcomes = (total[ends[:-horizon] + horizon] - total[ends[:-horizon]]) / horizon
        if len(outcomes) < 10:
            return float(realized.mean())
        value = terms[-1] @ np.linalg.lstsq(terms[:-horizon], outcomes)[0]
        return float(value if outcomes.min() < value < outcomes.max() else realized.mean())
