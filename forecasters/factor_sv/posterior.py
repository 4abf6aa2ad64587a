"""The three ways from the mode to a posterior: stay there, integrate about it, or sample."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...data_feeds.series import Floats
from ..base import FitError
from .laplace import Laplace, Point

_DRAWS = 10_000
_DIFFERENCE_STEP = 1e-3
_PROBE_SD = 2.0
#: No direction is flatter than the widest prior, whatever rounding says.
_LEAST_CURVATURE = 0.04

#: Told of each setting: its weight, θ, the states' mean and, unless they are a draw, their band.
Visitor = Callable[[float, Floats, Floats, Floats | None], None]


@dataclass(frozen=True)
class Posterior:
    """Forecasts mix the rows of `thetas` by `weights`. `draws` is chains × draws × θ."""

    thetas: Floats
    weights: Floats
    draws: Floats


def empirical_bayes(
    laplace: Laplace, top: Point, rng: np.random.Generator, visit: Visitor
) -> Posterior:
    """The states given the mode, and a normal approximation for the hyperparameters."""
    visit(1.0, top.theta, top.mean, top.covariance)
    draws = top.theta + _standard_draws(rng, len(top.theta)) @ principal_axes(laplace, top).T
    return Posterior(top.theta[None], np.ones(1), draws[None])


def integrate(laplace: Laplace, top: Point, rng: np.random.Generator, visit: Visitor) -> Posterior:
    """A weighted two-level grid about the mode, stretched to the posterior's skew on each axis."""
    axes = principal_axes(laplace, top)
    down, up = (
        np.array([_reach(laplace, top, sign * axis) for axis in axes.T]) for sign in (-1, 1)
    )
    thetas, weights = [], []
    for corner in _corners(len(axes)):
        reach = np.where(corner > 0, up, down)
        point = laplace.at(top.theta + axes @ (corner * reach), top.mode)
        if point is not None:
            log_weight = point.log_density - top.log_density + len(axes) / 2 + np.log(reach).sum()
            thetas.append(point.theta)
            weights.append(np.exp(np.clip(log_weight, -300, 300)))
            visit(weights[-1], point.theta, point.mean, point.covariance)
    if not thetas:
        raise FitError("The posterior is not finite anywhere about its mode.")
    grid, shares = np.array(thetas), np.array(weights) / sum(weights)
    size = np.abs(_standard_draws(rng, len(axes)))
    draws = np.where(rng.random(size.shape) < up / (up + down), size * up, -size * down) @ axes.T
    return Posterior(grid, shares, (draws - draws.mean(axis=0) + shares @ grid)[None])


def principal_axes(laplace: Laplace, top: Point) -> Floats:
    """Columns one posterior sd long, from differences of the exact gradient."""
    rows = [(top.gradient - p.gradient) / _DIFFERENCE_STEP for p in _neighbours(laplace, top)]
    curvature, directions = np.linalg.eigh((np.array(rows) + np.array(rows).T) / 2)
    return directions / np.sqrt(np.maximum(np.abs(curvature), _LEAST_CURVATURE))


def _neighbours(laplace: Laplace, top: Point) -> Iterator[Point]:
    for step in _DIFFERENCE_STEP * np.eye(len(top.theta)):
        point = laplace.at(top.theta + step, top.mode)
        if point is None:
            raise FitError("The posterior is not finite next to its mode.")
        yield point


def _reach(laplace: Laplace, top: Point, axis: Floats) -> float:
    """The sd, in units of `axis`, of the half-normal that falls as the posterior does."""
    point = laplace.at(top.theta + _PROBE_SD * axis, top.mode)
    fall = np.inf if point is None else max(top.log_density - point.log_density, 1e-9)
    return float(np.clip(_PROBE_SD / np.sqrt(2 * fall), 0.1, 2.0))


def _corners(dimensions: int) -> Floats:
    """Few corners of a cube, yet with a normal's moments to the third: ± a Hadamard matrix."""
    matrix = np.ones((1, 1))
    while len(matrix) < dimensions:
        matrix = np.block([[matrix, matrix], [matrix, -matrix]])
    return np.concatenate([matrix, -matrix])[:, :dimensions]


def _standard_draws(rng: np.random.Generator, dimensions: int) -> Floats:
    """Normal draws whose mean is exactly 0 and whose covariance is exactly the identity."""
    half = rng.standard_normal((_DRAWS // 2, dimensions))
    half = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / len(half))).T
    return np.concatenate([half, -half])
