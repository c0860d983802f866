"""Ordinary least squares with frequency weights, and backward elimination."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, special

from obligor.stats.arrays import Floats, Numbers, Standardised


@dataclass(frozen=True)
class LinearFit:
    """Estimates in the inputs' own units, the intercept first."""

    columns: tuple[int, ...]
    coefficients: Floats
    # The inverse of X'WX, which times the residual variance is the covariance.
    unscaled_covariance: Floats
    residual_squares: float
    total_squares: float
    rows: float

    @property
    def residual_df(self) -> float:
        return self.rows - len(self.coefficients)

    @property
    def variance(self) -> float:
        return self.residual_squares / self.residual_df

    @property
    def std_errors(self) -> Floats:
        return np.sqrt(self.variance * np.diag(self.unscaled_covariance))

    @property
    def p_values(self) -> Floats:
        """Two-sided t tests."""
        t = np.abs(self.coefficients) / self.std_errors
        return np.asarray(2 * special.stdtr(self.residual_df, -t))

    @property
    def r_squared(self) -> float:
        return 1 - self.residual_squares / self.total_squares

    @property
    def adjusted_r_squared(self) -> float:
        return 1 - (1 - self.r_squared) * (self.rows - 1) / self.residual_df

    @property
    def log_likelihood(self) -> float:
        return -self.rows / 2 * float(np.log(2 * np.pi * self.residual_squares / self.rows) + 1)

    @property
    def f_test(self) -> tuple[float, float] | None:
        """The statistic and p-value of the test that no column has an effect."""
        if not self.columns:
            return None
        explained = max(self.total_squares - self.residual_squares, 0.0)
        statistic = explained / len(self.columns) / self.variance
        return statistic, float(special.fdtrc(len(self.columns), self.residual_df, statistic))


class LeastSquares:
    """Minimises Σ w·(response − β₀ − x·β)² on any subset of columns, none of them redundant.

    The rows are read once, into the normal equations of the standardised columns. The response
    must vary, and the weights must add up to more than the number of coefficients.
    """

    def __init__(self, x: Numbers, response: Floats, weights: Floats) -> None:
        design = Standardised(x, weights)
        self._rows = float(weights.sum())
        self._mean = float(weights @ response) / self._rows
        centred = response - self._mean
        self._total_squares = float(weights @ centred**2)
        self._to_units = design.to_units()
        self._products = np.zeros((design.width + 1, design.width + 1))
        self._moments = np.zeros(design.width + 1)
        for rows, block in design:
            weighted = block * weights[rows]
            self._products += weighted @ block.T
            self._moments += weighted @ centred[rows]

    def fit(self, columns: Sequence[int]) -> LinearFit:
        at = [0, *(column + 1 for column in columns)]
        inverse = linalg.cho_solve(
            linalg.cho_factor(self._products[np.ix_(at, at)]), np.eye(len(at))
        )
        standardised = inverse @ self._moments[at]
        to_units = self._to_units[np.ix_(at, at)]
        coefficients = to_units @ standardised
        coefficients[0] += self._mean
        # An exact fit leaves only rounding, which must not be taken for evidence.
        residual = self._total_squares - float(standardised @ self._moments[at])
        return LinearFit(
            columns=tuple(columns),
            coefficients=coefficients,
            unscaled_covariance=to_units @ inverse @ to_units.T,
            residual_squares=max(residual, 1e-14 * self._total_squares),
            total_squares=self._total_squares,
            rows=self._rows,
        )

    def eliminate(self, level: float) -> tuple[LinearFit, dict[int, float]]:
        """Drop the least significant column until all pass. Also gives those dropped, in order."""
        kept, dropped = list(range(len(self._moments) - 1)), dict[int, float]()
        while True:
            fit = self.fit(kept)
            p_values = fit.p_values[1:]
            if not kept or p_values.max() <= level:
                return fit, dropped
            dropped[kept.pop(int(p_values.argmax()))] = float(p_values.max())
