"""SPA and the model confidence set against arch's, on the same losses and as many resamples.

python -m benchmarks.scoring_speed
"""

import time

import numpy as np
from arch.bootstrap import MCS, SPA

from tests.engine.scoring.simulated import tables
from volwalk.engine.scoring import score_asset
from volwalk.engine.scoring.bootstrap import REPLICATIONS, LossComparison, block_days

DAYS = 5000


def cpu_seconds(work, *arguments):
    began = time.process_time()
    work(*arguments)
    return time.process_time() - began


def ours(losses):
    comparison, models = LossComparison(losses, 1), np.arange(losses.shape[1])
    comparison.confidence_set_pvalues(models)
    comparison.superiority_pvalues(0, models[1:])


def theirs(losses):
    options = {"block_size": block_days(DAYS, 1), "reps": REPLICATIONS, "bootstrap": "circular"}
    MCS(losses, size=0.05, seed=0, **options).compute()
    SPA(losses[:, 0], losses[:, 1:], seed=0, **options).compute()


def main():
    for models in (3, 7, 34):
        losses = np.random.default_rng(0).standard_normal((DAYS, models))
        rows = tables(0, DAYS, noise=(0.3,) * models)
        own = min(cpu_seconds(ours, losses) for _ in range(3))
        every = min(cpu_seconds(score_asset, *rows) for _ in range(3))
        peer = cpu_seconds(theirs, losses)
        print(
            f"{models} models: {1000 * own:.0f} ms against arch's {1000 * peer:.0f} ms, "
            f"{peer / own:.0f} times as fast; every metric, {1000 * every:.0f} ms"
        )


if __name__ == "__main__":
    main()
