"""What models recorded day by day: chosen predictors, weights, factors and loadings."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..scoring.frames import grouped
from .blocks import GREY, Block, group, line_styles
from .chart import Chart, Line

_MODELS_SHOWN, _LINES_SHOWN, _PREDICTORS_SHOWN, _PERIODS = 3, 9, 20, 80
_MAX_POINTS = 800

Styles = Mapping[str, tuple[str, str]]


def note_blocks(notes: pd.DataFrame, styles: Styles, max_points: int) -> dict[str, Block | None]:
    """By kind, a chart for each of the first models that made such notes on one asset."""
    charts: dict[str, list[Block | None]] = {}
    for (kind, model), rows in grouped(notes, "kind", "forecaster"):
        if len(shown := charts.setdefault(kind, [])) < _MODELS_SHOWN:
            if kind == "predictor":
                block = _choices(rows, styles.get(model, (GREY,))[0])
            else:
                block = _paths(rows, kind, styles).block(min(max_points, _MAX_POINTS))
            shown.append(group([block], model))
    return {kind: group(blocks) for kind, blocks in charts.items()}


def _by_day(rows: pd.DataFrame, at_most: int) -> tuple[np.ndarray, list[str], np.ndarray]:
    """Dates, the items noted most often, and their values as items × dates."""
    dates, days = np.unique(np.asarray(rows["origin"], dtype="datetime64[D]"), return_inverse=True)
    codes, items = pd.factorize(rows["item"], use_na_sentinel=False)
    kept = np.argsort(-np.bincount(codes), kind="stable")[:at_most]
    values = np.full((len(kept), len(dates)), np.nan)
    noted = np.asarray(rows["value"], dtype=float)
    for row, code in zip(values, kept, strict=True):
        row[days[codes == code]] = noted[codes == code]
    return dates, [str(items[code]) for code in kept], values


def _choices(rows: pd.DataFrame, colour: str) -> Block:
    dates, items, coefficients = _by_day(rows, _PREDICTORS_SHOWN)
    starts = np.arange(0, len(dates), -(-len(dates) // _PERIODS))
    chosen = np.add.reduceat(np.isfinite(coefficients), starts, axis=1, dtype=float)
    percent = np.rint(100 * chosen / np.diff(starts, append=len(dates))).astype(int)
    return {
        "type": "heatmap",
        "x": dates[starts].astype(str).tolist(),
        "y": items,
        "z": percent.tolist(),
        "colour": colour,
    }


def _paths(rows: pd.DataFrame, kind: str, styles: Styles) -> Chart:
    dates, items, values = _by_day(rows, _LINES_SHOWN)
    # An ensemble's members keep the colours that they have as models; other items take spare ones.
    others = [item for item in items if item not in styles]
    styles = {**line_styles([*styles, *others]), **styles}
    scale, suffix, decimals = (100, "%", 1) if kind == "weight" else (1, "", 2)
    lines = [
        Line(item, scale * row, *styles[item]) for item, row in zip(items, values, strict=True)
    ]
    return Chart(dates, lines, kind.capitalize(), suffix, decimals, height=260)
