"""How a model treats the groups of a protected column, and which inputs give the trait away."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from obligor.model.protected_traits import is_age
from obligor.model.remedy import ignoring
from obligor.phrases import joined, quoted
from obligor.stats.arrays import Floats
from obligor.validation import calibration, ranking
from obligor.validation.evidence import Z_95
from obligor.validation.findings import Findings
from obligor.validation.results.fairness import FairnessTable, ProtectedGroup, ProxyInput
from obligor.validation.results.stability import Distribution
from obligor.validation.stability import BANDS, bin_indexes, distribution_of
from obligor.validation.summary import Scored
from obligor.validation.tally import Tally, share

# The four-fifths rule of thumb.
LOW_RATIO = 0.8
PROXY_AUC = 0.75
# A smaller group is shown, and is neither the reference nor the subject of a finding.
FEWEST_IN_GROUP = 30
_MOST_GROUPS = 12
_MOST_PROXIES = 5
_AGE_CUTS = [25.0, 40.0, 62.0]
_PD_GAP = 0.2

Bins = NDArray[np.intp]


@dataclass(frozen=True)
class Grouping:
    """A protected column's groups: its categories or few values, age bands, or else quarters."""

    bins: Distribution
    labels: list[str]

    @classmethod
    def of(cls, name: str, values: pl.Series, unnamed: Collection[str] = ()) -> "Grouping":
        numbers = values.drop_nulls().drop_nans() if values.dtype.is_numeric() else None
        if numbers is None or numbers.n_unique() <= BANDS:
            bins = distribution_of(
                name, values.cast(pl.String), most_categories=_MOST_GROUPS, unnamed=unnamed
            )
            bins = bins.model_copy(update={"categories": sorted(bins.categories)})
            return cls(bins, bins.labels())
        sample = numbers.cast(pl.Float64).to_numpy()
        if is_age(name) and 18 <= np.median(sample) <= 100:
            cuts = _AGE_CUTS
        else:
            quarters = np.quantile(sample, [0.25, 0.5, 0.75], method="higher")
            cuts = np.unique(np.maximum(quarters, sample[sample > sample.min()].min())).tolist()
        bins = Distribution(name=name, kind="number", rows=len(values), cuts=cuts, shares=[])
        return cls(bins, bins.labels())

    def members(self, values: pl.Series) -> Bins:
        return bin_indexes(self.bins, values)


def compare_groups(
    grouping: Grouping, values: pl.Series, scored: Scored
) -> tuple[list[ProtectedGroup], str | None]:
    """Each group's figures, and the most approved group, with which approval is compared."""
    members = grouping.members(values)
    figures = {
        int(at): _figures(grouping.labels[at], scored, members == at) for at in np.unique(members)
    }
    # Applicants who withheld the trait, or the pool of rare values, are no standard for the rest.
    named = len(grouping.labels) - (2 if grouping.bins.kind == "category" else 1)
    sizeable = [g for at, g in figures.items() if at < named and g.rows >= FEWEST_IN_GROUP]
    reference = max(sizeable, key=lambda group: group.approval_rate, default=None)
    groups = list(figures.values())
    if reference and (highest := reference.approval_rate):
        groups = [group.replace(approval_ratio=group.approval_rate / highest) for group in groups]
    return groups, reference.group if reference else None


def find_proxies(
    grouping: Grouping, values: pl.Series, inputs: Mapping[str, Bins], weights: Floats
) -> list[ProxyInput]:
    """The inputs, given as bins, that best predict a group.

    A group's share of each bin is learnt on half the rows and its AUC is measured on the other
    half, so that an input with many categories earns nothing by chance.
    """
    members = grouping.members(values)
    learns = np.random.default_rng(0).random(len(members)) < 0.5
    known = members < len(grouping.labels) - 1
    found = []
    for name, bins in inputs.items():
        if name != grouping.bins.name:
            shape = (len(grouping.labels), int(bins.max()) + 1)
            cell = np.ravel_multi_index((members, bins), shape)
            learnt, tested = (
                np.bincount(cell[half], weights[half], math.prod(shape))
                .astype(float)
                .reshape(shape)
                for half in (learns & known, ~learns & known)
            )
            sizes = np.bincount(members[~learns & known], minlength=shape[0])
            judged = np.minimum(sizes, sizes.sum() - sizes) >= FEWEST_IN_GROUP
            labels = {int(at): grouping.labels[at] for at in np.flatnonzero(judged)}
            found += sorted(_predictions(name, labels, learnt, tested), key=_weakness)[:1]
    return sorted(found, key=_weakness)[:_MOST_PROXIES]


def review_fairness(tables: Sequence[FairnessTable], findings: Findings) -> None:
    """One finding of each kind, however many protected columns show it."""
    gaps, misfits, proxies = [], [], defaultdict(list)
    for table in tables:
        column = quoted(table.column)
        groups = [group for group in table.groups if group.rows >= FEWEST_IN_GROUP]
        reference = next((group for group in groups if group.group == table.reference), None)
        if reference and (behind := [group for group in groups if _lags(group, reference)]):
            rates = [
                f"{g.approval_rate:.0%} of {quoted(g.group)} (ratio {g.approval_ratio:.2f})"
                for g in behind
            ]
            gaps.append(
                f"By {column}, the policy approves {reference.approval_rate:.0%} of "
                f"{quoted(reference.group)} and only {joined(rates)}."
            )
        if off := _miscalibrated(groups):
            misfits.append(f"By {column}, the PD does not fit every group equally: {joined(off)}.")
        for proxy in table.proxies:
            if proxy.auc - Z_95 * proxy.auc_std_error >= PROXY_AUC:
                proxies[column].append(proxy)
    if gaps:
        findings.warn(
            "approval_gap",
            f"{' '.join(gaps)} A ratio under {LOW_RATIO} calls for a justification, and a search "
            "for a model with a smaller gap.",
        )
    if misfits:
        findings.warn("group_miscalibration", " ".join(misfits))
    if proxies:
        told = "; ".join(
            f"{column} can be told from "
            + joined([f"{quoted(proxy.input)} (AUC {proxy.auc:.2f})" for proxy in found])
            for column, found in proxies.items()
        )
        findings.warn(
            "proxy",
            f"{told}, so the model may act on a protected trait without reading it. Keep such an "
            "input only if it is needed in its own right.",
            ignoring(proxy.input for found in proxies.values() for proxy in found),
        )


def _figures(label: str, scored: Scored, inside: NDArray[np.bool_]) -> ProtectedGroup:
    """The approval rate is of everyone in the group, and the rest of those with real outcomes."""
    real = inside if scored.inferred is None else inside & ~scored.inferred
    y, weights = scored.y[real], scored.weights[real]
    approved = scored.decision.eq_missing("approve").to_numpy()
    risk = scored.risk[real]
    tally, evidence = Tally.of(y, risk, weights), Tally.of(y, risk, scored.evidence.weights[real])
    declined = {} if scored.inferred is None else {"declined": int(inside.sum()) - len(y)}
    return ProtectedGroup(
        group=label,
        rows=int(inside.sum()),
        defaults=int(y.sum()),
        approval_rate=float(np.average(approved[inside], weights=scored.whole_weights[inside])),
        good_approval_rate=share((weights * (1 - y)) @ approved[real], tally.total_good),
        auc=ranking.auc(tally),
        auc_std_error=ranking.auc_std_error(evidence),
        mean_pd=None if scored.pd is None else calibration.mean_pd(tally),
        default_rate=share(tally.total_bad, tally.total),
        approval_ratio=None,
        **declined,
        **(scored.effective_rows(real) if len(y) else {}),
    )


def _predictions(
    name: str, labels: Mapping[int, str], learnt: Floats, tested: Floats
) -> Iterator[ProxyInput]:
    totals = learnt.sum(axis=0)
    for at, label in labels.items():
        overall = np.full(len(totals), learnt[at].sum() / max(totals.sum(), 1e-300))
        rates = np.divide(learnt[at], totals, out=overall, where=totals > 0)
        others = np.delete(tested, at, axis=0).sum(axis=0)
        is_member = np.repeat([1, 0], len(rates))
        tally = Tally.of(is_member, np.tile(rates, 2), np.append(tested[at], others))
        area, error = ranking.auc(tally), ranking.auc_std_error(tally)
        if area is not None:
            yield ProxyInput(input=name, group=label, auc=area, auc_std_error=error or 0.0)


def _weakness(proxy: ProxyInput) -> float:
    return round(Z_95 * proxy.auc_std_error - proxy.auc, 9)


def _lags(group: ProtectedGroup, reference: ProtectedGroup) -> bool:
    """Whether the ratio is low, and the two rates differ by more than chance."""
    if group.approval_ratio is None or group.approval_ratio >= LOW_RATIO:
        return False
    rates = [(each.approval_rate, _outcomes(each) + each.declined) for each in (group, reference)]
    error = math.sqrt(sum(rate * (1 - rate) / rows for rate, rows in rates))
    return reference.approval_rate - group.approval_rate > Z_95 * error


def _outcomes(group: ProtectedGroup) -> float:
    """How many real outcomes of equal weight the group's figures are worth."""
    return min(group.rows - group.declined, group.effective_rows or group.rows)


def _miscalibrated(groups: Sequence[ProtectedGroup]) -> list[str]:
    """Groups whose default rate departs from their PD, beyond any departure common to all."""
    sized = [(group, _outcomes(group), group.default_rate or 0.0) for group in groups]
    expected = sum(size * (group.mean_pd or 0) for group, size, _ in sized)
    if not expected:
        return []
    level = sum(size * rate for _, size, rate in sized) / expected
    phrases = []
    for group, size, rate in (each for each in sized if each[1]):
        pd = min((group.mean_pd or 0) * level, 1.0)
        error = math.sqrt(pd * (1 - pd) / size)
        if abs(rate - pd) > max(_PD_GAP * pd, 3 * error, 3 / size):
            phrases.append(
                f"{quoted(group.group)} has a mean PD of {group.mean_pd:.1%} "
                f"and a default rate of {rate:.1%}"
            )
    return phrases
