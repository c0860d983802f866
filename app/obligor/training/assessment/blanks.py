"""The cost, in AUC and in referrals, of not letting a blank pay."""

from collections.abc import Collection

import numpy as np
import polars as pl
from scipy.special import logit

from obligor.model.document import Document
from obligor.phrases import joined, listed
from obligor.stats.arrays import Floats
from obligor.stats.logit import Penalty, fit_logit
from obligor.training.assessment.scored_rows import Scoring, score_rows
from obligor.training.fitting.blank_limits import as_answers
from obligor.training.options.validation import ExistingModelSpec
from obligor.training.sample.rows import Mask, Rows, Sample
from obligor.training.spec import Spec
from obligor.validation.findings import Findings
from obligor.validation.ranking import auc
from obligor.validation.results.blanks import BlankCost, BlankCosts
from obligor.validation.summary import Scored
from obligor.validation.tally import Tally

_MOST_ROWS = 200_000
_MOST_REFITTED = 30_000
_NOTABLE_REFERRALS = 0.01
_NOTABLE_AUC = 0.002
_MOST_NAMED = 3


def blank_costs(
    judged: Scoring, sample: Sample, limited: Collection[str], spec: Spec, findings: Findings
) -> BlankCosts | None:
    """None if no input was ever blank and nobody was referred. `limited` are at their limits."""
    document = judged.document
    if document.policy.on_missing != "refer" and all(field.required for field in document.inputs):
        return None
    limited = [term.effect.input for term in document.terms if term.effect.input in limited]
    judged = judged.at_most(_MOST_ROWS)
    rows, columns, referrals = judged.rows, judged.columns, judged.referrals()
    read = (name for name in (*columns.values(), *limited) if name in rows.table.columns)
    if not any(marked.any() for marked in referrals.values()) and not any(
        rows.table.get_column(name).has_nulls() for name in read
    ):
        return None
    scored = judged.scored(Findings())
    kept = slice(None) if scored.kept is None else scored.kept
    rows = rows.take(kept)
    named: dict[str, Mask] = {}
    for unknown, marked in referrals.items():
        named[unknown.field] = marked[kept] | named.get(unknown.field, False)
    nobody = np.zeros(len(rows), np.bool_)
    referred = np.any([nobody, *named.values()], axis=0)
    passed = referred | (scored.decision == "approve").to_numpy()
    stand_ins = {
        name for each in document.derived for name in each.sources() if each.name in columns
    }
    rules = {field.name: field.when_missing for field in document.inputs}
    unlimited = _UnlimitedBlanks(document, sample.train, rows, scored, limited)
    inputs = []
    for name in dict.fromkeys([*columns, *limited, *named]):
        column = columns.get(name, name)
        is_read = column in rows.table.columns and name not in stand_ins
        blank = rows.column(column).is_null().to_numpy() if is_read else nobody
        if blank.any() or named.get(name, nobody).any():
            inputs.append(
                BlankCost(
                    input=name,
                    when_missing=rules.get(
                        name, spec.blank_rule(name) if name in limited else None
                    ),
                    blank_share=scored.share(blank, ~nobody),
                    default_rate_blank=scored.mean(scored.y, blank),
                    default_rate_given=scored.mean(scored.y, ~blank),
                    auc_cost=unlimited.gain([name]),
                    referred_share=scored.share(named.get(name, nobody), passed),
                )
            )
    if not inputs:
        return None
    costs = BlankCosts(
        sample="test" if sample.test else "train",
        auc_cost=unlimited.gain(limited),
        referred_share=scored.share(referred, passed),
        referred_default_rate=scored.mean(scored.y, referred),
        inputs=sorted(inputs, key=lambda x: (-(x.referred_share or 0), -(x.auc_cost or 0))),
    )
    if not isinstance(spec, ExistingModelSpec):
        _review(costs, spec, findings)
    return costs


class _UnlimitedBlanks:
    """What the AUC would gain if some of the blanks that are held to a limit were set free.

    The blanks' effects are fitted afresh on top of the model, all together, since inputs are often
    blank in the same rows and a bonus in one may be offset in another.
    """

    def __init__(
        self,
        document: Document,
        train: Rows,
        judged: Rows,
        scored: Scored,
        limited: Collection[str],
    ) -> None:
        self._scored = scored
        self._train = train = train.at_most(_MOST_REFITTED)
        read = dict.fromkeys(term.effect.input for term in document.terms)
        self._names = [n for n in read if n in train.table.columns and train.column(n).has_nulls()]
        self._limited = set(limited).intersection(self._names)
        if not self._limited:
            return
        self._blanks = [
            rows.frame(self._names).select(pl.all().is_null()).to_numpy()
            for rows in (train, judged)
        ]
        self._log_odds = [_log_odds(each) for each in (score_rows(document, train), scored)]
        self._before = self._auc(())

    def gain(self, freed: Collection[str]) -> float | None:
        if not self._limited.intersection(freed):
            return 0.0
        after = self._auc(freed)
        return None if after is None or self._before is None else after - self._before

    def _auc(self, freed: Collection[str]) -> float | None:
        free = [at for at, n in enumerate(self._names) if n in freed or n not in self._limited]
        x, judged = (
            np.column_stack([log_odds, blanks[:, free]])
            for log_odds, blanks in zip(self._log_odds, self._blanks, strict=True)
        )
        ridge = Penalty(ridge=1.0, indicators=tuple(range(1, x.shape[1])))
        fit = fit_logit(x, self._train.y, weights=self._train.weights, penalty=ridge)
        return auc(Tally.of(self._scored.y, fit.log_odds(judged), self._scored.weights))


def _log_odds(scored: Scored) -> Floats:
    assert scored.pd is not None
    return np.asarray(logit(np.clip(scored.pd, 1e-12, 1 - 1e-12)))


def _review(costs: BlankCosts, spec: Spec, findings: Findings) -> None:
    prices = []
    if (costs.referred_share or 0) >= _NOTABLE_REFERRALS:
        prices.append(f"sends {costs.referred_share:.0%} of would-be approvals to a person")
    if (costs.auc_cost or 0) >= _NOTABLE_AUC:
        prices.append(f"costs about {costs.auc_cost:.3f} of AUC")
    dearest = [
        each.input
        for each in costs.inputs
        if each.blank_share
        and max(
            (each.referred_share or 0) / _NOTABLE_REFERRALS, (each.auc_cost or 0) / _NOTABLE_AUC
        )
        >= 0.5
    ][:_MOST_NAMED]
    if prices and dearest:
        findings.note(
            "cost_of_blanks",
            f"So that nobody gains by leaving a field out, the model {joined(prices)}, mostly for "
            f"{listed(dearest)}. Where a blank is a real answer that no applicant or broken feed "
            "can bring about, set `when_missing` to `learnt` for that input.",
            *(remedy for name in dearest for remedy in as_answers([name], spec)),
        )
