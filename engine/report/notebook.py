"""What `Result` shows in Python."""

from typing import TYPE_CHECKING

import pandas as pd

from ..scoring.caution import cautions
from ..scoring.frames import rows_of
from ..scoring.panel import panels
from .chart import Chart
from .evidence import Evidence
from .findings import Account, Findings, choose
from .measures import MODEL_TABLES
from .page import render
from .terminal import summary_lines
from .trading import equity_chart
from .verdict import forecast_answers, trading_answers
from .words import counted

if TYPE_CHECKING:
    from ..result import Result

_ASSETS_SHOWN = 5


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
        traded: dict[str, dict[str, Account]] = {}
        for name, accounts in self._findings.accounts.items():
            for account in filter(lambda account: account.net, accounts):
                traded.setdefault(account.strategy, {})[name] = account
        on = traded[choose("traded strategy", strategy, list(traded))]
        return equity_chart(self._findings, on[choose("traded asset", asset, list(on))])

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
