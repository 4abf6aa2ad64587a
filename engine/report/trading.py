"""Each strategy on one asset: equity and drawdown beside the baselines, and its last trades."""

from collections.abc import Mapping
from dataclasses import replace
from urllib.parse import quote

import numpy as np
import pandas as pd

from ..scoring.frames import Scores, grouped, rows_of
from ..scoring.sharpe import NET
from .blocks import GREY, INK, PALE, Block, group, sentences, table
from .chart import Chart, Line
from .findings import Findings
from .measures import score_table
from .words import number

_STRATEGIES_DRAWN, _TRADES_LISTED, _MAX_POINTS = 6, 30, 900
#: A baseline's name on the page, its colour (None: the strategy's own) and its dash.
_VARIANTS = {
    NET: ("after costs", None, "solid"),
    "before_costs": ("before costs", None, "dot"),
    "same_close": ("filled at the signal's close (optimistic)", None, "dash"),
    "always_long": ("always long", INK, "solid"),
    "always_short": ("always short", PALE, "solid"),
}
_SOURCES = ("delta", "gamma", "vega", "theta", "other", "costs")


def _variant(name: str) -> tuple[str, str | None, str]:
    return _VARIANTS.get(name, (name.replace("_", " "), GREY, "dash"))


def trading_blocks(
    findings: Findings, asset: str, max_points: int, tearsheets: Mapping[str, str]
) -> dict[str, Block | None]:
    strategies = findings.strategies(asset)
    signalled = [signal["strategy"] for signal in findings.latest_signals.get(asset, [])]
    names = list(dict.fromkeys([*strategies, *signalled]))[:_STRATEGIES_DRAWN]
    points = min(max_points, _MAX_POINTS)
    details = [_strategy(findings, asset, name, points, tearsheets.get(name)) for name in names]
    net = {name: variants.get(NET, {}) for name, variants in strategies.items()}
    return {"strategies": score_table("strategies", net), "strategy_details": group(details)}


def _strategy(
    findings: Findings, asset: str, name: str, max_points: int, tearsheet: str | None
) -> Block | None:
    about = findings.result.run.get("strategies", {}).get(name, {})
    variants = findings.strategies(asset).get(name, {})
    equity = equity_chart(findings, asset, name)
    link = tearsheet and {"type": "link", "text": "Tearsheet", "href": f"./{quote(tearsheet)}"}
    blocks = [
        sentences(about.get("remarks", []), "quiet small"),
        equity.block(max_points),
        _drawdown_chart(equity).block(max_points),
        score_table("performance", variants, {key: _variant(key)[0] for key in variants}),
        _attribution(variants.get(NET, {})),
        _trades(rows_of(findings.rows("trades", asset), strategy=name)),
        link or None,
    ]
    return group(blocks, f"{name}, on {about['forecaster']}" if "forecaster" in about else name)


def equity_chart(findings: Findings, asset: str, strategy: str) -> Chart:
    """In the colour of the forecaster that it trades on."""
    curves = {NET: rows_of(findings.rows("equity", asset), strategy=strategy)}
    baselines = rows_of(findings.rows("baselines", asset), strategy=strategy)
    curves |= {variant: curve for (variant,), curve in grouped(baselines, "variant")}
    about = findings.result.run.get("strategies", {}).get(strategy, {})
    own_colour = findings.styles.get(about.get("forecaster", ""), (GREY,))[0]
    dates = np.asarray(curves[NET]["date"], dtype="datetime64[D]")
    lines = []
    for variant, curve in curves.items():
        if len(dates):
            equity = pd.Series(np.asarray(curve["equity"], float), pd.DatetimeIndex(curve["date"]))
            values = 100 * np.asarray(equity.reindex(pd.DatetimeIndex(dates))) / equity.iloc[0]
            label, colour, dash = _variant(variant)
            hidden = variant != NET and not variant.startswith("always")
            width = 2 if variant == NET else 1.2
            lines.append(Line(label, values, colour or own_colour, dash, width, hidden=hidden))
    prices = ", on modelled prices" if about.get("pricing") == "modelled" else ""
    return Chart(dates, lines, f"Equity from 100{prices}", height=280)


def _drawdown_chart(equity: Chart) -> Chart:
    lines = [
        replace(
            line, values=100 * (line.values / np.fmax.accumulate(line.values) - 1), pooled="min"
        )
        for line in equity.lines
        if not line.hidden
    ]
    return Chart(equity.dates, lines, "Drawdown", "%", height=160)


def _attribution(scores: Scores) -> Block | None:
    sources = [source for source in _SOURCES if f"pnl_{source}" in scores]
    if not sources:
        return None
    row = ["In money", *(number(scores[f"pnl_{source}"], "+,.0f") for source in sources)]
    return table(["Profit from", *map(str.capitalize, sources)], [row])


def _trades(trades: pd.DataFrame) -> Block | None:
    rows = [
        [
            f"{trade['date']:%Y-%m-%d}",
            str(trade["instrument"]),
            number(trade["quantity"], "+,.6g"),
            number(trade["price"], ",.6g"),
            number(trade["fee"], ",.2f"),
            str(trade["pricing"]),
        ]
        for trade in reversed(trades.tail(_TRADES_LISTED).to_dict("records"))
    ]
    listing = table(["Date", "Instrument", "Quantity", "Price", "Fee", "Pricing"], rows, (0, 1, 5))
    return group([listing], f"The last {len(rows)} of {len(trades):,} trades", folded=True)
