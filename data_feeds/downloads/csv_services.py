"""FRED and Cboe, which serve a whole series as one CSV file and need no key."""

import datetime as dt
import io
from typing import Any
from urllib.parse import quote

import pandas as pd

from .web import Service


class Fred(Service):
    """`fred:DTB3`, by the series' id. Values are today's revision, not as first published."""

    default_url = "https://fred.stlouisfed.org"

    def fetch(self, symbol: str, start: dt.date | None, end: dt.date | None) -> pd.DataFrame:
        query = {"id": symbol.upper(), "cosd": start, "coed": end}
        given = {key: str(value) for key, value in query.items() if value}
        url = f"{self.base_url}/graph/fredgraph.csv"
        return self.client.get(url, given, lambda body: _table(body, "%Y-%m-%d"))


class Cboe(Service):
    """`cboe:VIX`, by the index's symbol."""

    default_url = "https://cdn.cboe.com"

    def calendar(self, symbol: str) -> str:
        return "XNYS"

    def fetch(self, symbol: str, start: dt.date | None, end: dt.date | None) -> pd.DataFrame:
        name = quote(symbol.upper().lstrip("^"), safe="")
        url = f"{self.base_url}/api/global/us_indices/daily_prices/{name}_History.csv"
        return self.client.get(url, None, lambda body: _table(body, "%m/%d/%Y"))


def _table(body: bytes, date_format: str) -> pd.DataFrame:
    table: Any = pd.read_csv(io.BytesIO(body), index_col=0, na_values=["."])
    table.index = pd.to_datetime(table.index, format=date_format).rename("date")
    if table.empty:
        raise ValueError("no rows")
    return table.astype(float)
