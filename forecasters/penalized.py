"""One horizon's penalised regression, refitted as its window slides."""

import math
from dataclasses import dataclass

import numpy as np

from ..data_feeds.series import Floats
from . import elastic_net as net
from .moments import TARGET, Moments
from .ridge import ridge_path

#: A path that needs more columns than this ends there.
_MOST_ACTIVE = 400


@dataclass(frozen=True)
class Penalty:
    """`strength` is λ, or NaN to choose it by BIC. `free` marks the unpenalised columns."""

    l1_ratio: float
    strength: float
    free: net.Flags


class PenalizedRegression:
    """After `solve`: `standardized` coefficients, `beta` in the terms' units, and their `strength`.

    `correction` is the factor that undoes the bias of logs or roots, as of day `corrected_on`.
    """

    def __init__(self, moments: Moments, penalty: Penalty) -> None:
        width = len(penalty.free)
        self.moments = moments
        self.standardized, self.beta = np.zeros(width), np.zeros(width)
        self.strength = math.nan
        self.correction, self.corrected_on = 1.0, -math.inf
        self._penalty = penalty
        self._table = np.zeros((3, width))
        is_fixed = not math.isnan(penalty.strength)
        self._is_spectral = penalty.l1_ratio == 0 and not (is_fixed and width <= _MOST_ACTIVE)
        capacity = width if is_fixed else min(width, _MOST_ACTIVE + int(penalty.free.sum()))
        self._active = net.empty_set(width, 0 if self._is_spectral else capacity)

    def solve(self, terms: Floats) -> None:
        """Fit on the window at which the moments stand."""
        m, penalty, table = self.moments, self._penalty, self._table
        y_mean, y_sd = net.standardize(m.gram, m.sums, m.state, table)
        # Outcomes that overlap say as much as the few among them that do not.
        rows = max(net.effective_rows(m.gram, m.state) / m.horizon, 2.0)
        if self._is_spectral:
            self._solve_ridge(terms, y_mean, y_sd, rows)
        else:
            self.strength = net.solve_path(
                net.Window(terms, m.outcomes, m.gram, m.sums, m.state, m.kept_until),
                table,
                penalty.free,
                penalty.l1_ratio,
                penalty.strength,
                rows,
                self._active,
                self.standardized,
            )
        net.in_own_units(self.standardized, table, y_mean, y_sd, self.beta)

    def _solve_ridge(self, terms: Floats, y_mean: float, y_sd: float, rows: float) -> None:
        self.standardized[:] = 0.0
        usable = self._table[net.INVERSE_SD] > 0
        if not usable.any():
            return
        mean, inverse_sd, _ = self._table[:, usable]
        days, weights = self.moments.window()
        roots = np.sqrt(weights)
        x = (terms[days][:, usable] - mean) * inverse_sd * roots[:, None]
        y = (self.moments.outcomes[days, TARGET] - y_mean) / y_sd * roots
        self.standardized[usable], self.strength = ridge_path(
            x, y, self._penalty.free[usable], self._penalty.strength, rows
        )
