"""What `Result` shows in Python."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeVar

import pandas as pd

from ...data_feeds.errors import InputError, suggest
from ..scoring.caution import cautions
from ..scoring.frames import rows_of
from ..scoring.panel import panels
from .chart import Chart
from .evidence import Evidence
from .findings import Findings
from .measures import MODEL_TABLES
from .page import render
from .terminal import summary_lines
from .trading import equity_chart
from .verdict import forecast_answers, trading_answers
from .words import counted

if TYPE_CHECKING:
    from ..result import Result

T = TypeVar("T", str, int)
_ASSETS_SHOWN = 5


def choose(kind: str, wanted: T | None, known: Sequence[T]) -> T:
    """What was asked for if the run has it, and by default the first."""
    if not known:
        raise InputError(f"This run has no {kind} to show.")
    if wanted is not None and wanted not in known:
        hint = suggest(str(wanted), map(str, known))
        raise InputError(f"This run has no {kind} {wanted!r}. {hint}")
    return known[0] if wanted is None else wanted


class Notebook:
    def __init__(self, result: "Result") -> None:
        self._result, self._findings = result, Findings(result)

    def _view(self, asset: str | None, horizon: int | None) -> tuple[str, int]:
        assets, horizons = self._findings.assets, self._findings.horizons
        return choose("asset", asset, assets), choose("horizon", horizon, horizons)

    def summary(self) -> str:
        return "\n".join(line.plain for line in summary_lines(self._findings))

    def leaderboard(self, asset: str | None, horizon: int | None) -> pd.DataFrame:
        board = self._findings.leaderboard(*self._view(asset, horizon))
        table = pd.DataFrame(list(board.values()), pd.Index(list(board), name="forecaster"))
        leading = ["rank", *(measure.metric for measure in MODEL_TABLES["leaderboard"])]
        return table.reindex(columns=list(dict.fromkeys([*leading, *table.columns])))

    def evidence(self, asset: str | None, horizon: int | None) -> Evidence:
        asset, horizon = self._view(asset, horizon)
        forecasts = rows_of(self._result.forecasts, asset=asset, horizon=horizon)
        panel = next(panels(forecasts, self._findings.rows("observations", asset)))
        return Evidence(self._findings, asset, panel)

    def equity(self, strategy: str | None, asset: str | None) -> Chart:
        equity = self._result.equity
        strategy = choose("traded strategy", strategy, list(equity["strategy"].unique()))
        assets = list(rows_of(equity, strategy=strategy)["asset"].unique())
        return equity_chart(self._findings, choose("traded asset", asset, assets), strategy)

    def extent(self) -> str:
        counts = [
            counted(len(self._findings.assets), "asset"),
            counted(len(self._findings.models), "model"),
            counted(len(self._result.run.get("strategies", {})), "strategy", "strategies"),
            counted(len(self._result.forecasts), "forecast"),
        ]
        return ", ".join(counts)

    def html(self) -> str:
        findings = self._findings
        views = [
            {
                "title": f"{asset}, {counted(horizon, 'day')} ahead",
                "answers": forecast_answers(findings, asset, horizon)
                + trading_answers(findings, asset),
                "board": findings.leaderboard(asset, horizon),
            }
            for asset in findings.assets[:_ASSETS_SHOWN]
            for horizon in findings.horizons[:1]
        ]
        return render(
            "notebook.html",
            extent=self.extent(),
            cautions=cautions(self._result),
            views=views,
            measures=MODEL_TABLES["leaderboard"],
        )
