"""How the whole command grows with assets and days, and what a second process gains.

    python benchmarks/scale.py

`garch`, `kalman` and `har`, refitted daily and one day ahead, on simulated closes. It takes about a
quarter of an hour on two cores.
"""

import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from command import VOLWALK, measured

CONFIG = """
[run]
horizons = [1]
format = "parquet"
[universe]
prices = "prices.parquet"
[forecasters.garch]
[forecasters.kalman]
[forecasters.har]
[strategies]
"""


def write_project(folder, assets, days):
    rng = np.random.default_rng(0)
    returns, variance = np.empty((days, assets)), np.full(assets, 1e-4)
    for t in range(days):
        returns[t] = np.sqrt(variance * 0.75) * rng.standard_t(8, assets)
        variance = 2e-6 + 0.08 * returns[t] ** 2 + 0.9 * variance
    dates = pd.bdate_range(end="2024-12-31", periods=days, name="date")
    closes = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), dates).add_prefix("S")
    closes.to_parquet(Path(folder, "prices.parquet"))
    Path(folder, "config.toml").write_text(CONFIG)


def run(assets, days, jobs=1):
    with tempfile.TemporaryDirectory() as folder:
        os.environ["VOLWALK_CACHE"] = folder
        write_project(folder, assets, days)
        seconds, memory = measured(VOLWALK, "backtest", "--jobs", str(jobs), folder=folder)
    print(f"{assets:3} assets × {days:5} days, {jobs} jobs: {seconds:6.1f} s, {memory:.2f} GB")
    return seconds


def main():
    run(2, 500)  # compiles the kernels
    short, long = run(10, 5000), run(10, 50_000)
    few, many, parallel = run(50, 5000), run(500, 5000), run(500, 5000, jobs=2)
    print(f"ten times the days: {long / short:.1f} times the time")
    print(f"ten times the assets: {many / few:.1f} times the time")
    print(f"two jobs: {many / parallel:.2f} times as fast")


if __name__ == "__main__":
    main()
