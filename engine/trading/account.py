"""A plain ledger: cash, positions, and the orders that change them."""

from collections.abc import Mapping
from datetime import date
from math import isnan
from typing import NamedTuple

from ...strategies import Signal
from ...strategies.contracts import Contract, Instrument, Position, Quote, asset_of
from .desk import Desk
from .records import Records, Trade
from .settings import BrokerSettings

SAME_CLOSE = "same_close_optimistic"
SIDES = {"long": 1, "short": -1}

_STANDARD_MULTIPLIER = 100  # a smaller contract pays a commission in proportion


class Order(NamedTuple):
    """Bring the holdings in one asset and its options to `target`, at the price named by `fill`."""

    target: Position
    side: int
    origin: date
    fill: str


class Account:
    """One strategy's money in one asset, or in one pair.

    Idle capital earns nothing, while positions are financed at the riskless rate, so equity grows
    by the return in excess of that rate. `carry` sums financing, dividends and borrow fees, and
    `costs` sums fees, borrow fees and the distance of each trade from the mid.
    """

    def __init__(
        self,
        desks: Mapping[str, Desk],
        broker: BrokerSettings,
        borrow_rate: float,
        records: Records | None = None,
    ) -> None:
        self._desks = desks
        self._broker = broker
        self._borrow_rate = borrow_rate
        self._records = records
        self._pending: dict[str, Order] = {}
        self._worth = dict.fromkeys(desks, 0.0)
        # Long options that nobody would bid for. They stay until expiry, unseen by the strategy.
        self._stranded: set[Contract] = set()
        self.position: dict[Instrument, float] = {}
        self.marks: dict[Contract, Quote] = {}
        self.cash = self.equity = broker.capital
        self.carry = self.costs = 0.0
        self.side = 0
        self.ruined_on: date | None = None

    @property
    def held(self) -> dict[Instrument, float]:
        """A copy of the position, as the strategy knows it."""
        if not self._stranded:
            return self.position.copy()
        return {held: n for held, n in self.position.items() if held not in self._stranded}

    def fill(self, desk: Desk) -> None:
        """Catch up with the desk's close: carry, splits, expiries, then the waiting order."""
        if self.position and (desk.interest or desk.dividend or self._borrow_rate):
            self._accrue(desk)
        if desk.split != 1 or (desk.pricing == "quoted" and (self.position or self._pending)):
            self._adjust(desk)
        if self.marks:
            for contract in [
                c for c in self.marks if c.asset == desk.asset and desk.has_expired(c)
            ]:
                self._book(desk, contract, 0.0, desk.mark(contract).mid, "settlement")
        if order := self._pending.pop(desk.asset, None):
            self._execute(desk, order)

    def mark(self, desk: Desk) -> None:
        """Value the desk's holdings at their mids. A ruined account is closed out on the spot."""
        self._value(desk)
        if self.ruined_on or self.equity <= self._broker.ruin_level * self._broker.capital:
            self.ruined_on = self.ruined_on or desk.date
            self._pending.clear()
            self._execute(desk, Order({}, 0, desk.date, "liquidation"))
            self._value(desk)

    def order(self, signal: Signal, today: date) -> str:
        """Order the difference to the signal's target, and say at which price it is to fill."""
        side, fills = SIDES.get(signal.action, 0), []
        if self.ruined_on:
            return ""
        if signal.target == self.held:
            self.side = side
            return ""
        for asset, desk in self._desks.items():
            target = {held: n for held, n in signal.target.items() if asset_of(held) == asset}
            if changes := self._changes(desk, target):
                order = Order(target, side, today, self._fill_for(desk, changes))
                fills.append(order.fill)
                if order.fill == SAME_CLOSE:
                    self._execute(desk, order)
                    self._value(desk)
                else:
                    self._pending[asset] = order
        return " and ".join(dict.fromkeys(fills))

    def _fill_for(self, desk: Desk, changes: Position) -> str:
        """Options have no opens, and a hedge that is ordered with them fills with them."""
        if self._broker.fill == "same_close":
            return SAME_CLOSE
        only_underlying = len(changes) == 1 and desk.asset in changes
        if self._broker.fill == "next_open" and only_underlying and desk.has_true_opens:
            return "next_open"
        return "next_close"

    def _changes(self, desk: Desk, target: Position) -> dict[Instrument, float]:
        """The new quantity of each of the desk's instruments that the target changes."""
        changes = {h: 0.0 for h in self.held if h not in target and asset_of(h) == desk.asset}
        for held, quantity in target.items():
            expired = isinstance(held, Contract) and desk.has_expired(held)
            if quantity != self.position.get(held, 0.0) and not expired:
                changes[held] = quantity
        return changes

    def _execute(self, desk: Desk, order: Order) -> None:
        """Fill every leg or none. Only a long option without a bid does not hold up the others."""
        changes = self._changes(desk, order.target)
        stranded = []
        for held, quantity in changes.items():
            change = quantity - self.position.get(held, 0.0)
            if desk.is_trading if isinstance(held, str) else desk.mark(held).can_trade(change):
                continue
            if isinstance(held, str) or quantity or desk.mark(held).bid != 0:
                if self._records:
                    self._records.cancelled.append(desk.date)
                return
            stranded.append(held)
        self._stranded.difference_update(order.target)
        self._stranded.update(stranded)
        for held, quantity in changes.items():
            if isinstance(held, str):
                self._trade_underlying(desk, quantity, order)
            elif held not in stranded:
                self._trade_option(desk, held, quantity, order)
        self.side = order.side if self.position else 0

    def _trade_underlying(self, desk: Desk, quantity: float, order: Order) -> None:
        price, fill = desk.price, order.fill
        if fill == "next_open":
            price, fill = (price, "next_close") if isnan(desk.open) else (desk.open, fill)
        value = abs(quantity - self.position.get(desk.asset, 0.0)) * price
        fee = value * (self._broker.commission_bps + self._broker.slippage_bps) / 1e4
        self.costs += fee
        self._book(desk, desk.asset, quantity, price, fill, fee, order.origin)

    def _trade_option(self, desk: Desk, contract: Contract, quantity: float, order: Order) -> None:
        change, quote = quantity - self.position.get(contract, 0.0), desk.mark(contract)
        price = quote.ask if change > 0 else quote.bid
        commission = self._broker.option_commission * min(
            contract.multiplier / _STANDARD_MULTIPLIER, 1.0
        )
        slippage = self._broker.option_slippage * (quote.ask - quote.bid) * contract.multiplier
        fee = abs(change) * (commission + slippage)
        self.costs += fee + change * (price - quote.mid) * contract.multiplier
        self._book(desk, contract, quantity, price, order.fill, fee, order.origin)

    def _book(
        self,
        desk: Desk,
        held: Instrument,
        quantity: float,
        price: float,
        fill: str,
        fee: float = 0.0,
        origin: date | None = None,
    ) -> None:
        """Change a holding to `quantity`, at `price` for a unit of the underlying."""
        change = quantity - self.position.get(held, 0.0)
        if quantity:
            self.position[held] = quantity
        else:
            del self.position[held]
        quote = None
        if isinstance(held, Contract):
            quote = self.marks[held] = desk.mark(held)
            if not quantity:
                del self.marks[held]
                self._stranded.discard(held)
        self.cash -= change * price * (1.0 if isinstance(held, str) else held.multiplier) + fee
        if self._records:
            step = self._records.step
            trade = Trade(step, origin, desk.date, held, change, quantity, price, fee, fill, quote)
            self._records.trades.append(trade)

    def _accrue(self, desk: Desk) -> None:
        units = self.position.get(desk.asset, 0.0)
        borrow = max(-units, 0.0) * desk.last_price * self._borrow_rate * desk.years_passed
        if units or self._worth[desk.asset]:
            flow = units * desk.dividend - self._worth[desk.asset] * desk.interest - borrow
            self.cash += flow
            self.carry += flow
            self.costs += borrow

    def _adjust(self, desk: Desk) -> None:
        """Restate holdings and the waiting order after a split or a change of strike."""
        if order := self._pending.get(desk.asset):
            target = dict(_restated(desk, held, n) for held, n in order.target.items())
            self._pending[desk.asset] = order._replace(target=target)
        for held, quantity in list(self.position.items()):
            if asset_of(held) != desk.asset:
                continue
            new, new_quantity = _restated(desk, held, quantity)
            if (new, new_quantity) == (held, quantity):
                continue
            # The old holding is exchanged for the new one at the same value, so no cash moves.
            if isinstance(held, Contract) and isinstance(new, Contract):
                price, ratio = self.marks[held].mid, new.multiplier / held.multiplier
                if held in self._stranded:
                    self._stranded.add(new)
            else:
                price, ratio = desk.last_price, desk.split
            self._book(desk, held, 0.0, price, "adjustment")
            self._book(desk, new, new_quantity, price / ratio, "adjustment")

    def _value(self, desk: Desk) -> None:
        worth = self.position.get(desk.asset, 0.0) * desk.price if self.position else 0.0
        for contract in self.marks:
            if contract.asset == desk.asset:
                quote = self.marks[contract] = desk.mark(contract)
                worth += self.position[contract] * contract.multiplier * quote.mid
        self._worth[desk.asset] = worth if self.position and not isnan(worth) else 0.0
        self.equity = self.cash + sum(self._worth.values())


def _restated(desk: Desk, held: Instrument, quantity: float) -> tuple[Instrument, float]:
    return (
        (held, quantity * desk.split) if isinstance(held, str) else (desk.revised(held), quantity)
    )
