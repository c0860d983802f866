"""The default rate as a sigmoid of one input: Y = a + b / (1 + e^(c·x + d))."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.special import expit, logit, xlogy

Floats = NDArray[np.float64]

# Keeps both asymptotes, and so every Y, strictly inside (0, 1).
_LOG_ODDS_LIMIT = 20.0
_LOG_SLOPE_LIMIT = 8.0
# A slight pull on the log of the slope and on the midpoint, for data that leave them open.
_PULL = 0.1


@dataclass(frozen=True)
class Sigmoid:
    a: float
    b: float
    c: float
    d: float

    def default_rate(self, x: Floats) -> Floats:
        rate: Floats = self.a + self.b * expit(-(self.c * x + self.d))
        return rate


def fit_sigmoid(x: Floats, rows: Floats, defaults: Floats) -> Sigmoid:
    """The curve of greatest binomial likelihood, given rows and defaults at ascending `x`.

    The two asymptotes are fitted as log-odds, so a and a + b stay inside (0, 1), and each is
    pulled towards the overall rate by one notional row, so that an end without defaults does not
    run off to a rate of zero. Levenberg–Marquardt on the deviance residuals, on standardised x,
    starts from up to three midpoints; the best fit is kept.
    """
    centre = float(np.average(x, weights=rows))
    spread = float(np.sqrt(np.average((x - centre) ** 2, weights=rows)))
    deviance = _Deviance((x - centre) / spread, rows, defaults)
    fits = [
        least_squares(
            deviance.residuals,
            start,
            deviance.jacobian,
            method="lm",
            x_scale=1.0,
            ftol=1e-5,
            max_nfev=60,
        )
        for start in deviance.starts()
    ]
    left, right, slope, midpoint = _shape(min(fits, key=lambda fit: fit.cost).x)
    return Sigmoid(
        a=right, b=left - right, c=slope / spread, d=-slope * (centre / spread + midpoint)
    )


def _shape(parameters: Floats) -> tuple[float, float, float, float]:
    """The rates far left and far right, the slope and the midpoint."""
    left, right, log_slope, midpoint = parameters.tolist()
    left, right = (
        1 / (1 + math.exp(-max(-_LOG_ODDS_LIMIT, min(end, _LOG_ODDS_LIMIT))))
        for end in (left, right)
    )
    return left, right, math.exp(min(log_slope, _LOG_SLOPE_LIMIT)), midpoint


def binomial_deviance(rows: Floats, defaults: Floats, rate: Floats) -> Floats:
    """Per group, twice the log-likelihood lost by taking `rate` for the group's own rate."""
    goods = rows - defaults
    own = xlogy(defaults, defaults / rows) + xlogy(goods, goods / rows)
    lost: Floats = 2 * (own - xlogy(defaults, rate) - xlogy(goods, 1 - rate))
    return np.maximum(lost, 0)


class _Deviance:
    """Parameters are the log-odds far left and far right, the log slope and the midpoint."""

    def __init__(self, x: Floats, rows: Floats, defaults: Floats) -> None:
        self.x = x
        overall = defaults.sum() / rows.sum()
        # The last two groups are the notional rows at either infinity.
        self.rows = np.append(rows, [1.0, 1.0])
        self.defaults = np.append(defaults, [overall, overall])

    def starts(self) -> list[Floats]:
        rows, defaults = self.rows[:-2], self.defaults[:-2]
        starts = []
        for midpoint in np.clip([-1.0, 0.0, 1.0], self.x[:2].mean(), self.x[-2:].mean()):
            sides = (self.x < midpoint, self.x >= midpoint)
            rates = [(defaults[side].sum() + 0.5) / (rows[side].sum() + 1) for side in sides]
            starts.append(np.array([*logit(rates), 0.7, midpoint]))
        return list(np.unique(starts, axis=0))

    def residuals(self, parameters: Floats) -> Floats:
        rate, _ = self._curve(parameters)
        return np.append(self._signed_roots(rate), _PULL * parameters[2:])

    def jacobian(self, parameters: Floats) -> Floats:
        left, right, slope, midpoint = _shape(parameters)
        rate, leftness = self._curve(parameters)
        bend = slope * (left - right) * leftness * (1 - leftness)
        distance = np.append(self.x - midpoint, [0.0, 0.0])
        ends = [left * (1 - left) * leftness, right * (1 - right) * (1 - leftness)]
        rate_gradient = np.array([*ends, -bend * distance, bend])
        residuals, variance = self._signed_roots(rate), rate * (1 - rate)
        # Where a residual vanishes, its slope tends to that of Pearson's.
        per_rate = np.sqrt(self.rows / variance)
        excess = (self.rows * rate - self.defaults) / variance
        np.divide(excess, residuals, out=per_rate, where=np.abs(residuals) > 1e-4)
        return np.vstack([(per_rate * rate_gradient).T, _PULL * np.eye(4)[2:]])

    def _curve(self, parameters: Floats) -> tuple[Floats, Floats]:
        left, right, slope, midpoint = _shape(parameters)
        leftness = np.append(expit(slope * (midpoint - self.x)), [1.0, 0.0])
        return right + (left - right) * leftness, leftness

    def _signed_roots(self, rate: Floats) -> Floats:
        size = np.sqrt(binomial_deviance(self.rows, self.defaults, rate))
        return np.asarray(np.copysign(size, self.rows * rate - self.defaults))
