"""Logistic regression by Newton's method: plain, ridge-penalised, or with Firth's correction.

scikit-learn's gives no covariance, which the coefficient tables and the selection of inputs need.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from obligor.stats.arrays import Floats, Numbers, Standardised, row_chunks, weights_or_ones

_MAX_ITERATIONS = 200
_MAX_HALVINGS = 40
_STEP_TOLERANCE = 1e-8
_PILOT_ROWS = 200_000


@dataclass(frozen=True, slots=True)
class Penalty:
    """What is taken from the log-likelihood. The intercept is never shrunk by a ridge.

    `ridge` takes ½·ridge·‖β‖² on standardised inputs, and `raw_ridge` the same in the inputs' own
    units (scikit-learn's 1/C). `firth` adds half the log-determinant of the information.

    `ridge` leaves the columns in `indicators` unstandardised. Standardised, the indicator of a
    rare category would hardly be shrunk, and three good loans could give it a PD near zero.
    """

    ridge: float = 0.0
    raw_ridge: float = 0.0
    firth: bool = False
    indicators: tuple[int, ...] = ()

    def strengths(self, design: Standardised) -> Floats:
        """The ridge on each standardised coefficient, the intercept first."""
        per_unit = 1 / design.scale**2
        unscaled = np.isin(design.columns, self.indicators)
        slopes = self.ridge * np.where(unscaled, per_unit, 1.0) + self.raw_ridge * per_unit
        return np.concatenate([[0.0], slopes])


NO_PENALTY = Penalty()


@dataclass(frozen=True, slots=True)
class LogitFit:
    """Estimates in the inputs' own units, the intercept first."""

    coefficients: Floats
    covariance: Floats
    log_likelihood: float
    penalised_log_likelihood: float
    converged: bool
    iterations: int

    @property
    def intercept(self) -> float:
        return float(self.coefficients[0])

    @property
    def slopes(self) -> Floats:
        return self.coefficients[1:]

    @property
    def std_errors(self) -> Floats:
        return np.sqrt(np.maximum(np.diag(self.covariance), 0.0))

    @property
    def p_values(self) -> Floats:
        """Two-sided Wald tests. A coefficient that the data cannot determine gets 1."""
        errors = self.std_errors
        z = np.divide(self.coefficients, errors, out=np.zeros_like(errors), where=errors > 0)
        return np.asarray(2 * special.ndtr(-np.abs(z)))

    @property
    def deviance(self) -> float:
        return -2 * self.log_likelihood

    @property
    def aic(self) -> float:
        return self.deviance + 2 * len(self.coefficients)

    def log_odds(self, x: Numbers) -> Floats:
        """The linear predictor, without any offset, for rows that hold the fitted columns."""
        result = np.empty(len(x))
        for rows in row_chunks(*x.shape):
            result[rows] = x[rows] @ self.slopes + self.intercept
        return result

    def pd(self, x: Numbers) -> Floats:
        return np.asarray(special.expit(self.log_odds(x)))


def fit_logit(
    x: Numbers,
    y: Numbers,
    *,
    weights: Numbers | None = None,
    offset: Numbers | None = None,
    columns: Sequence[int] | None = None,
    start: Floats | None = None,
    penalty: Penalty = NO_PENALTY,
) -> LogitFit:
    """Maximise Σ w·(y·η − log(1 + e^η)) less the penalty, where η = offset + β₀ + x·β.

    `x` has no column of ones; `columns` fits a subset of it without a copy. Weights are
    frequencies. Inputs are standardised a chunk at a time, so their units do not matter and the
    memory needed beyond `x` does not grow with it. Each Newton step is halved until the objective
    rises, and a very large sample starts from a fit on part of its rows. Firth's fit ("Bias
    reduction of maximum likelihood estimates", 1993) adds h·(½ − p) to each residual, h being the
    row's leverage. The covariance is the inverse of the information, ridge included.

    An unpenalised fit of separated data has no maximum, and returns with `converged` false.
    """
    frequencies = weights_or_ones(weights, len(y))
    design = Standardised(x, frequencies, columns)
    problem = _Problem(design, y, frequencies, offset, penalty)
    if start is None and len(y) >= 4 * _PILOT_ROWS:
        rows = np.sort(np.random.default_rng(0).integers(len(y), size=_PILOT_ROWS))
        pilot = fit_logit(
            x[rows],
            y[rows],
            weights=frequencies[rows] * (len(y) / _PILOT_ROWS),
            offset=None if offset is None else offset[rows],
            columns=columns,
            penalty=penalty,
        )
        start = pilot.coefficients if pilot.converged else None

    beta = problem.null_start() if start is None else design.from_units(start)
    beta, point, converged, iterations = _climb(problem, beta)
    if start is not None and not converged:
        # A start far out in the tails has no curvature to steer by.
        beta, point, converged, iterations = _climb(problem, problem.null_start())
    to_units = design.to_units()
    return LogitFit(
        coefficients=to_units @ beta,
        covariance=to_units @ _inverse(point.information) @ to_units.T,
        log_likelihood=point.log_likelihood,
        penalised_log_likelihood=point.objective,
        converged=converged,
        iterations=iterations,
    )


def score_and_information(
    x: Numbers, y: Numbers, coefficients: Floats, weights: Numbers | None, penalty: Penalty
) -> tuple[Floats, Floats]:
    """The gradient and the information at `coefficients`, both on standardised inputs."""
    frequencies = weights_or_ones(weights, len(y))
    design = Standardised(x, frequencies)
    point = _Problem(design, y, frequencies, None, penalty).at(design.from_units(coefficients))
    return point.gradient, point.information


class _Point(NamedTuple):
    log_likelihood: float
    objective: float
    gradient: Floats
    information: Floats
    curvature: Floats  # What the Newton step divides by: the information, except under Firth.


@dataclass(frozen=True, slots=True)
class _Problem:
    design: Standardised
    y: Numbers
    weights: Floats
    offset: Numbers | None
    penalty: Penalty

    def null_start(self) -> Floats:
        rate = np.sum(self.weights, where=self.y > 0) / self.weights.sum()
        beta = np.zeros(self.design.width + 1)
        beta[0] = special.logit(np.clip(rate, 1e-9, 1 - 1e-9))
        if self.offset is not None:
            beta[0] -= self.offset.mean()
        return beta

    def at(self, beta: Floats) -> _Point:
        log_likelihood = 0.0
        gradient, information = np.zeros(len(beta)), np.zeros((len(beta), len(beta)))
        for rows, block in self.design:
            weights = self.weights[rows]
            sign = 2.0 * self.y[rows] - 1.0
            margin = sign * self._log_odds(beta, rows, block)
            # Written in e^−|margin|, which keeps its precision in both tails.
            tail = np.exp(-np.abs(margin))
            likelier = 1 / (1 + tail)
            log_likelihood += float((weights * (np.minimum(margin, 0) - np.log1p(tail))).sum())
            gradient += block @ (weights * sign * likelier * np.where(margin > 0, tail, 1.0))
            scaled = block * (np.sqrt(weights * tail) * likelier)
            information += scaled @ scaled.T

        ridge = self.penalty.strengths(self.design)
        information += np.diag(ridge)
        objective = log_likelihood - 0.5 * float(ridge @ beta**2)
        point = _Point(log_likelihood, objective, gradient - ridge * beta, information, information)
        return self._with_firth(beta, point) if self.penalty.firth else point

    def _with_firth(self, beta: Floats, point: _Point) -> _Point:
        inverse = _inverse(point.information)
        gradient, curvature = point.gradient.copy(), point.information.copy()
        for rows, block in self.design:
            pd = special.expit(self._log_odds(beta, rows, block))
            variance = pd * (1 - pd)
            leverage = self.weights[rows] * variance * np.einsum("ij,ij->j", inverse @ block, block)
            gradient += block @ (leverage * (0.5 - pd))
            curvature += (block * (leverage * variance)) @ block.T
        objective = point.objective + 0.5 * float(np.linalg.slogdet(point.information)[1])
        return point._replace(objective=objective, gradient=gradient, curvature=curvature)

    def _log_odds(self, beta: Floats, rows: slice, block: Floats) -> Floats:
        return beta @ block if self.offset is None else beta @ block + self.offset[rows]


def _climb(problem: _Problem, beta: Floats) -> tuple[Floats, _Point, bool, int]:
    point = problem.at(beta)
    flat = 1e-14 * float(problem.weights.sum())
    last_size = np.inf
    for iteration in range(_MAX_ITERATIONS):
        step = _inverse(point.curvature) @ point.gradient
        size = float(np.abs(step).max())
        gain = float(step @ point.gradient)
        if size < _STEP_TOLERANCE:
            # Far out in the tails the curvature underflows too, and the step is no guide.
            return beta + step, point, bool(np.abs(point.gradient).max() < 1e8 * flat), iteration
        if gain < flat and size > 0.5 * last_size:
            # Nothing is left to gain, yet the steps do not shrink: rounding if they are tiny,
            # and otherwise an estimate on its way to infinity.
            return beta, point, size < 1e-5, iteration
        last_size = size
        for _ in range(_MAX_HALVINGS):
            trial = problem.at(beta + step)
            if trial.objective >= point.objective - 1e-13 * abs(point.objective):
                break
            step /= 2
        else:
            return beta, point, False, iteration
        beta, point = beta + step, trial
    return beta, point, False, _MAX_ITERATIONS


def _inverse(matrix: Floats) -> Floats:
    """The inverse of a symmetric matrix, or its pseudo-inverse where columns are redundant."""
    scale = np.sqrt(np.diag(matrix))
    scale[scale < 1e-150] = 1.0
    outer = np.outer(scale, scale)
    try:
        factor = linalg.cho_factor(matrix / outer, check_finite=False)
        if np.diag(factor[0]).min() > 1e-7:
            return np.asarray(linalg.cho_solve(factor, np.eye(len(matrix))) / outer)
    except linalg.LinAlgError:
        pass
    return np.asarray(np.linalg.pinv(matrix / outer, rcond=1e-14, hermitian=True) / outer)
