"""A feed: a symbol and dates in, a table out. A real one would query a database or a broker."""

import numpy as np
import pandas as pd

from volwalk.data_feeds import Feed


class Simulated(Feed):
    """Closes with a wandering volatility, the same at every call."""

    def __init__(self, seed: int = 0) -> None:
        self.seed = seed

    def fetch(self, symbol, start, end) -> pd.DataFrame:
        dates = pd.bdate_range("2015-01-01", "2018-12-31", name="date")
        news, shocks = np.random.default_rng(self.seed).standard_normal((2, len(dates)))
        vol = 0.01 * np.exp(
            3 * pd.Series(news).ewm(halflife=20, adjust=False).mean().clip(-0.4, 0.4)
        )
        closes = 100 * np.exp(np.cumsum(vol.to_numpy() * shocks))
        return pd.DataFrame({"close": closes}, index=dates)  # volwalk trims it to start and end
