"""A weighted mean of other forecasters."""

from collections.abc import Sequence

import numpy as np

from ..data_feeds import History
from .base import Forecaster, Member


class Ensemble(Forecaster):
    """Combines its members' forecasts."""

    target = "proxy"

    def __init__(self, members: Sequence[str] | None = None) -> None:
        self._names = tuple(members or ())

    def members(self, history: History) -> Sequence[Member]:
        return [Member(name) for name in self._member_names(history)]

    def _member_names(self, history: History) -> Sequence[str]:
        return self._names or (("har", "gjr") if history.has("returns") else ("har",))

    def forecast(self, history: History, horizon: int) -> float:
        names = self._member_names(history)
        return float(np.nanmean([history.member(name, horizon)[-1] for name in names]))
