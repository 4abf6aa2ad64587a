"""Small versions of benchmarks/fair_market.py."""

import pytest

from tests.engine.trading.simulated import fair_config, mean_returns, mispriced_run
from volwalk.engine import backtest


def test_fair_prices_pay_nothing_before_costs_and_lose_after_them():
    config = fair_config(paths=2, days=600)
    # Default costs would be lost in the noise of so short a sample.
    config["broker"] |= {"option_spread": 0.15, "slippage_bps": 10}
    table = mean_returns(backtest(config))
    assert len(table) == 6
    assert (table["t", "before"].abs() < 2.64).all()  # 5% for the six together
    assert (table["mean", "after"] < 0).all()


@pytest.mark.parametrize(("implied_vol", "action"), [(0.26, "short"), (0.15, "long")])
def test_vol_arbitrage_earns_a_known_mispricing(implied_vol, action):
    earned, theory, result = mispriced_run(implied_vol, days=3250)
    assert set(result.signals["action"]) == {action}
    assert earned / theory == pytest.approx(1, abs=0.25)
