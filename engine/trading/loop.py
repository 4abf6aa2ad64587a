"""The trading day. Backtests, baselines, live signals and paper P&L all run through it."""

from collections.abc import Sequence

from ...data_feeds import Market, Replay
from ...data_feeds.replay import closes_in_order
from .desk import Desk
from .forecasts import Forecasts
from .traders import NO_FORECAST, Sight, Trader


def run_days(
    market: Market,
    desks: Sequence[Desk],
    rows: Sequence[range],
    forecasts: Sequence[Forecasts | None],
    traders: Sequence[Trader],
) -> None:
    """Play the given rows of one asset, or of a pair, to the traders of one strategy."""
    replay = Replay(market)
    for index, row in closes_in_order([market.assets[desk.asset] for desk in desks], rows):
        # Close.
        desk = desks[index]
        desk.close(row)

        # Fill the last signal's order, and mark.
        for trader in traders:
            trader.account.fill(desk)
            trader.account.mark(desk)

        # A pair decides at the later of its two closes, on the dates that have both.
        if desks[0].date == desks[-1].date:
            # Forecast.
            sights = [
                Sight(one, replay.history(one.asset, one.row), f.at(one.row) if f else NO_FORECAST)
                for one, f in zip(desks, forecasts, strict=True)
            ]
            # Signal, and order.
            for trader in traders:
                trader.order(trader.signal(sights), desk)

        for trader in traders:
            trader.record(desk)
