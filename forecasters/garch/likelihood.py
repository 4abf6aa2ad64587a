"""Log-likelihoods of the GARCH family, with exact gradients and Hessians.

The parameters are always (ω, α, γ, β, 1/ν), for returns scaled to a mean square of one; 1/ν = 0
means normal errors. Both recursions start as the arch library's do.

Each evaluation fills `work`, whose columns are the days and then tomorrow. Its first four rows are
the derivatives of the log variance by ω, α, γ and β; the others are named below.
"""

import math

import numpy as np

from ...data_feeds.compiled import fast_kernel
from ...data_feeds.series import Floats

STATE = 4  # the variance; for EGARCH its logarithm
SHOCK = 5  # the standardised return; for GARCH its square
SLOPE = 6  # the derivative of the day's log-likelihood by its log variance
_WEIGHT = 7
_ADJOINT = 8
WORK_ROWS = 9

MEAN_ABS_NORMAL = math.sqrt(2.0 / math.pi)
_BACKCAST_DAYS, _BACKCAST_DECAY = 75, 0.94
_LOG_VARIANCE_LIMIT = 30.0
_MOST_GROWTH = -1e-4  # of an error in the EGARCH filter, in logs a day
_GROWTH_PENALTY = 1e4


@fast_kernel
def backcast(x: Floats) -> float:
    """The variance before the first day: a weighted mean of the first squared returns."""
    total = weights = 0.0
    weight = 1.0
    for t in range(min(_BACKCAST_DAYS, len(x))):
        total += weight * x[t] * x[t]
        weights += weight
        weight *= _BACKCAST_DECAY
    return max(total / weights, 1e-8)


@fast_kernel
def evaluate(
    log_form: bool, x: Floats, theta: Floats, work: Floats, gradient: Floats, hessian: Floats
) -> float:
    """The log-likelihood of `x`. Fills `work`, `gradient` and `hessian`."""
    gradient[:] = 0.0
    hessian[:] = 0.0
    if log_form:
        return _egarch(x, theta, work, gradient, hessian)
    return _garch(x, theta, work, gradient, hessian)


@fast_kernel
def _garch(x: Floats, theta: Floats, work: Floats, gradient: Floats, hessian: Floats) -> float:
    n = len(x)
    omega, alpha, gamma, beta = theta[0], theta[1], theta[2], theta[3]
    state, shock, slope, carried = work[STATE], work[SHOCK], work[SLOPE], work[_ADJOINT]
    variance = square = backcast(x)
    fall = square / 2.0
    d0 = d1 = d2 = d3 = 0.0
    # Only the recursions are serial. All else is in loops of its own, which vectorise.
    for t in range(n + 1):
        d0, d1, d2, d3 = 1.0 + beta * d0, square + beta * d1, fall + beta * d2, variance + beta * d3
        variance = (omega + alpha * square + gamma * fall) + beta * variance
        value = x[t] if t < n else 0.0
        square, fall = value * value, value * min(value, 0.0)
        work[0, t], work[1, t], work[2, t], work[3, t] = d0, d1, d2, d3
        state[t], shock[t] = variance, square
    for t in range(n + 1):
        carried[t] = 1.0 / state[t]
    for i in (0, 1, 2, 3, SHOCK):
        row = work[i]
        for t in range(n + 1):
            row[t] *= carried[t]

    likelihood = _density(shock[:n], theta[4], work, gradient, hessian)
    weight = work[_WEIGHT]
    for t in range(n):
        weight[t] -= slope[t]
        carried[t] *= slope[t]
    # Second derivatives of the variance all involve β; one backward pass sums them.
    adjoint = 0.0
    for back in range(n):
        t = np.uintp(n - 1 - back)
        adjoint, carried[t] = carried[t] + beta * adjoint, adjoint * state[t]
    _add_outer_products(work, n, hessian)
    for i in range(4):
        term = _dot(work[_ADJOINT], work[i], n - 1)
        hessian[i, 3] += term
        hessian[3, i] += term
    return likelihood - 0.5 * _sum_of_logs(work[STATE], n)


@fast_kernel
def _egarch(x: Floats, theta: Floats, work: Floats, gradient: Floats, hessian: Floats) -> float:
    n = len(x)
    omega, alpha, gamma, beta = theta[0], theta[1], theta[2], theta[3]
    d0, d1, d2, d3 = 1.0, 0.0, 0.0, math.log(backcast(x))
    y = omega + beta * d3
    sum_y = 0.0
    for t in range(n + 1):
        if not abs(y) < _LOG_VARIANCE_LIMIT:
            work[STATE, n] = np.nan
            return -np.inf
        work[0, t], work[1, t], work[2, t], work[3, t], work[STATE, t] = d0, d1, d2, d3, y
        if t == n:
            break
        inverse_vol = math.exp(-0.5 * y)
        z, news = x[t] * inverse_vol, (alpha * abs(x[t]) + gamma * x[t]) * inverse_vol
        carry = beta - 0.5 * news
        d0, d1 = 1.0 + carry * d0, abs(z) - MEAN_ABS_NORMAL + carry * d1
        d2, d3 = z + carry * d2, y + carry * d3
        work[SHOCK, t], work[_ADJOINT, t] = z, z * z
        sum_y += y
        y = (omega - alpha * MEAN_ABS_NORMAL + beta * y) + news

    likelihood = _density(work[_ADJOINT, :n], theta[4], work, gradient, hessian) - 0.5 * sum_y
    adjoint = 0.0
    for t in range(n - 2, -1, -1):
        z = work[SHOCK, t + 1]
        adjoint = work[SLOPE, t + 1] + (beta - 0.5 * (alpha * abs(z) + gamma * z)) * adjoint
        z = work[SHOCK, t]
        work[_ADJOINT, t] = adjoint
        work[_WEIGHT, t] += 0.25 * adjoint * (alpha * abs(z) + gamma * z)
    _add_outer_products(work, n, hessian)
    for i in range(4):
        by_alpha = by_gamma = by_beta = 0.0
        for t in range(n - 1):
            term = work[_ADJOINT, t] * work[i, t]
            by_alpha -= 0.5 * abs(work[SHOCK, t]) * term
            by_gamma -= 0.5 * work[SHOCK, t] * term
            by_beta += term
        for j, term in ((1, by_alpha), (2, by_gamma), (3, by_beta)):
            hessian[i, j] += term
            hessian[j, i] += term
    return likelihood - _instability(theta, work, n, gradient, hessian)


@fast_kernel
def _instability(theta: Floats, work: Floats, n: int, gradient: Floats, hessian: Floats) -> float:
    """A penalty that is zero while the EGARCH filter forgets its errors.

    An error in the log variance is multiplied each day by β − (α|z| + γz)/2. Where the mean log of
    that factor passes zero the likelihood is chaotic, and its peaks give absurd forecasts.
    """
    alpha, gamma, beta = theta[1], theta[2], theta[3]
    for t in range(n):
        z = work[SHOCK, t]
        work[_WEIGHT, t] = max(abs(beta - 0.5 * (alpha * abs(z) + gamma * z)), 1e-8)
    excess = _sum_of_logs(work[_WEIGHT], n) / n - _MOST_GROWTH
    if excess <= 0.0:
        return 0.0
    slope = np.zeros(4)
    for t in range(n):
        z = work[SHOCK, t]
        news = alpha * abs(z) + gamma * z
        share = 1.0 / (n * (beta - 0.5 * news))
        for i in range(4):
            slope[i] += share * 0.25 * news * work[i, t]
        slope[1] -= share * 0.5 * abs(z)
        slope[2] -= share * 0.5 * z
        slope[3] += share
    stiffness = _GROWTH_PENALTY * n
    for i in range(4):
        gradient[i] -= stiffness * excess * slope[i]
        for j in range(4):
            hessian[i, j] -= stiffness * slope[i] * slope[j]
    return 0.5 * stiffness * excess * excess


@fast_kernel
def _density(squares: Floats, eta: float, work: Floats, gradient: Floats, hessian: Floats) -> float:
    """The log density of the standardised returns, given their `squares`, and all of the gradient.

    Leaves each day's first and second derivative by its log variance in `work`.
    """
    n = len(squares)
    slope, weight = work[SLOPE], work[_WEIGHT]
    if eta == 0.0:
        total = 0.0
        for t in range(n):
            slope[t], weight[t] = 0.5 * (squares[t] - 1.0), -0.5 * squares[t]
            total += squares[t]
        likelihood = -0.5 * (total + n * math.log(2.0 * math.pi))
    else:
        nu = 1.0 / eta
        half, excess = 0.5 * (nu + 1.0), nu - 2.0
        for t in range(n):
            weight[t] = 1.0 + squares[t] / excess
        logs = _sum_of_logs(weight, n)
        sum_q = sum_spread = 0.0
        for t in range(n):
            q = 1.0 - 1.0 / weight[t]
            slope[t], weight[t] = half * q - 0.5, -half * q * (1.0 - q)
            sum_q += q
            sum_spread += q * (1.0 - q)
        constant = math.lgamma(half) - math.lgamma(0.5 * nu) - 0.5 * math.log(math.pi * excess)
        likelihood = n * constant - half * logs
        upper, lower = _polygammas(half), _polygammas(0.5 * nu)
        first = n * 0.5 * (upper[0] - lower[0] - 1.0 / excess) - 0.5 * logs + half * sum_q / excess
        second = n * (0.25 * (upper[1] - lower[1]) + 0.5 / excess**2)
        second += (0.5 * (excess - 3.0) * sum_q - half * sum_spread) / excess**2
        gradient[4] = -first * nu**2
        hessian[4, 4] = second * nu**4 + 2.0 * first * nu**3
        for i in range(4):
            cross = 0.0
            for t in range(n):
                cross += (0.5 * (slope[t] + 0.5) / half + weight[t] / excess) * work[i, t]
            hessian[i, 4] = hessian[4, i] = -cross * nu**2
    for i in range(4):
        gradient[i] = _dot(slope, work[i], n)
    return likelihood


@fast_kernel
def _add_outer_products(work: Floats, n: int, hessian: Floats) -> None:
    weight, g0, g1, g2, g3 = work[_WEIGHT], work[0], work[1], work[2], work[3]
    for i in range(4):
        row = work[i]
        s0 = s1 = s2 = s3 = 0.0
        for t in range(n):
            term = weight[t] * row[t]
            s0, s1, s2, s3 = (
                s0 + term * g0[t],
                s1 + term * g1[t],
                s2 + term * g2[t],
                s3 + term * g3[t],
            )
        hessian[i, 0], hessian[i, 1], hessian[i, 2], hessian[i, 3] = s0, s1, s2, s3


@fast_kernel
def _dot(a: Floats, b: Floats, n: int) -> float:
    total = 0.0
    for t in range(n):
        total += a[t] * b[t]
    return total


@fast_kernel
def _sum_of_logs(values: Floats, n: int) -> float:
    """One logarithm for each 16 values, few enough that their product stays in range."""
    total, blocks = 0.0, n // 16
    for block in range(blocks):
        product = 1.0
        for t in range(16):
            product *= values[np.uintp(16 * block + t)]
        total += math.log(product)
    for t in range(16 * blocks, n):
        total += math.log(values[t])
    return total


@fast_kernel
def _polygammas(x: float) -> tuple[float, float]:
    """Digamma and trigamma: step up to a large argument, then sum the asymptotic series."""
    digamma = trigamma = 0.0
    while x < 12.0:
        digamma -= 1.0 / x
        trigamma += 1.0 / (x * x)
        x += 1.0
    r = 1.0 / (x * x)
    digamma += math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r / 240)))
    trigamma += 0.5 * r + (1.0 + r * (1 / 6 - r * (1 / 30 - r * (1 / 42 - r / 30)))) / x
    return digamma, trigamma
