"""A finished account as rows of the result's tables."""

from collections.abc import Mapping, Sequence
from datetime import date
from math import nan
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...strategies.contracts import Contract, asset_of, name_of
from ..tables import stacked
from .account import SAME_CLOSE
from .book import Book
from .records import Issue

_LABEL, _TEXT, _DATE, _NUMBER = "category", "str", "datetime64[s]", "float64"
_EPOCH = date(1970, 1, 1).toordinal()

TABLES: dict[str, dict[str, str]] = {
    "signals": {
        **{"asset": _LABEL, "strategy": _LABEL, "origin": _DATE, "target_date": _DATE},
        **{"action": _TEXT, "size": _NUMBER, "reason": _TEXT, "order": _TEXT, "fill": _TEXT},
        "pricing": _LABEL,
    },
    "trades": {
        **{"strategy": _LABEL, "asset": _LABEL, "date": _DATE, "instrument": _TEXT},
        **{"quantity": _NUMBER, "price": _NUMBER, "fee": _NUMBER, "pricing": _TEXT},
        **{"right": _TEXT, "strike": _NUMBER, "expiry": _DATE, "multiplier": _NUMBER},
        **{"origin": _DATE, "fill": _TEXT},
    },
    "equity": {
        **{"strategy": _LABEL, "asset": _LABEL, "date": _DATE, "equity": _NUMBER},
        **{"cash": _NUMBER, "carry": _NUMBER, "costs": _NUMBER, "marked_by_model": "int64"},
        **{"pricing": _LABEL, "fill": _LABEL},
    },
    "baselines": {
        **{"strategy": _LABEL, "asset": _LABEL, "variant": _LABEL, "date": _DATE},
        "equity": _NUMBER,
    },
    "strategy_metrics": {
        **{"strategy": _LABEL, "asset": _LABEL, "variant": _TEXT, "metric": _TEXT},
        "value": _NUMBER,
    },
}


def tables_of(book: Book, evaluate: bool) -> dict[str, pd.DataFrame]:
    columns = {"signals": _signals(book), "trades": _trades(book)}
    steps = reported_steps(book)
    if len(steps):
        columns["equity"] = equity = _equity(book, steps)
        if evaluate:
            # Here, so that live signals import neither vectorbt nor quantstats.
            from .metrics import metrics_of
            from .portfolio import reconciled_equity

            equity["equity"] = reconciled_equity(book)[steps]
            curves = {name: np.array(t.curve)[steps] for name, t in book.baselines.items()}
            curves["before_costs"] = equity["equity"] + equity["costs"]
            columns["baselines"] = _baselines(curves, equity["date"])
            curves = {"net": equity["equity"], **curves}
            columns["strategy_metrics"] = metrics_of(book, steps, equity["date"], curves)
    names = {"strategy": book.plan.name, "asset": book.label}
    return {table: _frame(table, names | values) for table, values in columns.items()}


def joined(table: str, frames: list[pd.DataFrame]) -> pd.DataFrame:
    return stacked(frames) if frames else _frame(table, {name: [] for name in TABLES[table]})


def reported_steps(book: Book) -> NDArray[np.intp]:
    """Each date's last step, leaving out days on which an idle option account has no prices.

    Years without option prices would otherwise count as years without risk.
    """
    records = book.own.records
    if not book.pricing or not records.closes:
        return np.zeros(0, np.intp)
    days = _dates([close.date for close in records.closes])
    active = np.array([close.is_invested or close.is_priced for close in records.closes])
    active[[trade.step for trade in records.trades if trade.step < len(days)]] = True
    steps = np.flatnonzero(np.append(days[1:] != days[:-1], True))
    return steps[np.isin(days[steps], days[active])] if book.trades_options else steps


def _signals(book: Book) -> dict[str, Any]:
    rows = book.own.records.signals
    columns: dict[str, Any] = {
        name: [row[i] for row in rows] for i, name in enumerate(Issue._fields)
    }
    dates = {name: _dates(columns[name]) for name in ("origin", "target_date")}
    return columns | dates | {"pricing": book.pricing or "none"}


def _trades(book: Book) -> dict[str, Any]:
    trades = book.own.records.trades
    options = [t.instrument if isinstance(t.instrument, Contract) else None for t in trades]
    return {
        "date": _dates([t.date for t in trades]),
        "instrument": [name_of(t.instrument) for t in trades],
        "quantity": [t.quantity for t in trades],
        "price": [t.price for t in trades],
        "fee": [t.fee for t in trades],
        "pricing": [book.desks[asset_of(c)].pricing if c else "quoted" for c in options],
        "right": [c.right if c else "" for c in options],
        "strike": [c.strike if c else nan for c in options],
        "expiry": _dates([c.expiry if c else None for c in options]),
        "multiplier": [c.multiplier if c else 1.0 for c in options],
        "origin": _dates([t.origin for t in trades]),
        "fill": [t.fill for t in trades],
    }


def _equity(book: Book, steps: NDArray[np.intp]) -> dict[str, Any]:
    closes = [book.own.records.closes[step] for step in steps.tolist()]
    fill = book.plan.broker.fill
    return {
        "date": _dates([close.date for close in closes]),
        "equity": np.array(book.own.curve)[steps],
        "cash": [close.cash for close in closes],
        "carry": [close.carry for close in closes],
        "costs": np.array([close.costs for close in closes]),
        "marked_by_model": [close.marked_by_model for close in closes],
        "pricing": book.pricing,
        "fill": SAME_CLOSE if fill == "same_close" else fill,
    }


def _baselines(curves: Mapping[str, np.ndarray], dates: np.ndarray) -> dict[str, Any]:
    codes = np.repeat(np.arange(len(curves)), len(dates))
    return {
        "variant": pd.Categorical.from_codes(codes, pd.Index(list(curves), dtype=str)),
        "date": np.tile(dates, len(curves)),
        "equity": np.concatenate(list(curves.values())),
    }


def _dates(days: Sequence[date | None]) -> np.ndarray:
    """Through ordinals, which is some twenty times as fast as NumPy's own conversion."""
    never = np.iinfo(np.int64).min
    numbers = np.array([day.toordinal() - _EPOCH if day else never for day in days], np.int64)
    return numbers.view("datetime64[D]").astype(_DATE)


def _frame(table: str, values: Mapping[str, Any]) -> pd.DataFrame:
    """A label given as one string fills its column."""
    count = max(len(column) for column in values.values() if not isinstance(column, str))
    columns = {}
    for name, dtype in TABLES[table].items():
        column = values[name]
        if isinstance(column, str):
            labels = pd.Index([column], dtype=str)
            column = pd.Categorical.from_codes(np.zeros(count, np.int8), labels)
        columns[name] = pd.Series(column, dtype=dtype)
    return pd.DataFrame(columns, copy=False)
