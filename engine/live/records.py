"""What is issued: one record for each asset, model or strategy, and day."""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import pandas as pd

from ..trading.decisions import Decision

Kind = Literal["forecast", "signal"]
Row = dict[str, Any]


class Series(NamedTuple):
    """One forecaster on one asset, or one strategy on one account, which may be a pair."""

    kind: Kind
    asset: str
    name: str


@dataclass(frozen=True)
class Record:
    """`rows` are those of forecasts.csv, one a horizon, or the one of signals.csv.

    `revisions` were noted beside the record after it was issued.
    """

    series: Series
    origin: str
    assets: tuple[str, ...]
    rows: tuple[Row, ...]
    decision: Decision | None = None
    notes: tuple[str, ...] = ()
    issued_at: str = ""
    late: bool = False
    config_hash: str = ""
    data_hash: str = ""
    revisions: tuple[str, ...] = ()

    def published(self) -> list[Row]:
        """The rows as `--json` prints them."""
        shared = {
            "issued_at": self.issued_at,
            "late": self.late,
            "config_hash": self.config_hash,
            "data_hash": self.data_hash,
            "notes": [*self.notes, *self.revisions],
        }
        return [row | shared for row in self.rows]


def published(records: list[Record]) -> dict[str, list[Row]]:
    tables: dict[str, list[Row]] = {"forecasts": [], "signals": []}
    for record in records:
        tables[f"{record.series.kind}s"] += record.published()
    return tables


def plain_rows(table: pd.DataFrame) -> list[Row]:
    """With ISO dates, and None for a number that does not exist."""
    names = list(table.columns)
    return [dict(zip(names, map(_plain, row), strict=True)) for row in table.to_numpy(object)]


def _plain(value: Any) -> Any:
    if isinstance(value, pd.Timestamp):
        return value.date().isoformat()
    return None if isinstance(value, float) and not math.isfinite(value) else value
