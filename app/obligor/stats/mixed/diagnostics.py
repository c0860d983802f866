"""Convergence of Markov chains, after Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).

Draws are arrays of chains × draws × parameters. Chains are split in halves, which exposes drift,
and draws are replaced by the normal scores of their ranks, which makes heavy tails harmless.
"""

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from obligor.stats.arrays import Floats


def r_hat(draws: Floats) -> Floats:
    """The larger of the R-hats for the chains' locations and for their spreads."""
    folded = np.abs(draws - np.median(draws, axis=(0, 1)))
    ratios = [np.divide(*_variances(_normal_halves(values))) for values in (draws, folded)]
    largest: Floats = np.sqrt(np.maximum(*ratios))
    return largest


def effective_size(draws: Floats) -> Floats:
    """The bulk effective sample size, with Geyer's initial monotone sequence as the cut-off."""
    halves = _normal_halves(draws)
    chains, length, _ = halves.shape
    overall, within = _variances(halves)
    spectrum = np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * length, axis=1)
    autocovariance = np.fft.irfft(np.abs(spectrum) ** 2, axis=1)[:, :length].mean(axis=0) / length
    correlation = 1 - (within - autocovariance) / overall
    correlation[0] = 1
    pairs = correlation[: length - 1 : 2] + correlation[1::2]
    time = 2 * np.maximum(np.minimum.accumulate(pairs), 0).sum(axis=0) - 1
    size: Floats = chains * length / np.maximum(time, 1 / np.log10(chains * length))
    return size


def _normal_halves(draws: Floats) -> Floats:
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])
    ranks = rankdata(halves.reshape(-1, draws.shape[2]), axis=0)
    scores: Floats = ndtri((ranks - 3 / 8) / (len(ranks) + 1 / 4)).reshape(halves.shape)
    return scores


def _variances(chains: Floats) -> tuple[Floats, Floats]:
    """The estimate of the posterior variance from all chains, and the mean within one."""
    length = chains.shape[1]
    within = chains.var(axis=1, ddof=1).mean(axis=0)
    return within * (length - 1) / length + chains.mean(axis=1).var(axis=0, ddof=1), within
