"""The HAR model of Bollerslev, Patton and Quaedvlieg, which allows for measurement error."""

import math
from collections.abc import Sequence

from ..data_feeds import History
from .har import AboveRange, Har
from .har_kernels import quarticity_term
from .prints import column_or_absent


class Harq(Har):
    """`har`, with a daily coefficient that shrinks when the day was measured badly.

        RVₜ₊₁ = β₀ + (β₁ + β_Q √RQₜ) RVₜ + β₅ RVₜ⁽⁵⁾ + β₂₂ RVₜ⁽²²⁾

    RV is a decimal daily variance, and RQ the realized quarticity, on any scale. Without one, √RQ
    is RV itself, to which it is proportional while volatility is constant within the day.

    The options are those of `har`.
    """

    def __init__(
        self,
        periods: Sequence[int] = (1, 5, 22),
        jumps: bool = False,
        semivariance: bool = False,
        leverage: bool = False,
        above_range: AboveRange = "mean",
    ) -> None:
        super().__init__(periods, jumps, semivariance, leverage, above_range)
        self._names.append("quarticity")
        self._usual_ratio = math.nan

    def _extend(self, full: History, start: int) -> None:
        super()._extend(full, start)
        if start == 0:
            self._usual_ratio = math.nan if full.has("quarticity") else 0.0
        self._usual_ratio = quarticity_term(
            self._prints.table,
            column_or_absent(full, "quarticity"),
            self._usual_ratio,
            self._term("quarticity"),
            start,
            self._prints.days,
        )
