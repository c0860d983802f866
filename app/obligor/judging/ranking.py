"""Whether a challenger ranks applicants better or worse than a champion, by DeLong's paired test.

The champion's choice of who has an outcome narrows only its own range, which flatters the
challenger. Filling in the declined at the champion's PDs flatters the champion instead. So the
truth lies between those two views, and there is a verdict only where they agree.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from obligor.phrases import counted
from obligor.stats.arrays import Floats
from obligor.stats.logit import fit_logit
from obligor.stats.seasoning import Seasoning
from obligor.validation.like_age import compare_aucs
from obligor.validation.ranking import compare_expected_auc
from obligor.validation.results.rivals import AucGap, FilledIn, RankingComparison, Ranks
from obligor.validation.review import FEW_TO_TEST


class Risks(NamedTuple):
    """PDs or, where a model gives none, scores negated. `weights` are the population's."""

    challenger: Floats
    champion: Floats
    weights: Floats


def not_comparable(reason: str) -> RankingComparison:
    figures = ("rows", "defaults", "auc", "live_auc", "difference", "std_error", "p_value")
    return RankingComparison(comparable=False, reason=reason).replace(**dict.fromkeys(figures))


def too_few(y: Floats) -> RankingComparison | None:
    """The answer for outcomes that are too few to test, and None for enough."""
    if min(defaults := int(y.sum()), len(y) - defaults) >= FEW_TO_TEST:
        return None
    return not_comparable(
        f"Only {counted(len(y), 'test row')} with {counted(defaults, 'default')} are new to both "
        f"versions, and it takes {FEW_TO_TEST} of each outcome."
    )


def compare_ranking(
    y: Floats,
    observed: Risks,
    declined: Risks | None,
    *,
    are_pds: bool,
    evidence: Floats | None = None,
    seasoning: Seasoning | None = None,
    explained_by_bias: Collection[Ranks] = (),
) -> RankingComparison:
    """`evidence` is what each observed row counts for in a test, if that is not its weight.

    With a `seasoning`, by which both already discount young loans, like ages are compared.
    """
    evidence = observed.weights if evidence is None else evidence
    if refusal := too_few(y):
        return refusal
    aucs = compare_aucs(y, observed.challenger, observed.champion, evidence, seasoning)
    if aucs is None:
        return not_comparable("The weights add up to less than two cases of each outcome.")
    ranks = AucGap(len(y), aucs.first, aucs.second, aucs.difference, aucs.p_value).ranks
    filled_in = None
    if declined and len(declined.weights):
        unit = evidence.sum() / observed.weights.sum()
        scaled = (each._replace(weights=unit * each.weights) for each in (observed, declined))
        filled_in = _filled_in(y, *scaled, are_pds=are_pds)
    agree = filled_in is None or filled_in.gap.ranks == ranks
    return RankingComparison(
        comparable=True,
        reason=None,
        rows=len(y),
        defaults=int(y.sum()),
        auc=aucs.first,
        live_auc=aucs.second,
        difference=aucs.difference,
        std_error=aucs.std_error,
        p_value=aucs.p_value,
        filled_in=filled_in,
        verdict=ranks if agree and ranks not in explained_by_bias else None,
    )


def _filled_in(y: Floats, observed: Risks, declined: Risks, *, are_pds: bool) -> FilledIn | None:
    """The challenger against the champion on everyone, as if the champion were right.

    If the champion's risks are not PDs, a logit on the observed outcomes turns them into PDs.
    """
    guesses = declined.champion if are_pds else _calibrated(y, observed, declined.champion)
    joined = (np.concatenate(parts) for parts in zip(observed, declined, strict=True))
    result = compare_expected_auc(np.concatenate([y, guesses]), *joined)
    if result is None:
        return None
    return FilledIn(
        inferred=len(guesses),
        auc=result.first,
        live_auc=result.second,
        difference=result.difference,
        p_value=result.p_value,
    )


def _calibrated(y: Floats, observed: Risks, risks: Floats) -> Floats:
    if np.ptp(observed.champion) == 0:
        return np.full(len(risks), np.average(y, weights=observed.weights))
    fit = fit_logit(observed.champion[:, None], y, weights=observed.weights)
    pds: Floats = expit(fit.intercept + fit.slopes[0] * risks)
    return pds
