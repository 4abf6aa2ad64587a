"""Sets one strategy to work on one asset or pair, beside its baselines."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import partial

import numpy as np

from ...data_feeds import AssetData, Market
from ...data_feeds.plugins import describe_failure
from ...strategies import Strategy
from ..outlook import Outlook
from .account import SAME_CLOSE
from .decisions import Decision
from .desk import Desk
from .forecasts import Forecasts
from .loop import run_days
from .plan import Pricing, StrategyPlan, pricing_of
from .traders import OwnTrader, Trader


@dataclass(frozen=True)
class Book:
    """A finished account. `pricing` is None where it had options to trade but no prices."""

    plan: StrategyPlan
    label: str
    desks: Mapping[str, Desk]
    periods_per_year: float
    trades_options: bool
    pricing: Pricing | None
    own: OwnTrader
    baselines: Mapping[str, Trader]
    failure: tuple[date, str] | None


def label_of(assets: tuple[str, ...]) -> str:
    """An account's name in the `asset` columns."""
    return "/".join(assets)


def forecast_assets(strategy: Strategy, assets: tuple[str, ...]) -> tuple[str, ...]:
    """Those of an account's assets whose forecasts the strategy reads."""
    return assets if strategy.pair else assets[:1]


def run_book(
    market: Market,
    plan: StrategyPlan,
    assets: tuple[str, ...],
    outlooks: Mapping[str, Outlook],
    span: tuple[np.datetime64, np.datetime64],
    issued: Mapping[str, Decision] | None,
    evaluate: bool,
) -> Book:
    """Trade from the first date of `span` to the last. A failure keeps the days before it."""
    strategy, broker = plan.make(), plan.broker
    data = [market.assets[name] for name in assets]
    trades_options = strategy.trades == "options"
    desks = {asset.name: Desk(asset, broker, pricing_of(asset, broker)) for asset in data}
    pricing = _pricing(desks) if trades_options else "quoted"
    borrow_rate = strategy.borrow_rate if broker.borrow_rate is None else broker.borrow_rate
    own = OwnTrader(strategy.decide, desks, broker, borrow_rate, issued)
    baselines = _baselines(plan, desks, borrow_rate) if evaluate and pricing else {}
    forecasts = [
        Forecasts(outlooks[a.name], strategy.horizons, a.calendar.periods_per_year)
        if a.name in outlooks
        else None
        for a in data
    ]
    failure = None
    try:
        rows = [_rows(asset, span) for asset in data]
        run_days(market, list(desks.values()), rows, forecasts, [own, *baselines.values()])
    except (Exception, SystemExit) as error:
        failure = max(desk.date for desk in desks.values()), describe_failure(error)
    # A pair is marked on each day that either asset has.
    periods = max(asset.calendar.periods_per_year for asset in data)
    label = label_of(assets)
    return Book(plan, label, desks, periods, trades_options, pricing, own, baselines, failure)


def _pricing(desks: Mapping[str, Desk]) -> Pricing | None:
    used = {desk.pricing for desk in desks.values()}
    return "modelled" if "modelled" in used else "quoted" if "quoted" in used else None


def _baselines(plan: StrategyPlan, desks: Mapping[str, Desk], borrow: float) -> dict[str, Trader]:
    broker = plan.broker
    traders = {
        name: Trader(
            partial(plan.make().always, side=side), desks, broker, borrow, needs_forecast=False
        )
        for name, side in (("always_long", 1), ("always_short", -1))
    }
    optimistic = broker.fill == "same_close"
    name, fill = ("default_fill", "next_open") if optimistic else (SAME_CLOSE, "same_close")
    other_fill = broker.model_copy(update={"fill": fill})
    return traders | {name: Trader(plan.make().decide, desks, other_fill, borrow)}


def _rows(asset: AssetData, span: tuple[np.datetime64, np.datetime64]) -> range:
    first = int(asset.dates.searchsorted(span[0]))
    if "close" in asset.columns:
        priced = np.flatnonzero(asset.columns["close"] > 0)
        first = max(first, int(priced[0]) if len(priced) else len(asset))
    return range(first, max(first, int(asset.dates.searchsorted(span[1], "right"))))
