"""Hit rates through the whole engine: high on real prices, and no sign of skill on noise."""

import pytest

from tests.markets import bars, price_frame
from volwalk.engine import backtest

FILES = ["VALE3.SA_yahoo", "PETR4.SA_yahoo", "BTC-USD_yahoo", "WIN_D1", "WDO_D1"]


@pytest.mark.parametrize("name", FILES)
def test_the_std3_hit_rate_on_real_prices(data_dir, name):
    assets = {"X": {"prices": str(data_dir / "daily" / f"{name}.csv")}}
    config = {"run": {"horizons": [1]}, "forecasters": {"garch": {}}, "strategies": {}}
    result = backtest(config | {"assets": assets})
    assert result.leaderboard()["hit_rate_std3"]["garch"] >= 0.71
    assert not any("Too good" in warning for warning in result.run["warnings"])


def test_noise_scores_75_percent_and_is_not_called_skill():
    noise = {"omega": 1e-4, "alpha": 0, "beta": 0}
    assets = {f"N{i}": {"prices": bars(price_frame(900, i, **noise))} for i in range(12)}
    models = {"garch": {}, "ewma": {}, "historical": {}}
    result = backtest({"assets": assets, "forecasters": models, "strategies": {}})
    by_metric = result.metrics.set_index("metric")["value"]
    assert by_metric["hit_rate_std3"].mean() == pytest.approx(0.75, abs=0.015)
    assert (by_metric.filter(like="hit_rate_pvalue") <= 0.05).mean() <= 0.05
    assert "On no asset are forecasts shown" in result.summary()
