"""Ordinary least squares with frequency weights, and backward elimination."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from statsmodels.regression.linear_model import OLS

from obligor.stats.arrays import Floats, Numbers, Standardised


@dataclass(frozen=True)
class LinearFit:
    """Estimates in the inputs' own units, the intercept first."""

    columns: tuple[int, ...]
    coefficients: Floats
    std_errors: Floats
    # Of two-sided t tests.
    p_values: Floats
    # The inverse of X'WX, which times the residual variance is the covariance.
    unscaled_covariance: Floats
    r_squared: float
    adjusted_r_squared: float
    log_likelihood: float
    # The statistic and p-value of the test that no column has an effect.
    f_test: tuple[float, float] | None


class LeastSquares:
    """Minimises Σ w·(response − β₀ − x·β)² on any subset of columns, none of them redundant.

    The rows are read once, into the triangle of their QR factorisation. That has the same sums of
    squares and products, so statsmodels fits each subset on a few rows in place of millions.
    The response must vary, and the weights must add up to more than the number of coefficients.
    """

    def __init__(self, x: Numbers, response: Floats, weights: Floats) -> None:
        design = Standardised(x, weights)
        self._width, self._to_units = design.width, design.to_units()
        self._rows = float(weights.sum())
        self._mean = float(weights @ response) / self._rows
        centred = response - self._mean
        # An exact fit leaves only rounding, which must not be taken for evidence.
        triangle = np.zeros((design.width + 2, design.width + 2))
        triangle[-1, -1] = 1e-7 * np.sqrt(weights @ centred**2)
        for rows, block in design:
            weighted = np.vstack([block, centred[rows]]) * np.sqrt(weights[rows])
            triangle[:] = np.linalg.qr(np.vstack([triangle, weighted.T]), mode="r")
        self._triangle = triangle

    def fit(self, columns: Sequence[int]) -> LinearFit:
        at = [0, *(column + 1 for column in columns)]
        # The response is centred, so its plain sum of squares is the total one.
        model = OLS(self._triangle[:, -1], self._triangle[:, at], hasconst=False)
        model.nobs, model.df_model, model.df_resid = self._rows, len(columns), self._rows - len(at)
        result = model.fit()
        to_units = self._to_units[np.ix_(at, at)]
        shift = np.zeros(len(at))
        shift[0] = self._mean
        tests = result.t_test((to_units, -shift))
        return LinearFit(
            columns=tuple(columns),
            coefficients=np.ravel(tests.effect) + shift,
            std_errors=np.ravel(tests.sd),
            p_values=np.ravel(tests.pvalue),
            unscaled_covariance=to_units @ result.normalized_cov_params @ to_units.T,
            r_squared=float(result.rsquared),
            adjusted_r_squared=float(1 - (1 - result.rsquared) * (self._rows - 1) / model.df_resid),
            log_likelihood=float(result.llf),
            f_test=(float(result.fvalue), float(result.f_pvalue)) if columns else None,
        )

    def eliminate(self, level: float) -> tuple[LinearFit, dict[int, float]]:
        """Drop the least significant column until all pass. Also gives those dropped, in order."""
        kept, dropped = list(range(self._width)), dict[int, float]()
        while True:
            fit = self.fit(kept)
            p_values = fit.p_values[1:]
            if not kept or p_values.max() <= level:
                return fit, dropped
            dropped[kept.pop(int(p_values.argmax()))] = float(p_values.max())
