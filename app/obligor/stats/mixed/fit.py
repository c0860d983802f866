"""What every method of fitting returns, in the inputs' own units."""

from dataclasses import dataclass

import numpy as np

from obligor.stats.arrays import Floats


@dataclass(frozen=True)
class Posterior:
    """MCMC summaries, each of the fixed effects and then of the random effects' variances."""

    lower: Floats  # the central 95% interval
    upper: Floats
    r_hat: Floats
    effective_size: Floats
    chains: int
    draws: int  # kept from each chain


@dataclass(frozen=True)
class MixedFit:
    estimates: Floats  # the intercept first
    sampling_covariance: Floats  # of the estimates
    covariance: Floats  # Σ, of the random effects
    covariance_std_errors: Floats
    group_effects: Floats  # groups × effects: conditional modes, or posterior means
    group_std_errors: Floats
    converged: bool
    iterations: int
    singular: bool = False  # a variance is zero, or some effects are perfectly correlated
    log_likelihood: float | None = None
    quadrature_error: float | None = None  # the log-likelihood's change with twice the points
    posterior: Posterior | None = None

    @property
    def std_errors(self) -> Floats:
        return np.sqrt(np.diag(self.sampling_covariance))
