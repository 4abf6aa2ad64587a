"""The plain historical variance."""

from pydantic import PositiveInt

from .base import Forecaster, History


class Historical(Forecaster):
    """The mean squared return over the last `days`, by default the whole window.

    If those days are all flat, the whole window stands in for them.
    """

    def __init__(self, days: PositiveInt | None = None) -> None:
        self.days = days

    def forecast(self, history: History, horizon: int) -> float:
        window = history.returns
        recent = window[-self.days :] if self.days else window
        return float(recent @ recent / len(recent) or window @ window / len(window))
