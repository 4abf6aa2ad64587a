"""Which day each asset's signal is due from, and whether its data is ready for that."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from ...data_feeds import AssetData, Market
from ..config import Config
from .freshness import Lag, doubts, feeds_of, lags, predictor_lags
from .loading import Loaded, load
from .problems import Problem
from .sessions import close_of, last_closed, moment_of

_DELISTED_AFTER = np.timedelta64(45, "D")


@dataclass
class Readiness:
    """`days` holds the assets that are ready. `notes` go into their records."""

    days: dict[str, dt.date] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def assess(
    config: Config,
    loaded: Loaded,
    names: Iterable[str],
    moment: dt.datetime,
    as_of: dt.date | None,
    now: dt.datetime,
) -> Readiness:
    """`loaded` is what was known at `moment`, which for a past day is earlier than `now`."""
    market, found = loaded.market, Readiness()
    newest = max(asset.dates[-1] for asset in market.assets.values())
    late_predictors = cache(lambda close: list(predictor_lags(config, market, close)))
    later = cache(lambda: load(config, now).market)
    for name in names:
        asset, spec = market.assets[name], loaded.specs[name]
        if name not in config.assets and newest - asset.dates[-1] > _DELISTED_AFTER:
            found.warnings.append(f"Left out: {name} ends on {asset.dates[-1]}, as if delisted.")
            continue
        calendar = asset.calendar
        if as_of and calendar.is_session(as_of) and close_of(calendar, as_of) > moment:
            closes = f"{close_of(calendar, as_of):%Y-%m-%d %H:%M} UTC"
            message = f"The session of {as_of} is not over until {closes}. Try again then."
            found.problems.append(Problem(name, "behind", message))
            continue
        row = int(asset.dates.searchsorted(np.datetime64(as_of or dt.date.max), "right")) - 1
        last = asset.dates[row].item()
        due = last_closed(calendar, close_of(calendar, as_of) if as_of else moment)
        faults = list(lags(config, market, asset, spec, max(due, last)))
        faults += late_predictors(moment_of(asset.closes_at[row]))
        notes = [*_cautions(market, loaded, asset, last)]
        if as_of:
            holes = [lag for lag in faults if _goes_on(later(), loaded, asset, lag, as_of)]
            notes += [
                f"`{lag.feed}` has no whole value for {due}, only later ones." for lag in holes
            ]
            faults = [lag for lag in faults if lag not in holes]
        if faults:
            found.problems.append(Problem(name, "behind", " ".join(f.message for f in faults)))
        else:
            found.days[name], found.notes[name] = last, notes
    return found


def _goes_on(later: Market, loaded: Loaded, asset: AssetData, lag: Lag, day: dt.date) -> bool:
    """Whether the feed has a hole on a past day, which a backtest would meet too, or ends there."""
    if lag.kind == "file" or (lag.kind == "bar" and asset.calendar.is_known):
        return False
    if lag.kind == "predictor":
        if lag.feed not in later.predictors:
            return False
        days = later.predictors[lag.feed].dates
    elif asset.name not in later.assets:
        return False
    else:
        days = feeds_of(later.assets[asset.name], loaded.specs[asset.name])[lag.feed][1]
    return bool(np.any(days > np.datetime64(day)))


def _cautions(market: Market, loaded: Loaded, asset: AssetData, day: dt.date) -> Iterable[str]:
    for source in {s.label: s for s in loaded.specs[asset.name].sources}.values():
        if doubt := doubts(market, source, ("open_last_line",)):
            yield f"{source.label}:{doubt}"
    calendar = asset.calendar
    if not calendar.is_known:
        yield (
            "The exchange is not known, so every weekday is taken for a session that ends at 00:00 "
            "UTC. Set the asset's `calendar`."
        )
    elif calendar.next_session(day) > calendar.last_covered:
        yield (
            f"The holidays of {calendar.name} are recorded only to {calendar.last_covered}, so "
            "every weekday is taken for a session. Upgrade exchange_calendars."
        )
