"""Who decides for an account: the strategy, a baseline, or the record of what was issued."""

from collections.abc import Callable, Mapping, Sequence
from math import isfinite
from typing import NamedTuple

from ...data_feeds import History
from ...strategies import Day, Forecast, Signal
from ...strategies.contracts import Position, name_of
from .account import Account
from .decisions import Decision, to_decision, to_signal
from .desk import Desk
from .limits import allowed
from .records import Close, Issue, Records
from .settings import BrokerSettings

#: Stands in for an asset that is traded but not forecast, and for a baseline on a failed day.
NO_FORECAST = Forecast((1,), (float("nan"),), {}, float("nan"))


class Sight(NamedTuple):
    """What is known of one asset at a close."""

    desk: Desk
    history: History
    forecast: Forecast | None


class Trader:
    """Runs one account, and keeps its equity after each step."""

    def __init__(
        self,
        decide: Callable[[Day], Signal],
        desks: Mapping[str, Desk],
        broker: BrokerSettings,
        borrow_rate: float,
        *,
        needs_forecast: bool = True,
        records: Records | None = None,
    ) -> None:
        self._decide = decide
        self._desks = desks
        self._broker = broker
        self._needs_forecast = needs_forecast
        self.account = Account(desks, broker, borrow_rate, records)
        self.curve: list[float] = []

    def signal(self, sights: Sequence[Sight]) -> Signal:
        """The strategy's signal, within the broker's limits."""
        account = self.account
        if account.ruined_on:
            return Signal.flat(f"The account was ruined on {account.ruined_on}.")
        held, day = account.held, None
        for desk, history, forecast in reversed(sights):
            if forecast is None and self._needs_forecast:
                return Signal.flat(f"There is no forecast for {desk.asset} today: flat.")
            day = Day(
                desk.asset,
                desk.date,
                desk.price,
                history,
                forecast or NO_FORECAST,
                desk.board,
                held.copy(),
                account.marks.copy(),
                account.side,
                account.equity,
                self._broker.max_leverage,
                day,
            )
        signal = self._decide(day) if day else None
        if not isinstance(signal, Signal) or not isfinite(signal.size):
            raise TypeError(
                f"a strategy must return a Signal with a finite size, not {signal!r:.80}"
            )
        return allowed(signal, held, account.equity, self._desks, self._broker)

    def order(self, signal: Signal, desk: Desk) -> None:
        self.account.order(signal, desk.date)

    def record(self, desk: Desk) -> None:
        self.curve.append(self.account.equity)


class OwnTrader(Trader):
    """The strategy's own account, of which everything is written down.

    `issued` holds decisions by origin, which overrule the strategy. Given any such mapping, even an
    empty one, every day's decision is kept.
    """

    def __init__(
        self,
        decide: Callable[[Day], Signal],
        desks: Mapping[str, Desk],
        broker: BrokerSettings,
        borrow_rate: float,
        issued: Mapping[str, Decision] | None,
    ) -> None:
        self.records = Records()
        super().__init__(decide, desks, broker, borrow_rate, records=self.records)
        self._issued = issued
        self._first_desk = next(iter(desks.values()))
        self.decisions: dict[str, Decision] = {}

    def signal(self, sights: Sequence[Sight]) -> Signal:
        # Asked even when overruled, so that a strategy with a memory sees every day.
        fresh = super().signal(sights)
        if self._issued and (decision := self._issued.get(sights[0].desk.date.isoformat())):
            return to_signal(decision)
        return fresh

    def order(self, signal: Signal, desk: Desk) -> None:
        held, equity = self.account.held, self.account.equity
        fill = self.account.order(signal, desk.date)
        order = _spelt_out(held, signal.target) if fill else ""
        dates = desk.date, self._first_desk.next_date
        self.records.signals.append(
            Issue(*dates, str(signal.action), signal.size, str(signal.reason), order, fill)
        )
        if self._issued is not None:
            self.decisions[desk.date.isoformat()] = to_decision(signal, equity)

    def record(self, desk: Desk) -> None:
        account, desks = self.account, self._desks.values()
        self.curve.append(account.equity)
        close = Close(
            desk.date,
            account.cash,
            account.carry,
            account.costs,
            tuple([one.price for one in desks]),
            tuple([(c, account.position[c], quote) for c, quote in account.marks.items()]),
            bool(account.position),
            all(one.board for one in desks if one.pricing),
        )
        self.records.closes.append(close)


def _spelt_out(held: Position, target: Position) -> str:
    """The trades that lead from one position to the other."""
    changes = {name: target.get(name, 0.0) - held.get(name, 0.0) for name in {**held, **target}}
    return "; ".join(
        f"{'buy' if change > 0 else 'sell'} {abs(change):.8g} {name_of(instrument)}"
        for instrument, change in changes.items()
        if change
    )
