"""Hamiltonian Monte Carlo on the exact joint posterior of hyperparameters and states.

The Laplace fit only chooses the coordinates, by a fixed linear map, so a poor fit can slow the
chains down but cannot move what they converge to.
"""

import math

import numpy as np

from ...data_feeds.compiled import fast_kernel
from ...data_feeds.series import Floats
from . import banded
from .laplace import Laplace, Point
from .parameters import Values
from .posterior import Posterior, Visitor, principal_axes

_TARGET_ACCEPTANCE = 0.8
_MEAN_TRAJECTORY = 2.0  # in posterior sds
_MOST_LEAPS = 128
_SETTINGS_FOR_FORECASTS = 32


class Target:
    """The posterior in coordinates (x, z) in which it is close to a standard normal.

    θ = θ̂ + axes x. The states' shocks are those of w = ĥ + drift x + H^(−1/2) z under φ̂; the
    states themselves are the same shocks run through φ. Holding the shocks still, not the states,
    is what lets φ move.
    """

    def __init__(self, laplace: Laplace, top: Point) -> None:
        self._laplace, self._top = laplace, top
        self._base = laplace.field(top.theta)
        self._axes = principal_axes(laplace, top)
        self._root = np.sqrt(top.factor[:, 0])
        self._drift = np.array([self._drift_along(axis) for axis in self._axes.T])
        self.size = len(top.theta) + top.mode.size

    def _drift_along(self, axis: Floats, step: float = 0.01) -> Floats:
        point = self._laplace.at(self._top.theta + step * axis, self._top.mode)
        if point is None:
            return np.zeros(self._top.mode.size)
        moved = np.empty_like(point.mean)
        _recolour(self._laplace.layout.values(point.theta).phi, self._phi, point.mean, moved)
        return (moved - self._top.mean).ravel() / step

    @property
    def _phi(self) -> Floats:
        return self._base.values.phi

    def at(self, position: Floats) -> tuple[float, Floats, Floats, Floats]:
        """The log density, its gradient, and the θ and the states that `position` stands for."""
        laplace, top = self._laplace, self._top
        x, z = position[: len(top.theta)], position[len(top.theta) :] * self._root
        theta = top.theta + self._axes @ x
        banded.solve_upper(top.factor, z)
        w = top.mean + (z + x @ self._drift).reshape(top.mean.shape)
        field, states = laplace.field(theta), np.empty_like(w)
        _recolour(self._phi, field.values.phi, w, states)

        g, pull = field.likelihood(states), self._base.prior_pull(w)
        prior, by_prior = laplace.layout.log_prior(theta, laplace.level)
        by_w, by_phi = field.gather(g.slope), np.zeros_like(self._phi)
        _recolour_backwards(self._phi, field.values.phi, w, states, by_w, by_phi)
        by_value = Values(
            alpha=laplace.panel.total(g.slope),
            leverage=laplace.panel.total(g.slope * laplace.panel.trend),
            loadings=field.by_loading(g.slope, states),
            phi=by_phi,
            noise=field.by_noise(g, 0.0, 0.0),
        )
        by_w = (by_w - pull).ravel()
        by_theta = laplace.layout.chain_rule(field.values, by_value) + by_prior
        by_x = by_theta @ self._axes + self._drift @ by_w
        banded.solve_lower(top.factor, by_w)
        value = g.total - 0.5 * float((w * pull).sum()) + prior
        return value, np.concatenate([by_x, by_w * self._root]), theta, states


class Chain:
    """Starts at a draw from the Laplace fit, with the hyperparameters spread wider than that."""

    def __init__(self, target: Target, hyperparameters: int, rng: np.random.Generator) -> None:
        self._target, self._rng = target, rng
        self.step = target.size**-0.25
        self._position = rng.standard_normal(target.size)
        self._position[:hyperparameters] *= 1.5
        with np.errstate(all="ignore"):
            self._value, self._gradient, self.theta, self.states = target.at(self._position)

    def advance(self) -> float:
        """One trajectory of random length. Returns its probability of acceptance."""
        rng = self._rng
        step = self.step * rng.uniform(0.7, 1.3)
        leaps = min(math.ceil(rng.uniform(0.5, 1.5) * _MEAN_TRAJECTORY / step), _MOST_LEAPS)
        momentum = rng.standard_normal(len(self._position))
        before = self._value - 0.5 * momentum @ momentum
        position, found = self._position, (self._value, self._gradient, self.theta, self.states)
        with np.errstate(all="ignore"):
            for _ in range(leaps):
                momentum += 0.5 * step * found[1]
                position = position + step * momentum
                found = self._target.at(position)
                momentum += 0.5 * step * found[1]
            gain = found[0] - 0.5 * momentum @ momentum - before
        acceptance = math.exp(min(gain, 0.0)) if math.isfinite(gain) else 0.0
        if rng.random() < acceptance:
            self._position = position
            self._value, self._gradient, self.theta, self.states = found
        return acceptance

    def warm_up(self, iterations: int) -> None:
        """Tune the step, which then stays fixed so that the chain is a valid one."""
        for done in range(iterations):
            self.step *= math.exp((self.advance() - _TARGET_ACCEPTANCE) / math.sqrt(1 + done))


def sample(
    laplace: Laplace, top: Point, rng: np.random.Generator, visit: Visitor, chains: int, draws: int
) -> Posterior:
    """`draws` from each chain, after a warm-up of a fifth as many, and of at least 50."""
    target = Target(laplace, top)
    kept = np.empty((chains, draws, len(top.theta)))
    for row in kept:
        chain = Chain(target, len(top.theta), rng)
        chain.warm_up(max(50, draws // 5))
        for theta in row:
            chain.advance()
            theta[:] = chain.theta
            visit(1.0, chain.theta, chain.states, None)
    pooled = kept.reshape(-1, len(top.theta))
    thetas = pooled[:: max(1, len(pooled) // _SETTINGS_FOR_FORECASTS)]
    return Posterior(thetas, np.full(len(thetas), 1 / len(thetas)), kept)


@fast_kernel
def _recolour(old: Floats, new: Floats, path: Floats, out: Floats) -> None:
    """The unit-variance paths that the shocks of `path` under φ = `old` give under φ = `new`."""
    for j in range(len(old)):
        ratio = math.sqrt((1.0 - new[j] * new[j]) / (1.0 - old[j] * old[j]))
        out[0, j] = path[0, j]
        for t in range(1, len(path)):
            out[t, j] = new[j] * out[t - 1, j] + ratio * (path[t, j] - old[j] * path[t - 1, j])


@fast_kernel
def _recolour_backwards(
    old: Floats, new: Floats, path: Floats, out: Floats, gradient: Floats, by_new: Floats
) -> None:
    """Turn a gradient in `_recolour`'s `out` into those in `path` (in place) and in `new`."""
    for j in range(len(old)):
        ratio = math.sqrt((1.0 - new[j] * new[j]) / (1.0 - old[j] * old[j]))
        ratio_slope = -ratio * new[j] / (1.0 - new[j] * new[j])
        later = 0.0
        for t in range(len(path) - 1, 0, -1):
            total = gradient[t, j] + new[j] * later
            shock = path[t, j] - old[j] * path[t - 1, j]
            by_new[j] += total * (out[t - 1, j] + ratio_slope * shock)
            gradient[t, j] = ratio * (total - old[j] * later)
            later = total
        gradient[0, j] += (new[j] - ratio * old[j]) * later
