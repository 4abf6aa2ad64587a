"""One forecaster's forecasts for one asset, with all that the engine derives from them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..data_feeds.series import Floats

#: A row's status, by code: a fit that raised leaves a forecast from the last good parameters; a
#: forecast that raised, or was not a positive number, leaves none.
STATUSES = ("ok", "fit_failed", "failed")
OK, FIT_FAILED, FAILED = range(3)

INTERVAL_LEVEL = 0.9
TAIL_LEVELS = (0.01, 0.05)
MEASURES = ("abs_return", "std3", "realized")


@dataclass(frozen=True)
class Outlook:
    """Row `i` of each array was made at the close of the asset's day `rows[i]`.

    Two-dimensional arrays have a column for each of `horizons`. What cannot be known is NaN.
    """

    asset: str
    forecaster: str
    rows: range
    horizons: tuple[int, ...]
    status: NDArray[np.uint8]
    #: Mean daily variance on the proxy's scale, for scoring; and close to close, for trading.
    variance: Floats
    return_variance: Floats
    #: The central `INTERVAL_LEVEL` interval for the proxy's mean over the horizon.
    low: Floats
    high: Floats
    #: By measure, origins × horizons. "realized" compares the proxy's mean over the next h days
    #: with that over the last h; the other two exist one day ahead only.
    p_up: Mapping[str, Floats]
    #: By level, for tomorrow, as positive losses in log return.
    value_at_risk: Mapping[float, Floats]
    expected_shortfall: Mapping[float, Floats]
