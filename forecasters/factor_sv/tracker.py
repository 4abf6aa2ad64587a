"""One fit, carried forward close by close."""

import math
from collections.abc import Mapping

import numpy as np

from ...data_feeds import History
from ...data_feeds.series import Floats
from .filtering import Filter
from .panel import Panel, floor, is_stale
from .parameters import Layout


class Tracker:
    """Holds the state that all assets share, which takes in only what all of them may know.

    `seen` gives, for each asset, the number of its days that `panel` has already covered.
    """

    def __init__(
        self, panel: Panel, layout: Layout, thetas: Floats, weights: Floats, seen: Mapping[str, int]
    ) -> None:
        self.column = {name: i for i, name in enumerate(panel.assets)}
        self._median_move, self._pace = panel.median_move.tolist(), panel.pace.tolist()
        self._seen = {name: seen[name] for name in panel.assets}
        self._shared = self._in_hand = Filter(layout, thetas, weights)
        # The blank at the end carries the state over any stale days that close the panel.
        days = np.append(panel.day, len(panel.dates) - 1)
        steps = np.diff(days, prepend=0)
        self._shared.absorb(steps, np.append(panel.asset, 0), np.append(panel.squares, np.nan))
        self._day = int(panel.dates.view(np.int64)[-1])
        self._leading = int(weights.argmax())
        values = layout.values(thetas[self._leading])
        self._rank = layout.slow_to_fast(values.phi).tolist()
        self._loadings = values.loadings[:, self._rank].tolist()

    def share(self, histories: Mapping[str, History], known: Mapping[str, int]) -> None:
        """Take in the first `known` days of each history, as far as they are new."""
        news = []
        for name, seen in self._seen.items():
            if known.get(name, 0) > seen:
                news += self._observations(histories[name], seen, known[name])
                self._seen[name] = known[name]
        self._in_hand = self._shared
        if news:
            self._day = self._absorb(self._shared, sorted(news))

    def keep_private(self, history: History) -> None:
        """Let the asset in hand, and no other, see those of its days that are not yet shared."""
        seen = self._seen[history.asset]
        self._in_hand = self._shared
        if history.days_seen > seen:
            self._in_hand = self._shared.branch()
            self._absorb(self._in_hand, self._observations(history, seen, history.days_seen))

    def mean_variance(self, asset: str, horizon: int) -> float:
        i = self.column[asset]
        return self._in_hand.mean_variance(i, horizon, self._pace[i])

    def factors(self, first: str) -> list[float]:
        """The filtered factors from slow to fast, in units of the log variance of `first`."""
        mean, scales = (
            self._in_hand.mean[self._leading].tolist(),
            self._loadings[self.column[first]],
        )
        return [mean[j] * scale for j, scale in zip(self._rank, scales, strict=True)]

    def loadings(self, asset: str, first: str) -> list[float]:
        own, scales = self._loadings[self.column[asset]], self._loadings[self.column[first]]
        return [a / b if b else math.nan for a, b in zip(own, scales, strict=True)]

    def _observations(
        self, history: History, start: int, stop: int
    ) -> list[tuple[int, int, float]]:
        i = self.column[history.asset]
        recent, median = history.last(history.days_seen - start + 1), self._median_move[i]
        days, returns = recent.dates.view(np.int64).tolist(), recent.returns.tolist()
        news = []
        for n in range(1, stop - start + 1):
            stale = is_stale(returns[n], returns[n - 1], median)
            news.append((days[n], i, math.nan if stale else max(returns[n] ** 2, floor(median))))
        return news

    def _absorb(self, state: Filter, news: list[tuple[int, int, float]]) -> int:
        """A close that arrives after a later date's first one counts towards that later date."""
        today, steps = self._day, []
        for day, _, _ in news:
            steps.append(int(day > today))
            today = max(today, day)
        _, assets, squares = zip(*news, strict=True)
        state.absorb(np.array(steps), np.array(assets), np.array(squares))
        return today
