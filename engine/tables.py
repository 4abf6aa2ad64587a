"""One asset's outlooks as the tables of docs/results.md."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..data_feeds import AssetData, Finding
from ..data_feeds.series import Dates, Floats
from .derive import no_skill, shifted, trailing_mean
from .levels import Levels
from .outlook import MEASURES, STATUSES, Outlook
from .trading.plan import implied_tenors
from .walk import Track

_INDEX_DAYS = 30


def forecasts_table(
    asset: AssetData, levels: Levels, outlooks: Sequence[Outlook], horizons: Sequence[int]
) -> pd.DataFrame:
    days = np.concatenate(
        [asset.dates, asset.calendar.sessions_after(asset.dates[-1], horizons[-1])]
    )
    realized = {h: shifted(trailing_mean(levels.proxy, h), h) for h in horizons}
    blocks = [
        _forecast_block(outlook, position, horizon, days, realized[horizon])
        for position, outlook in enumerate(outlooks)
        for horizon in horizons
    ]
    columns: dict = {name: np.concatenate([b[name] for b in blocks]) for name in blocks[0]}
    columns["forecaster"] = _labels(columns["forecaster"], [o.forecaster for o in outlooks])
    columns["status"] = _labels(columns["status"], STATUSES)
    return _with_asset(asset, columns)


def _forecast_block(
    outlook: Outlook, position: int, horizon: int, days: Dates, realized: Floats
) -> dict[str, np.ndarray]:
    rows = np.arange(outlook.rows.start, outlook.rows.stop)
    column = outlook.horizons.index(horizon)
    blank = np.full(len(rows), np.nan)
    block = {
        "forecaster": np.full(len(rows), position),
        "origin": days[rows],
        "target_date": days[rows + horizon],
        "horizon": np.full(len(rows), horizon),
        "variance": outlook.variance[:, column],
        "realized": realized[rows],
        **{f"p_up_{measure}": outlook.p_up[measure][:, column] for measure in MEASURES},
        "status": outlook.status,
        "variance_low": outlook.low[:, column],
        "variance_high": outlook.high[:, column],
        "return_variance": outlook.return_variance[:, column],
    }
    for level, value_at_risk in outlook.value_at_risk.items():
        block[f"var_{level * 100:g}"] = value_at_risk if horizon == 1 else blank
        block[f"es_{level * 100:g}"] = outlook.expected_shortfall[level] if horizon == 1 else blank
    return block


def observations_table(asset: AssetData, levels: Levels, horizons: Sequence[int]) -> pd.DataFrame:
    baseline = no_skill(asset, levels, tuple(sorted({1, *horizons})))
    blank = np.full(len(asset), np.nan)
    nearest = min(implied_tenors(asset), key=lambda days: abs(days - _INDEX_DAYS), default=None)
    columns = {
        "date": asset.dates,
        "return": asset.columns.get("returns", blank),
        "proxy": levels.proxy,
        "implied_vol": asset.columns.get(f"implied:{nearest}", blank),
        "baseline_variance": baseline.variance[:, 0],
        "baseline_p_up_abs_return": baseline.p_up["abs_return"][:, 0],
        "baseline_p_up_std3": baseline.p_up["std3"][:, 0],
    }
    for horizon, p_up in zip(baseline.horizons, baseline.p_up["realized"].T, strict=True):
        if horizon in horizons:
            columns[f"baseline_p_up_realized_{horizon}"] = p_up
    return _with_asset(asset, columns)


def notes_table(asset: AssetData, tracks: Mapping[str, Track]) -> pd.DataFrame:
    frames = []
    for forecaster, track in tracks.items():
        row, name = track.notes[:, :2].T.astype(np.intp)
        parts = [note.partition(":") for note in track.note_names]
        columns = {
            "forecaster": _labels(np.zeros_like(row), [forecaster]),
            "origin": asset.dates[row],
            "kind": _labels(name, [kind if colon else "note" for kind, colon, _ in parts]),
            "item": _labels(name, [item if colon else kind for kind, colon, item in parts]),
            "value": track.notes[:, 2],
        }
        frames.append(_with_asset(asset, columns))
    return stacked(frames)


def quality_table(findings: Sequence[Finding]) -> pd.DataFrame:
    columns = ["source", "kind", "severity", "count", "message"]
    return pd.DataFrame([vars(finding) for finding in findings], columns=columns)


def stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """The frames end to end, with categorical columns kept categorical. Empties the frames.

    A column at a time, so that a large run never holds its table twice.
    """
    columns = {}
    for name in list(frames[0].columns):
        parts = [frame.pop(name) for frame in frames]
        if all(isinstance(part.dtype, pd.CategoricalDtype) for part in parts):
            columns[name] = pd.api.types.union_categoricals(parts)
        else:
            columns[name] = pd.concat(parts, ignore_index=True)
    return pd.DataFrame(columns, copy=False)


def _labels(codes: np.ndarray, names: Sequence[str]) -> pd.Categorical:
    distinct = {name: code for code, name in enumerate(dict.fromkeys(names))}
    recoded = np.array([distinct[name] for name in names], np.intp)[codes]
    return pd.Categorical.from_codes(recoded, pd.Index(list(distinct), dtype=str))


def _with_asset(asset: AssetData, columns: Mapping[str, np.ndarray]) -> pd.DataFrame:
    count = len(next(iter(columns.values())))
    in_seconds = {
        name: values.astype("datetime64[s]") if values.dtype.kind == "M" else values
        for name, values in columns.items()
    }
    named = {"asset": _labels(np.zeros(count, np.intp), [asset.name]), **in_seconds}
    return pd.DataFrame(named, copy=False)
