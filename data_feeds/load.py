"""From a configuration's data tables to a `Market`."""

import importlib.util
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .calendars import get_calendar, start_of_day
from .series import AssetData, Market, TimedSeries
from .spec import AssetSpec, EventSpec, PredictorSpec, Source, is_frame


def _read(source: Source, base_dir: Path) -> Any:
    path = source.path
    if is_frame(path):
        frame = pd.DataFrame(path).copy()
        if not isinstance(frame.index, pd.DatetimeIndex):
            frame = frame.set_index(frame.columns[0])
    else:
        if path.startswith("sample:"):
            spec: Any = importlib.util.find_spec("arch")
            path = Path(spec.origin).parent / "data" / path[7:] / f"{path[7:]}.csv.gz"
        frame = pd.read_csv(base_dir / path, index_col=0, na_values=["."])
        frame = frame.drop(index=["Ticker", "Date"], errors="ignore")
    frame.index = pd.to_datetime(frame.index)
    frame.columns = [str(name).lower() for name in frame.columns]
    frame = frame.apply(pd.to_numeric, errors="coerce").sort_index()
    if source.column or "close" not in frame:
        frame = frame[[(source.column or frame.columns[0]).lower()]].set_axis(["close"], axis=1)
    return frame.dropna(subset="close")


def _asset(name: str, spec: AssetSpec, base_dir: Path, now: Any) -> AssetData:
    sample = str((spec.prices or spec).path if spec.prices else "")[:7] == "sample:"
    calendar = get_calendar(spec.calendar or ("XNYS" if sample else None), spec.periods_per_year)
    main: Any = spec.prices or spec.realized
    frame = _read(main, base_dir)
    if now is not None:
        frame = frame[calendar.close_times(frame.index.to_numpy()) <= np.datetime64(now, "s")]
    columns = {}
    if spec.prices:
        factor = frame.get("adj close", frame["close"]) / frame["close"]
        columns = {k: frame[k] * factor for k in ("open", "high", "low", "close") if k in frame}
        columns |= {"raw_close": frame["close"], "returns": np.log(columns["close"]).diff()}
        frame = frame.iloc[1:]
    if spec.realized:
        rv = _read(spec.realized, base_dir)["close"]
        unit = spec.realized.unit or "variance"
        columns["rv"] = (rv**2 if "vol" in unit else rv) * (1e-4 if "pct" in unit else 1)
    if spec.quarticity:
        columns["quarticity"] = _read(spec.quarticity, base_dir)["close"]
    for days, source in spec.implied.items():
        columns[f"implied:{days}"] = _read(source, base_dir)["close"] / 100
    dates = frame.index.to_numpy("datetime64[D]")
    known = calendar.close_times(dates)
    arrays = {k: v.reindex(frame.index).to_numpy(float).copy() for k, v in columns.items()}
    closes = known if calendar.is_known else start_of_day(dates)
    return AssetData(name, dates, closes, known, arrays, calendar)


def load_market(
    assets: Mapping[str, AssetSpec],
    predictors: Mapping[str, PredictorSpec],
    events: Mapping[str, EventSpec],
    base_dir: Path,
    *,
    now: Any = None,
) -> Market:
    timed = {}
    for name, spec in predictors.items():
        values = _read(spec, Path(base_dir))["close"]
        dates = values.index.to_numpy("datetime64[D]")
        known = start_of_day(dates + (1 if spec.lag is None else spec.lag))
        if spec.calendar:
            known = get_calendar(spec.calendar).close_times(dates)
        timed[name] = TimedSeries(name, dates, known, values.to_numpy(float))
    return Market(
        {name: _asset(name, spec, Path(base_dir), now) for name, spec in assets.items()},
        timed,
        {name: np.unique(np.array(spec.dates, "datetime64[D]")) for name, spec in events.items()},
    )
