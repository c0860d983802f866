import numpy as np
import pytest
from scipy import stats
from sklearn import metrics

from obligor.validation import calibration, ranking
from obligor.validation.tally import Tally


def tied(rows=300, seed=0):
    rng = np.random.default_rng(seed)
    pd = rng.beta(2, 5, rows).round(2).clip(0.01)
    return (rng.random(rows) < pd).astype(int), pd, rng.integers(1, 4, rows)


def pairwise(y, risk):
    """For each pair of a default and a good loan: 1 if rightly ordered, ½ if tied."""
    return (np.sign(risk[y == 1][:, None] - risk[y == 0]) + 1) / 2


def delong_variance(pairs):
    return pairs.mean(1).var(ddof=1) / pairs.shape[0] + pairs.mean(0).var(ddof=1) / pairs.shape[1]


def test_weighted_metrics_equal_the_peers_on_repeated_rows():
    y, pd, weights = tied()
    tally = Tally.of(y, pd, weights)
    y, pd = np.repeat(y, weights), np.repeat(pd, weights)
    assert ranking.auc(tally) == pytest.approx(metrics.roc_auc_score(y, pd))
    assert ranking.auc_std_error(tally) ** 2 == pytest.approx(delong_variance(pairwise(y, pd)))
    assert ranking.ks(tally) == pytest.approx(stats.ks_2samp(pd[y == 1], pd[y == 0]).statistic)
    assert ranking.tjur(tally) == pytest.approx(pd[y == 1].mean() - pd[y == 0].mean())
    assert calibration.brier(tally) == pytest.approx(metrics.brier_score_loss(y, pd))
    assert calibration.log_loss(tally) == pytest.approx(metrics.log_loss(y, pd))
    table = calibration.confusion(tally, 0.3)
    assert metrics.confusion_matrix(y, pd >= 0.3).tolist() == [
        [table.true_negatives, table.false_positives],
        [table.false_negatives, table.true_positives],
    ]
    edges = np.unique(np.quantile(pd, np.arange(1, 10) / 10))
    group = np.searchsorted(edges, pd)
    rows, seen, expected = (np.bincount(group, values) for values in (None, y, pd))
    statistic = ((seen - expected) ** 2 / (expected * (1 - expected / rows))).sum()
    tested = calibration.hosmer_lemeshow(tally, in_sample=True)
    assert tested.statistic == pytest.approx(statistic)
    assert tested.p_value == pytest.approx(stats.chi2.sf(statistic, len(rows) - 2))
    assert ranking.gini(tally) == pytest.approx(stats.somersd(y, pd).statistic)
    assert calibration.pearson_chi2(tally) == pytest.approx(sum((y - pd) ** 2 / (pd * (1 - pd))))


def test_the_paired_test_matches_the_comparison_of_every_pair():
    y, first, weights = tied()
    second = (first + np.random.default_rng(1).normal(0, 0.2, len(y))).round(1)
    result = ranking.compare_auc(y, first, second, weights)
    y, first, second = (np.repeat(values, weights) for values in (y, first, second))
    gaps = pairwise(y, first) - pairwise(y, second)
    assert result.difference == pytest.approx(gaps.mean())
    assert result.std_error**2 == pytest.approx(delong_variance(gaps))
    z = gaps.mean() / delong_variance(gaps) ** 0.5
    assert result.p_value == pytest.approx(2 * stats.norm.sf(abs(z)))
    assert ranking.compare_auc(y, first, first).p_value == 1


def test_three_distinct_pds_make_three_groups_in_any_order():
    pd = np.repeat([0.1, 0.2, 0.5], [90, 5, 5])
    y = np.r_[np.arange(90) < 12, np.arange(5) < 2, np.arange(5) < 1]
    for seed in range(3):
        order = np.random.default_rng(seed).permutation(100)
        tally = Tally.of(y[order], pd[order])
        fitted = calibration.hosmer_lemeshow(tally, in_sample=True)
        assert fitted.statistic == pytest.approx(9 / 8.1 + 1 / 0.8 + 2.25 / 1.25)
        assert (fitted.df, calibration.hosmer_lemeshow(tally, in_sample=False).df) == (1, 3)


@pytest.mark.parametrize("y", [[], [0, 0], [1, 1]])
def test_what_cannot_be_computed_is_none(y):
    tally = Tally.of(np.array(y), np.full(len(y), 0.2))
    for metric in (ranking.auc, ranking.gini, ranking.auc_std_error, ranking.ks, ranking.tjur):
        assert metric(tally) is None
    assert calibration.hosmer_lemeshow(tally, in_sample=True).p_value is None


def test_jeffreys():
    assert calibration.jeffreys_p_value(0.01, 100, 3) == pytest.approx(0.0393, abs=5e-5)
