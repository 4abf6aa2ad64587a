"""Columns worked out from an asset's own bars. Each day's value uses that day and earlier ones."""

from collections.abc import Mapping

import numpy as np

from .range_estimator import range_variance
from .series import Floats


def realized_variance(columns: Mapping[str, Floats]) -> Floats:
    """The best daily measure of variance at hand: realized, else from the range, else r²."""
    if "rv" in columns:
        return columns["rv"]
    if all(name in columns for name in ("high", "low", "close")):
        return range_variance(columns)
    return columns["returns"] ** 2


def scoring_proxy(columns: Mapping[str, Floats]) -> Floats:
    """What forecasts are scored against: realized variance, else the squared return."""
    return columns["rv"] if "rv" in columns else columns["returns"] ** 2


def carried_forward(values: Floats) -> Floats:
    """Each NaN replaced by the last value before it."""
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]
