"""The base of the forecasters that regress on the candidates."""

from abc import abstractmethod

from ...data_feeds import History, InputError
from ..direct import DirectRegression, Fit
from .design import Candidates, Lags
from .peers import closest_peers

#: Peers are ranked again when the history has grown by this factor. Each change rebuilds the
#: table, and the growing intervals keep that cost per day bounded.
_REVIEW_GROWTH = 1.5
#: Rows before this day lack a full month behind them.
LEAD_IN = 21


class CandidateRegression(DirectRegression[Fit]):
    """Keeps `_candidates` up to date, with at most `max_assets` other assets among them."""

    _candidates: Candidates

    def __init__(self, lags: Lags, max_assets: int, in_roots: bool) -> None:
        for key, value in (("lags", lags), ("max_assets", max_assets)):
            if isinstance(value, int) and value < 0:
                raise InputError(f"{key} = {value} is negative. Give 0 or more.")
        super().__init__()
        self._lags: Lags = lags
        self._max_assets, self._in_roots = max_assets, in_roots
        self._review_on = 0.0

    @abstractmethod
    def _forget_fits(self) -> None:
        """The candidates are new: drop whatever was worked out from the old ones."""

    def fit(self, history: History) -> None:
        super().fit(history)
        if self._prints.days >= self._review_on > 0:
            peers = self._review_peers(history)
            if peers != self._candidates.peers:
                self._adopt(history.full, peers)
                self._candidates.extend(history.full, self._prints.table)

    def _extend(self, full: History, start: int) -> None:
        if start == 0:
            self._adopt(full, self._review_peers(full))
        self._candidates.extend(full, self._prints.table)

    def _review_peers(self, history: History) -> tuple[str, ...]:
        self._review_on = _REVIEW_GROWTH * history.days_seen
        return closest_peers(history, self._max_assets) if self._max_assets else ()

    def _adopt(self, full: History, peers: tuple[str, ...]) -> None:
        self._candidates = Candidates(full, peers, self._lags, self._in_roots)
        self._fits.clear()
        self._forget_fits()
