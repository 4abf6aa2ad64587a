"""The Laplace fit of the factor model in plain NumPy and SciPy, with numerical gradients.

It shares no code with the product, only the model, the priors and the order of the parameters.
"""

import numpy as np
from scipy import linalg, optimize, special


class Reference:
    """`returns` is days × assets, with NaN on holidays. θ is α, the loadings, and logit φ."""

    def __init__(self, returns, factors):
        self.days, self.assets = returns.shape
        self.factors = factors
        self.traded = ~np.isnan(returns)
        size = np.abs(returns)
        median = np.nanmedian(np.where(size > 1e-6, size, np.nan), axis=0)
        for i in range(self.assets):
            rows = np.flatnonzero(self.traded[:, i])
            flat = size[rows, i] < 0.01 * median[i]
            self.traded[rows[1:][flat[1:] & flat[:-1]], i] = False
        squares = np.where(self.traded, np.maximum(size, 0.1 * median) ** 2, np.nan)
        self.level = np.nanmean(np.log(squares), axis=0) + 1.27
        self.squares = np.nan_to_num(squares)
        self.mode = np.zeros((self.days, factors))

    def unpack(self, theta):
        alpha, loadings, logit_phi = np.split(theta, [self.assets, len(theta) - self.factors])
        return alpha, loadings.reshape(self.assets, self.factors), logit_phi

    def log_prior(self, theta):
        alpha, loadings, logit_phi = self.unpack(theta)
        of_phi = (logit_phi[0] - 3.5) ** 2 + np.sum((logit_phi[1:] - 1) ** 2) / 4
        return -0.5 * (np.sum((alpha - self.level) ** 2) / 25 + np.sum(loadings**2) + of_phi)

    def log_posterior(self, theta):
        """Newton steps for the states, from where the last call left them."""
        alpha, loadings, logit_phi = self.unpack(theta)
        phi = special.expit(logit_phi)
        h = self.mode
        value, gradient, curvature = self._joint(h, alpha, loadings, phi)
        for _ in range(200):
            factor = linalg.cholesky_banded(self._band(curvature, loadings, phi), lower=True)
            step = linalg.cho_solve_banded((factor, True), gradient.ravel()).reshape(h.shape)
            decrement = np.sum(step * gradient)
            if decrement < 1e-16:
                break
            trial = self._joint(h + step, alpha, loadings, phi)
            while decrement > 1e-3 and not trial[0] > value:
                step /= 2
                trial = self._joint(h + step, alpha, loadings, phi)
            h = h + step
            value, gradient, curvature = trial
        self.mode = h
        determinants = -(self.days - 1) * np.log(1 - phi**2).sum() / 2 - np.log(factor[0]).sum()
        return value + determinants + self.log_prior(theta)

    def _joint(self, h, alpha, loadings, phi):
        log_variance = alpha + h @ loadings.T
        z = self.squares * np.exp(-np.maximum(log_variance, -200)) / 2
        shocks = h[1:] - phi * h[:-1]
        scaled = shocks / (1 - phi**2)
        value = -np.sum(self.traded * log_variance / 2 + z)
        value -= (np.sum(h[0] ** 2) + np.sum(shocks * scaled)) / 2
        gradient = (z - self.traded / 2) @ loadings
        gradient[0] -= h[0]
        gradient[1:] -= scaled
        gradient[:-1] += phi * scaled
        return value, gradient, z

    def _band(self, curvature, loadings, phi):
        k = self.factors
        band = np.zeros((k + 1, self.days, k))
        band[0] = (1 + phi**2) / (1 - phi**2)
        band[0, [0, -1]] = 1 / (1 - phi**2)
        band[k, :-1] = -phi / (1 - phi**2)
        for offset in range(k):
            products = loadings[:, : k - offset] * loadings[:, offset:]
            band[offset, :, : k - offset] += curvature @ products
        return band.reshape(k + 1, -1)

    def fit(self):
        """The posterior mode, from the product's starting point."""
        loadings = np.full(self.assets * self.factors, 0.8 / np.sqrt(self.factors))
        start = np.concatenate([self.level, loadings, np.linspace(3.9, 0.85, self.factors)])
        bounds = [(value - 4, value + 4) for value in start]
        return optimize.minimize(
            lambda theta: -self.log_posterior(theta),
            start,
            method="L-BFGS-B",
            bounds=bounds,
            options={"eps": 1e-6, "ftol": 1e-10},
        ).x

    def covariance(self, theta, step=0.01):
        """The inverse of the curvature at `theta`, by second differences."""
        moves, top = step * np.eye(len(theta)), self.log_posterior(theta)
        up, down = ([self.log_posterior(theta + s * move) for move in moves] for s in (1, -1))
        curvature = np.diag(2 * top - np.add(up, down))
        for i, j in zip(*np.triu_indices(len(theta), 1), strict=True):
            both = self.log_posterior(theta + moves[i] + moves[j])
            curvature[i, j] = curvature[j, i] = up[i] + up[j] - both - top
        return np.linalg.inv(curvature / step**2)


def grid_filter(returns, alpha, sd, phi):
    """Exact filtering of one asset on a fine grid, for arrays of settings at once.

    Returns the log likelihoods, and the expected variance of each day given those before it.
    """
    h = np.linspace(-5, 5, 81)
    moves = np.exp(-0.5 * (h - phi * h[:, None]) ** 2 / (1 - phi**2))
    moves /= moves.sum(axis=1, keepdims=True)
    variance = np.exp(np.asarray(alpha)[..., None] + np.asarray(sd)[..., None] * h)
    belief = np.exp(-0.5 * h**2) / np.exp(-0.5 * h**2).sum()
    log_likelihood, expected = 0.0, []
    for value in returns:
        expected.append((belief * variance).sum(axis=-1))
        belief = belief * np.exp(-0.5 * value**2 / variance) / np.sqrt(variance)
        total = belief.sum(axis=-1, keepdims=True)
        log_likelihood += np.log(total[..., 0])
        belief = belief / total @ moves
    return log_likelihood, np.array(expected)
