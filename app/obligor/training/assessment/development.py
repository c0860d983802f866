"""A validation's ranking, against the ranking that the model had in development."""

import math

import numpy as np

from obligor.validation import ranking
from obligor.validation.findings import Findings
from obligor.validation.results.development import AgainstDevelopment
from obligor.validation.results.samples import SampleFigures
from obligor.validation.results.stability import Shifts
from obligor.validation.results.validation import Validation
from obligor.validation.review import AUC_GAP, FEW_FOR_ERRORS
from obligor.validation.stability import auc_fall_p_value
from obligor.validation.summary import Scored
from obligor.validation.tally import Tally

_LEVEL = 0.05
# The few scores under this quantile, as of overrides, do not show where lending stopped.
_LOWEST_SHARE = 0.005


def against_development(
    development: Validation,
    scored: Scored,
    now: SampleFigures,
    shifts: Shifts | None,
    findings: Findings,
) -> AgainstDevelopment:
    lowest = float(np.quantile(scored.score, _LOWEST_SHARE))
    then, error = _auc_from(development, lowest)
    p_value = None
    if then and error and now.auc and now.auc_std_error and now.rarer_outcomes >= FEW_FOR_ERRORS:
        p_value = auc_fall_p_value(then, now.auc, math.hypot(error, now.auc_std_error))
        if p_value is not None and p_value < _LEVEL and then - now.auc > AUC_GAP:
            findings.warn(
                "auc_fall",
                f"AUC is {now.auc:.3f}, against {then:.3f} in development, among the test rows "
                f"that scored {lowest:.0f} or more as these do (p = {p_value:.2g}). The model "
                "ranks worse than it did. Consider training it again on recent loans.",
            )
    return AgainstDevelopment(auc=then, auc_std_error=error, p_value=p_value, shifts=shifts)


def _auc_from(development: Validation, lowest: float) -> tuple[float | None, float | None]:
    """A model that has chosen the loans has cut off its own low scores, which lowers any AUC."""
    test, curves = development.samples.test, development.curves and development.curves.test
    if not test or not test.auc or not test.auc_std_error or test.rarer_outcomes < FEW_FOR_ERRORS:
        return None, None
    if not curves:
        return test.auc, test.auc_std_error
    edges, bad, good = map(np.array, (curves.scores.edges, curves.scores.bad, curves.scores.good))
    inside = np.clip((edges[1:] - lowest) / np.diff(edges), 0, 1)
    whole, part = (
        Tally(-edges[:0:-1], (bad * kept)[::-1], (good * kept)[::-1]) for kept in (1, inside)
    )
    coarse, truncated = ranking.auc(whole), ranking.auc(part)
    if coarse is None or truncated is None:
        return None, None
    error = test.auc_std_error * math.sqrt(whole.total_bad / part.total_bad)
    return test.auc + truncated - coarse, error
