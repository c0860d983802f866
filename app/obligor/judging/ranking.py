"""Whether a challenger ranks applicants better or worse than a champion, by DeLong's paired test.

The champion's choice of who has an outcome narrows only its own range, which flatters the
challenger. Filling in the declined at the champion's PDs flatters the champion instead. So the
truth lies between those two views, and there is a verdict only where they agree.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from obligor.stats.arrays import Floats
from obligor.validation.ranking import AucComparison, compare_auc, compare_expected_auc
from obligor.validation.results.rivals import AucGap, FilledIn, Ranks
from obligor.validation.review import enough_to_test


class Risks(NamedTuple):
    """PDs or, where a model gives none, scores negated. `weights` are the population's."""

    challenger: Floats
    champion: Floats
    weights: Floats


@dataclass(frozen=True)
class RankingTest:
    # The challenger's AUC is the first.
    aucs: AucComparison
    # None on too few outcomes, and then so is all that follows.
    gap: AucGap | None = None
    filled_in: FilledIn | None = None
    verdict: Ranks | None = None


def compare_ranking(
    y: Floats,
    observed: Risks,
    declined: Risks | None,
    *,
    are_pds: bool,
    evidence: Floats | None = None,
    explained_by_bias: Collection[Ranks] = (),
) -> RankingTest | None:
    """None if there are not two cases of each outcome.

    `evidence` is what each observed row counts for in a test, if that is not its weight. A verdict
    that is among `explained_by_bias` is withheld.
    """
    evidence = observed.weights if evidence is None else evidence
    if (aucs := compare_auc(y, observed.challenger, observed.champion, evidence)) is None:
        return None
    if not enough_to_test(len(y), int(y.sum())):
        return RankingTest(aucs)
    gap, filled_in = AucGap(len(y), aucs.first, aucs.second, aucs.difference, aucs.p_value), None
    if declined and len(declined.weights):
        unit = evidence.sum() / observed.weights.sum()
        scaled = (each._replace(weights=unit * each.weights) for each in (observed, declined))
        filled_in = _filled_in(y, *scaled, are_pds=are_pds)
    agree = filled_in is None or filled_in.gap.ranks == gap.ranks
    verdict = gap.ranks if agree and gap.ranks not in explained_by_bias else None
    return RankingTest(aucs, gap, filled_in, verdict)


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
    from scipy.special import expit

    from obligor.stats.logit import fit_logit

    if np.ptp(observed.champion) == 0:
        return np.full(len(risks), np.average(y, weights=observed.weights))
    fit = fit_logit(observed.champion[:, None], y, weights=observed.weights)
    pds: Floats = expit(fit.intercept + fit.slopes[0] * risks)
    return pds
