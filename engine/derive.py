"""From a variance forecast to probabilities, intervals and value at risk.

Each is read off the model's own past errors (filtered historical simulation), so it uses only
outcomes that were complete at the origin.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..data_feeds import AssetData
from ..data_feeds.series import Floats
from .levels import Levels
from .outlook import INTERVAL_LEVEL, MEASURES, TAIL_LEVELS, Outlook
from .residuals import ratio_prior, return_prior, trailing_distribution
from .walk import Track

_INTERVAL_ENDS = ((1 - INTERVAL_LEVEL) / 2, (1 + INTERVAL_LEVEL) / 2)
_BASELINE_WARM_UP = 20


def trailing_mean(values: Floats, days: int) -> Floats:
    """For each day, the mean of the `days` that end with it."""
    means = np.full(len(values), np.nan)
    if days <= len(values):
        means[days - 1 :] = sliding_window_view(values, days).mean(axis=1)
    return means


def shifted(values: Floats, days: int) -> Floats:
    """For each day, the value `days` later (earlier, if negative)."""
    padding = np.full(abs(days), np.nan)
    if days >= 0:
        return np.concatenate([values, padding])[days:]
    return np.concatenate([padding, values])[:days]


def rescaled(track: Track, levels: Levels, to: str) -> Floats:
    """The track's variances on the scale of another `Target`."""
    return track.variance * levels.ratio(track.target, to)[track.rows.start : track.rows.stop, None]


def derive(name: str, track: Track, asset: AssetData, levels: Levels) -> Outlook:
    """All that follows from a track, with what the model supplied itself taking precedence."""
    rows = slice(track.rows.start, track.rows.stop)
    variance = rescaled(track, levels, "proxy")
    return_variance = rescaled(track, levels, "returns")
    p_up = {measure: np.full(variance.shape, np.nan) for measure in MEASURES}
    low, high = np.empty_like(variance), np.empty_like(variance)
    for column, horizon in enumerate(track.horizons):
        forecast, past = variance[:, column], trailing_mean(levels.proxy, horizon)
        bounds = np.stack([np.full(len(forecast), -np.inf), past[rows] / forecast], axis=-1)
        errors = shifted(past, horizon)[rows] / forecast
        prior = ratio_prior(horizon, "rv" in asset.columns)
        ratios = trailing_distribution(errors, horizon, prior, bounds[:, None], _INTERVAL_ENDS)
        p_up["realized"][:, column] = ratios.outside[:, 0]
        low[:, column], high[:, column] = ratios.quantiles.T * forecast

    value_at_risk = {level: np.full(len(variance), np.nan) for level in TAIL_LEVELS}
    shortfall = {level: np.full(len(variance), np.nan) for level in TAIL_LEVELS}
    if "returns" in asset.columns and track.horizons[0] == 1:
        returns, daily_vol = asset.columns["returns"], np.sqrt(return_variance[:, 0])
        bounds = _rise_bounds(returns)[rows] / daily_vol[:, None, None]
        errors = shifted(returns, 1)[rows] / daily_vol
        shocks = trailing_distribution(errors, 1, return_prior(), bounds, TAIL_LEVELS)
        p_up["abs_return"][:, 0], p_up["std3"][:, 0] = shocks.outside.T
        for column, level in enumerate(TAIL_LEVELS):
            value_at_risk[level] = -shocks.quantiles[:, column] * daily_vol
            shortfall[level] = -shocks.tail_means[:, column] * daily_vol
        if "rv" not in asset.columns:  # the squared return rises exactly when |r| does
            p_up["realized"][:, 0] = p_up["abs_return"][:, 0]

    outlook = Outlook(
        asset=asset.name,
        forecaster=name,
        rows=track.rows,
        horizons=track.horizons,
        status=track.status,
        variance=variance,
        return_variance=return_variance,
        low=low,
        high=high,
        p_up=p_up,
        value_at_risk=value_at_risk,
        expected_shortfall=shortfall,
    )
    _prefer_supplied(outlook, track)
    return outlook


def no_skill(asset: AssetData, levels: Levels, horizons: tuple[int, ...]) -> Outlook:
    """The outlook of a constant variance, the proxy's mean so far, on all the asset's days."""
    known = np.isfinite(levels.proxy)
    days = np.cumsum(known)
    mean = np.cumsum(np.where(known, levels.proxy, 0.0)) / np.maximum(days, 1)
    mean[(days < _BASELINE_WARM_UP) | (mean <= 0.0)] = np.nan
    variance = np.repeat(mean[:, None], len(horizons), axis=1)
    track = Track(
        asset.name, "proxy", range(len(asset)), horizons, variance, np.zeros(len(asset), np.uint8)
    )
    return derive("no skill", track, asset, levels)


def _rise_bounds(returns: Floats) -> Floats:
    """Days × (|r|, std3) × (lower, upper): tomorrow's return must fall outside for a rise.

    The three-day deviation rises when the return that enters is farther from the mean of the two
    that stay than the one that leaves.
    """
    centre = (returns + shifted(returns, -1)) / 2
    reach = np.abs(shifted(returns, -2) - centre)
    pairs = [[-np.abs(returns), np.abs(returns)], [centre - reach, centre + reach]]
    return np.ascontiguousarray(np.array(pairs).transpose(2, 0, 1))


def _prefer_supplied(outlook: Outlook, track: Track) -> None:
    def prefer(derived: Floats, own: Floats) -> None:
        np.copyto(derived, own, where=np.isfinite(own) & np.isfinite(derived))

    if "p_up" in track.supplied and track.horizons[0] == 1:
        for column, measure in enumerate(MEASURES):
            prefer(outlook.p_up[measure][:, 0], track.supplied["p_up"][:, column])
    if "interval" in track.supplied:
        to_proxy = outlook.variance / track.variance
        prefer(outlook.low, track.supplied["interval"][..., 0] * to_proxy)
        prefer(outlook.high, track.supplied["interval"][..., 1] * to_proxy)
    if "tail_risk" in track.supplied:
        for column, level in enumerate(TAIL_LEVELS):
            prefer(outlook.value_at_risk[level], track.supplied["tail_risk"][:, column, 0])
            prefer(outlook.expected_shortfall[level], track.supplied["tail_risk"][:, column, 1])
