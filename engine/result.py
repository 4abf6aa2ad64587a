"""A run's tables, and ways to look at them."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

    from .report.notebook import Notebook


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What `backtest` returns, and what a run's folder holds; docs/results.md lists the columns.

    The methods take the first asset, the shortest horizon and the first strategy unless told.
    """

    forecasts: pd.DataFrame
    observations: pd.DataFrame
    metrics: pd.DataFrame
    notes: pd.DataFrame
    signals: pd.DataFrame
    trades: pd.DataFrame
    equity: pd.DataFrame
    baselines: pd.DataFrame
    strategy_metrics: pd.DataFrame
    quality: pd.DataFrame
    run: dict[str, Any]

    @property
    def warnings(self) -> list[str]:
        """What was wrong with the data, which models failed, and what is too good to be true."""
        return self.run["warnings"]

    def summary(self) -> str:
        """The verdict, as the terminal shows it."""
        return self._notebook.summary()

    def leaderboard(self, asset: str | None = None, horizon: int | None = None) -> pd.DataFrame:
        """A row for each model, best first, and a column for each metric."""
        return self._notebook.leaderboard(asset, horizon)

    def plot_forecasts(self, asset: str | None = None, horizon: int | None = None) -> "Figure":
        """Forecast against realized volatility, in annualised percent."""
        return self._notebook.evidence(asset, horizon).forecasts().figure()

    def plot_loss(self, asset: str | None = None, horizon: int | None = None) -> "Figure":
        """Each model's cumulative QLIKE saved against the benchmark."""
        return self._notebook.evidence(asset, horizon).cumulative_loss().figure()

    def plot_equity(self, strategy: str | None = None, asset: str | None = None) -> "Figure":
        """A strategy's equity beside its baselines."""
        return self._notebook.equity(strategy, asset).figure()

    def write_report(self, path: str | Path) -> None:
        """Write the one-file HTML report."""
        from .report import write_report

        write_report(self, Path(path))

    @property
    def _notebook(self) -> "Notebook":
        from .report.notebook import Notebook

        return Notebook(self)

    def __repr__(self) -> str:
        return f"<Result: {self._notebook.extent()}>"

    def _repr_html_(self) -> str:
        return self._notebook.html()
