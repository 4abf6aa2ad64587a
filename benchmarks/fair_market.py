"""Strategies in simulated markets: none may earn from fair prices, and a known edge must be found.

python -m benchmarks.fair_market
"""

from tests.engine.trading.simulated import fair_config, mean_returns, mispriced_run
from volwalk.engine import backtest


def main():
    for quoted, paths in ((False, 10), (True, 4)):
        table = mean_returns(backtest(fair_config(paths, days=1100, quoted=quoted)))
        prices = "a chain, moving volatility" if quoted else "modelled, constant volatility"
        print(f"\nFair prices ({prices}), {paths} paths and their mirror images of 1,000 days")
        print("| strategy | before costs, a year | t | after costs | t |\n|---|---|---|---|---|")
        for kind, row in table.iterrows():
            cells = [f"{row['mean', c]:+.2%} | {row['t', c]:+.1f}" for c in ("before", "after")]
            print(f"| `{kind}` | {' | '.join(cells)} |")
    print("\nvol_arbitrage where true volatility is 20%, 5,000 days")
    for implied in (0.26, 0.15):
        earned, theory, _ = mispriced_run(backtest, implied, days=5_250)
        print(f"implied {implied:.0%}: {earned:,.0f}, {earned / theory:.3f} of theory")


if __name__ == "__main__":
    main()
