"""The default rate as a sigmoid of one input: Y = a + b / (1 + e^(c·x + d))."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares
from scipy.special import expit, logit, xlogy

Floats = NDArray[np.float64]

# Keeps both asymptotes, and so every Y, strictly inside (0, 1).
_LOG_ODDS_LIMIT = 12.0
_STEEPEST = 30.0
_FURTHEST_MIDPOINT = 4.0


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
    run off to a rate of zero. Trust-region least squares on the deviance residuals, on
    standardised x, starts from three midpoints; the best fit is kept.
    """
    centre = float(np.average(x, weights=rows))
    spread = float(np.sqrt(np.average((x - centre) ** 2, weights=rows)))
    deviance = _Deviance((x - centre) / spread, rows, defaults)
    reach = max(_FURTHEST_MIDPOINT, float(np.abs(deviance.x).max()))
    lower = np.array([-_LOG_ODDS_LIMIT, -_LOG_ODDS_LIMIT, 0.05, -reach])
    upper = np.array([_LOG_ODDS_LIMIT, _LOG_ODDS_LIMIT, _STEEPEST, reach])
    fits = [
        least_squares(
            deviance.residuals,
            start.clip(lower, upper),
            deviance.jacobian,
            bounds=(lower, upper),
            ftol=1e-6,
            max_nfev=50,
        )
        for start in deviance.starts()
    ]
    left, right, slope, midpoint = map(float, min(fits, key=lambda fit: fit.cost).x)
    return Sigmoid(
        a=float(expit(right)),
        b=float(expit(left) - expit(right)),
        c=slope / spread,
        d=-slope * (centre / spread + midpoint),
    )


def binomial_deviance(rows: Floats, defaults: Floats, rate: Floats) -> Floats:
    """Per group, twice the log-likelihood lost by taking `rate` for the group's own rate."""
    goods = rows - defaults
    own = xlogy(defaults, defaults / rows) + xlogy(goods, goods / rows)
    lost: Floats = 2 * (own - xlogy(defaults, rate) - xlogy(goods, 1 - rate))
    return np.maximum(lost, 0)


class _Deviance:
    """Parameters are the log-odds far left and far right, the slope and the midpoint."""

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
            starts.append(np.array([*logit(rates), 2.0, midpoint]))
        return list(np.unique(starts, axis=0))

    def _curve(self, parameters: Floats) -> tuple[Floats, Floats]:
        left, right = expit(parameters[:2])
        leftness = np.append(expit(-parameters[2] * (self.x - parameters[3])), [1.0, 0.0])
        return right + (left - right) * leftness, leftness

    def residuals(self, parameters: Floats) -> Floats:
        rate, _ = self._curve(parameters)
        size = np.sqrt(binomial_deviance(self.rows, self.defaults, rate))
        signed: Floats = np.sign(self.rows * rate - self.defaults) * size
        return signed

    def jacobian(self, parameters: Floats) -> Floats:
        rate, leftness = self._curve(parameters)
        left, right = expit(parameters[:2])
        bend = (left - right) * leftness * (1 - leftness)
        distance = np.append(self.x - parameters[3], [0.0, 0.0])
        rate_gradient = np.column_stack(
            [
                left * (1 - left) * leftness,
                right * (1 - right) * (1 - leftness),
                -bend * distance,
                bend * parameters[2],
            ]
        )
        residuals = self.residuals(parameters)
        variance = rate * (1 - rate)
        # Where a residual vanishes, its slope tends to that of Pearson's.
        slope = np.sqrt(self.rows / variance)
        excess = (self.rows * rate - self.defaults) / variance
        np.divide(excess, residuals, out=slope, where=np.abs(residuals) > 1e-4)
        jacobian: Floats = slope[:, None] * rate_gradient
        return jacobian
