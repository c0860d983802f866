"""Columns that repeat others, exactly or nearly."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import linalg

from obligor.stats.arrays import Floats, Numbers, Standardised, weights_or_ones

# A column is redundant when the others leave less than this share of its variance unexplained.
_UNEXPLAINED = 1e-10


def correlations(x: Numbers, weights: Numbers | None = None) -> Floats:
    """Pearson's correlations. A constant column has 0 with every column, itself included."""
    frequencies = weights_or_ones(weights, len(x))
    products = np.zeros((x.shape[1], x.shape[1]))
    for rows, block in Standardised(x, frequencies):
        scaled = block[1:] * np.sqrt(frequencies[rows])
        products += scaled @ scaled.T
    return products / float(frequencies.sum())


def mid_ranks(values: Floats, weights: Numbers | None = None) -> Floats:
    """Ranks less their mean, with ties at their middle, and NaN at zero."""
    known = ~np.isnan(values)
    level = np.unique(values[known], return_inverse=True)[1]
    mass = np.bincount(level, None if weights is None else weights[known])
    ranks = np.zeros(len(values))
    ranks[known] = (np.cumsum(mass) - (mass + mass.sum()) / 2)[level]
    return ranks


def rank_correlations(x: Numbers, weights: Numbers | None = None) -> Floats:
    """Spearman's correlations of the columns. NaN counts as the middle rank."""
    return correlations(np.array([mid_ranks(column, weights) for column in x.T]).T, weights)


def redundant_columns(x: Numbers, weights: Numbers | None = None) -> dict[int, list[int]]:
    """Each column that is a linear function of earlier ones, with those it is made from.

    A constant column is made from none. This is a Cholesky factorisation of the correlations,
    from left to right, that skips each column whose pivot vanishes.
    """
    matrix = correlations(x, weights)
    factor = np.zeros_like(matrix)
    kept: list[int] = []
    redundant: dict[int, list[int]] = {}
    for column in range(len(matrix)):
        size = len(kept)
        lower = factor[:size, :size]
        row = linalg.solve_triangular(lower, matrix[kept, column], lower=True)
        unexplained = matrix[column, column] - row @ row
        if unexplained > _UNEXPLAINED:
            factor[size, :size], factor[size, size] = row, np.sqrt(unexplained)
            kept.append(column)
        else:
            loadings = linalg.solve_triangular(lower.T, row, lower=False)
            redundant[column] = [kept[i] for i in np.flatnonzero(np.abs(loadings) > 1e-5)]
    return redundant


def variance_inflation(covariance: Floats) -> Floats:
    """Each slope's VIF from a fit's covariance (intercept first), as in R's car::vif."""
    return np.asarray(np.diag(np.linalg.pinv(_slope_correlations(covariance), hermitian=True)))


def block_variance_inflation(
    covariance: Floats, blocks: Mapping[str, Sequence[int]]
) -> dict[str, float]:
    """Fox and Monette's generalised VIF of each block of slopes, to the power 1/size.

    That power puts it on the scale of a single column's VIF, which it equals for a block of one.
    """
    matrix = _slope_correlations(covariance)
    inverse = np.linalg.pinv(matrix, hermitian=True)
    result = {}
    for name, columns in blocks.items():
        block = np.ix_(columns, columns)
        log_vif = np.linalg.slogdet(matrix[block])[1] + np.linalg.slogdet(inverse[block])[1]
        result[name] = float(np.exp(log_vif / len(columns)))
    return result


def _slope_correlations(covariance: Floats) -> Floats:
    errors = np.sqrt(np.maximum(np.diag(covariance)[1:], 0.0))
    errors[errors == 0] = 1.0
    return np.asarray(covariance[1:, 1:] / np.outer(errors, errors))
