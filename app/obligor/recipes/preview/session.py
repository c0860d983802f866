"""Fitting one table's card again and again, as its spec changes."""

import copy
import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

from obligor.intake.files.reader import Table
from obligor.model.card import card
from obligor.model.document import Document
from obligor.model.effects import Bands, Categories
from obligor.model.labels import label_of
from obligor.model.plan import plan_of
from obligor.model.reasons.catalogue import listed_reasons
from obligor.model.remedy import Remedy
from obligor.recipes.pipeline import Built, build, sample_of
from obligor.recipes.preview.periods import Periods, periods_of
from obligor.recipes.preview.tables import Column
from obligor.recipes.scorecard.ratios import all_pairs, suggest_ratios
from obligor.stats.threads import threads_for
from obligor.training.assessment.scored_rows import score_rows
from obligor.training.options.scorecard import ScorecardSpec
from obligor.training.progress import Run
from obligor.training.sample.column_names import with_exact_names
from obligor.training.sample.declared import with_declared_labels
from obligor.training.sample.rows import Sample
from obligor.training.spec_keys import Mark, keys_marked
from obligor.validation.findings import Findings
from obligor.validation.jurisdiction import jurisdiction_findings
from obligor.validation.results.preview import Preview, PreviewInput, PreviewReason, Ranking
from obligor.validation.results.samples import SampleFigures, Samples
from obligor.validation.results.scorecard import BinnedInput, LeftOutInput
from obligor.validation.review import review_samples
from obligor.validation.summary import Scored, sample_summary

_AFTER_THE_SAMPLE = keys_marked(ScorecardSpec, Mark.AFTER_SAMPLING)
_RATIOS_SUGGESTED = 3


@dataclass(frozen=True)
class _Drawn:
    asked: dict[str, Any]
    sample: Sample
    spec: ScorecardSpec
    findings: Findings
    columns: dict[str, Column]
    periods: dict[str, Periods]


class Session:
    """Its card is the one that training gives, since it runs the same steps."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._drawn: _Drawn | None = None

    def preview(self, spec: ScorecardSpec, ratios: Sequence[Remedy] | None = None) -> Preview:
        """`ratios` are earlier suggestions that still hold. Without them, ratios are sought."""
        drawn, spec = self._draw(spec)
        run = _run(copy.deepcopy(drawn.findings))
        with threads_for(len(drawn.sample.all)):
            built = build(drawn.sample, spec, run)
        document, sample = built.document, built.sample
        train = score_rows(document, sample.train, run.findings)
        test = sample.test and score_rows(document, sample.test, run.findings)
        samples = Samples(
            train=_figures(document, train, in_sample=True),
            test=_figures(document, test, in_sample=False) if test else None,
        )
        review_samples(samples.train, samples.test, run.findings)
        for finding in jurisdiction_findings(document):
            run.findings.add(finding)
        inputs = list(_inputs(built, samples, drawn, spec))
        tried = {each.name for each in inputs}
        held_out = sample.all.positions[sample.is_test]
        return Preview(
            train=_ranking(samples.train),
            test=_ranking(samples.test),
            test_rows=hashlib.sha256(held_out.tobytes()).hexdigest()[:16],
            base_points=plan_of(document).base_points,
            inputs=inputs,
            unused=[name for name in _could_be_inputs(sample, spec) if name not in tried],
            required=[field.name for field in document.inputs if field.required],
            periods={name: each.names for name, each in drawn.periods.items()},
            # The saved version may take another policy, so these thresholds would mislead.
            findings=[each for each in run.findings if each.code != "default_policy"],
            ratios=_ratios(sample, spec, train, inputs) if ratios is None else list(ratios),
        )

    def _draw(self, spec: ScorecardSpec) -> tuple[_Drawn, ScorecardSpec]:
        asked = {k: v for k, v in spec.to_json().items() if k not in _AFTER_THE_SAMPLE}
        if (drawn := self._drawn) is None or drawn.asked != asked:
            self._drawn, findings = None, Findings()
            sample, completed = sample_of(self._table, spec, _run(findings))
            columns = {p.name: Column.of(p, sample) for p in sample.predictors}
            periods = periods_of(sample, completed)
            self._drawn = _Drawn(asked, sample, completed, findings, columns, periods)
            return self._drawn, completed
        exact = with_exact_names(spec, self._table.frame.columns)
        changes = {key: getattr(exact, key) for key in _AFTER_THE_SAMPLE}
        changed = drawn.spec.model_copy(update=changes)
        return drawn, with_declared_labels(changed, self._table, drawn.sample)


def _run(findings: Findings) -> Run:
    def no_second_dataset(name: str) -> NoReturn:
        raise AssertionError("A scorecard's spec names no second dataset")

    return Run(lambda fraction, stage: None, no_second_dataset, findings)


def _could_be_inputs(sample: Sample, spec: ScorecardSpec) -> list[str]:
    serving = {spec.target, spec.holdout and spec.holdout.column, *spec.weighing_columns()}
    serving.update(spec.outcome_columns(), [spec.dates.opened] if spec.dates else [])
    kinds = sample.all.table.schema.items()
    return [name for name, kind in kinds if name not in serving and not kind.is_temporal()]


def _figures(document: Document, scored: Scored, *, in_sample: bool) -> SampleFigures:
    return sample_summary(scored, [g.name for g in document.policy.grades], in_sample=in_sample)


def _ranking(figures: SampleFigures | None) -> Ranking | None:
    if figures is None:
        return None
    return Ranking(
        rows=figures.rows,
        auc=figures.auc,
        std_error=figures.auc_std_error,
        defaults=figures.defaults,
    )


def _inputs(
    built: Built, samples: Samples, drawn: _Drawn, spec: ScorecardSpec
) -> Iterator[PreviewInput]:
    document = built.document
    terms = {term.name: term for term in document.terms}
    rows, reasons = card(document), list(listed_reasons(document))
    derived = {each.name: each.label for each in spec.derived}
    on_card = built.conclude(document, samples).bins if built.conclude else []
    left_out = sorted(built.tables.left_out, key=lambda each: -(each.iv or 0))
    entries: list[BinnedInput | LeftOutInput] = [*on_card, *left_out]
    for entry in entries:
        name, column, term = entry.input, drawn.columns[entry.input], terms.get(entry.input)
        effect = term.effect if term else column.first_look(spec.ordered.get(name, []))
        assert isinstance(effect, Bands | Categories)
        table = column.table(effect, [r.points for r in rows if r.term == name], drawn.periods)
        binned = entry if isinstance(entry, BinnedInput) else None
        shape = binned.shape if binned else None
        yield PreviewInput(
            name=name,
            label=spec.labels.get(name) or derived.get(name) or label_of(name),
            kind=column.predictor.kind,
            is_derived=name in derived,
            is_ordered=isinstance(effect, Bands) or bool(shape or spec.ordered.get(name)),
            left_out=entry.reason if isinstance(entry, LeftOutInput) else None,
            shape=shape,
            iv=entry.iv,
            points_range=binned.points_range if binned else None,
            cuts=effect.cuts(),
            bins=table.bins,
            commonest=table.commonest,
            by_period=table.by_period,
            reasons=[
                PreviewReason(kind=r.situation.kind, when=r.when, code=r.code, text=r.text)
                for r in reasons
                if r.term == name and r.situation
            ],
        )


def _ratios(
    sample: Sample, spec: ScorecardSpec, train: Scored, inputs: Sequence[PreviewInput]
) -> list[Remedy]:
    pd = train.evidence.pd
    assert pd is not None
    rows = sample.train if train.kept is None else sample.train.take(train.kept)
    names = [each.name for each in inputs if each.kind == "number" and not each.is_derived]
    found = suggest_ratios(sample, spec, rows, pd, all_pairs(names))
    return [each.remedy(spec) for each in found[:_RATIOS_SUGGESTED]]
