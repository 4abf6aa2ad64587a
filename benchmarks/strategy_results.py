"""Runs the example configs on real files, and prints the tables of docs/strategies.md.

VOLWALK_TEST_DATA=… python benchmarks/strategy_results.py [EXAMPLE…]
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

from volwalk.engine import backtest

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
NAMES = ("sp500_options", "ewz_spy_pairs", "vixy", "spx_chain", "petr4_cotahist")
VARIANTS = ("net", "before_costs", "same_close_optimistic", "always_long", "always_short")
LABELS = ("net", "before costs", "same close (optimistic)", "always long", "always short")
PARTS = ("delta", "gamma", "vega", "theta", "other", "hedge", "carry", "costs")


def run_example(name):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data").symlink_to(Path(os.environ["VOLWALK_TEST_DATA"]).resolve())
        return backtest(Path(shutil.copy(EXAMPLES / f"{name}.toml", folder)))


def rows_of(name, result):
    """For each strategy, its cells of the two tables."""
    capital = result.run["config"]["broker"]["capital"]
    for strategy, rows in result.strategy_metrics.groupby("strategy", observed=True, sort=False):
        value = rows.set_index(["variant", "metric"])["value"]
        net, pricing = value["net"], result.run["strategies"][strategy]["pricing"]
        first = [f"`{name}`", f"`{strategy}`"]
        sharpes = [f"{value[variant, 'sharpe']:.2f}" for variant in VARIANTS]
        summary = [*first, pricing, f"{net['total_return']:+.0%}", f"{net['max_drawdown']:.0%}"]
        split = [f"{net[f'pnl_{part}'] / capital:+.0%}" for part in PARTS if "pnl_vega" in net]
        breakeven = f"{net.get('breakeven_atm_discount', float('nan')):.2f}".replace("nan", "–")
        yield summary + sharpes, split and [*first, *split, breakeven]


def main(names):
    rows = []
    for name in names:
        result = run_example(name)
        print(f"{name}, last signal: {result.signals['reason'].iloc[-1]}")
        rows += rows_of(name, result) if len(result.trades) else []
    headers = (
        ["example", "strategy", "prices", "return", "drawdown", *LABELS],
        ["example", "strategy", *PARTS, "break-even discount"],
    )
    for position, header in enumerate(headers):
        print()
        for cells in (header, ["---"] * len(header), *filter(None, (r[position] for r in rows))):
            print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main(sys.argv[1:] or NAMES)
