import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.engine.scoring.simulated import curve
from volwalk.engine.scoring import score_strategies

RETURNS = 0.0006 + 0.01 * np.random.default_rng(0).standard_normal(2520)


def scored(returns, trials=1, periods=252, **held):
    baselines = [curve(values, variant=variant) for variant, values in held.items()]
    table = pd.concat(baselines) if baselines else pd.DataFrame()
    rows = score_strategies(curve(returns), table, {"X": periods}, trials)
    return rows.set_index("metric")["value"]


def sharpe(returns):
    return returns.mean() / returns.std(ddof=1)


@pytest.mark.parametrize("periods", [252, 365])
def test_the_interval_is_the_textbook_one_for_independent_returns(periods):
    scores, reach = scored(RETURNS, periods=periods), 1.96 * (periods / 2520) ** 0.5
    annual = sharpe(RETURNS) * periods**0.5
    assert scores["sharpe_low"] == pytest.approx(annual - reach, abs=0.25 * reach)
    assert scores["sharpe_high"] == pytest.approx(annual + reach, abs=0.25 * reach)


@pytest.mark.parametrize("trials", [1, 10, 100])
def test_the_deflated_ratio_discounts_the_luckiest_of_the_trials(trials):
    skewed = 0.0105 - 0.01 * np.random.default_rng(1).exponential(size=2520)
    ratio = sharpe(skewed)
    luckiest = np.random.default_rng(2).standard_normal((20_000, trials)).max(axis=1).mean()
    variance = 1 - stats.skew(skewed) * ratio + (stats.kurtosis(skewed) + 2) / 4 * ratio**2
    expected = stats.norm.cdf((ratio * 2519**0.5 - luckiest) / variance**0.5)
    assert scored(skewed, trials)["deflated_sharpe"] == pytest.approx(expected, abs=0.02)


def test_leverage_adds_nothing_to_holding():
    scores = scored(2 * RETURNS, always_long=RETURNS, always_short=-RETURNS)
    assert scores["sharpe_gain"] == pytest.approx(0, abs=1e-9)
    assert scores["sharpe_gain_pvalue"] > 0.05


def test_the_gain_is_over_the_better_side():
    timed = RETURNS + 0.0004 + 0.002 * np.random.default_rng(3).standard_normal(2520)
    scores = scored(timed, always_long=-RETURNS, always_short=RETURNS, before_costs=timed + 0.01)
    assert scores["sharpe_gain"] == pytest.approx((sharpe(timed) - sharpe(RETURNS)) * 252**0.5)
    assert scores["sharpe_gain_pvalue"] < 0.01


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("returns", [np.zeros(300), RETURNS[:20], RETURNS[:0]])
def test_an_idle_or_brief_account_gets_no_tests(returns):
    assert list(scored(returns).index) == ["years"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("day", [-1.5, 0.05])
def test_ruin_or_one_lucky_day_is_not_skill(day):
    assert scored(np.r_[np.zeros(150), day, np.zeros(150)])["sharpe_pvalue"] > 0.05
