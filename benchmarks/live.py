"""Live signals beside the backtest of the same config: their time, and their equality.

python -m benchmarks.live speed
python -m benchmarks.live equality
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.command import VOLWALK, measured
from tests.engine.live.growing import live_and_backtest

ROOT = Path(__file__).parents[1]
EVERY_DEFAULT = "[run]\nhorizons = [1, 5, 21]\nstart = {start}"
SMALL = '[assets.SPX]\nprices = "sample:sp500"\n[forecasters.garch]\n[strategies.vol_target]\n'


def speed(folder):
    """CPU seconds, with no finished walks and no journal, and with compiled kernels."""

    def seconds(*words):
        shutil.rmtree(folder / "cache" / "walks", ignore_errors=True)
        (folder / "signals.db").unlink(missing_ok=True)
        before = os.times()
        measured(VOLWALK, *words, folder=folder)
        after = os.times()
        return sum(after[2:4]) - sum(before[2:4])  # the children's user and system time

    for name, text in {
        "one model": SMALL,
        "config.toml": (ROOT / "config.toml").read_text(),
    }.items():
        (folder / "config.toml").write_text(text)
        seconds("signal", "--as-of", "2000-06-30")
        signal = seconds("signal", "--as-of", "2018-12-31")
        tables, whole = seconds("backtest", "--no-report"), seconds("backtest")
        print(
            f"{name}: signal {signal:.1f} s, which is {signal / whole:.2f} of the backtest's "
            f"{whole:.1f} s, and {signal / tables:.2f} of its {tables:.1f} s without the report"
        )


def equality(folder):
    """Every built-in at its defaults (arch refits less often), after two exchanges' closes."""
    tables = live_and_backtest(
        folder, EVERY_DEFAULT, 300, {"arch": "refit_every = 20"}, after_each_close=True
    )
    for name, (live, whole) in tables.items():
        pd.testing.assert_frame_equal(live, whole, check_exact=True)
        print(f"{name}: all {len(live):,} rows are equal to the last bit")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["VOLWALK_CACHE"] = str(Path(scratch, "cache"))
        {"speed": speed, "equality": equality}[sys.argv[1]](Path(scratch))
