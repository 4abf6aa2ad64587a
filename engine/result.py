"""A run's tables."""

from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True, repr=False)
class Result:
    """What `backtest` returns, and what a run's folder holds; docs/results.md lists the columns."""

    forecasts: pd.DataFrame
    observations: pd.DataFrame
    metrics: pd.DataFrame
    notes: pd.DataFrame
    signals: pd.DataFrame
    trades: pd.DataFrame
    equity: pd.DataFrame
    strategy_metrics: pd.DataFrame
    quality: pd.DataFrame
    run: dict[str, Any]
