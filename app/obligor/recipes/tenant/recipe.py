"""The tenant score of Ling, Jamaian, Mansur and Liew (2023): a logit on ordered classes."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from obligor.errors import InvalidInputError, pointer
from obligor.intake.files.reader import Table
from obligor.intake.ledger.reader import is_ledger
from obligor.model.column_names import columns_named, name_key
from obligor.model.remedy import Remedy, ignoring
from obligor.phrases import listed, quoted
from obligor.recipes.tenant.ledger_sample import from_ledger
from obligor.stats.collinearity import rank_correlations
from obligor.stats.selection import Selector
from obligor.training.fitted import Fitted
from obligor.training.fitting.design_matrix import Design
from obligor.training.fitting.fine_bins import as_frequencies
from obligor.training.fitting.logit_checks import (
    fit_table,
    guard_separation,
    review_fit,
    selection_steps,
)
from obligor.training.options.tenant import Ledger, TenantSpec
from obligor.training.progress import Run
from obligor.training.sample.rows import Prepared, Rows, Sample
from obligor.validation.findings import Findings
from obligor.validation.results.application import FitVerdict, TrainAndTest, TrainAndTestMeasure
from obligor.validation.results.samples import Samples
from obligor.validation.results.validation import Validation

# Ringgit a month: the household deciles of Malaysia's Department of Statistics for 2019.
INCOME_DECILES = (2500, 3170, 3970, 4850, 5880, 7100, 8700, 10960, 15040)
FACTORS: dict[str, tuple[str, tuple[float, ...]]] = {
    "age": ("Age", (25, 30, 35, 40, 50, 60)),
    "monthly_income": ("Monthly income", INCOME_DECILES),
    "household_income": ("Household income", INCOME_DECILES),
    "expense_to_income": ("Spending as a share of income", (0.2, 0.4, 0.6, 0.8, 1.0)),
    "dependents": ("Number of dependents", (1, 2, 3, 4, 5)),
    "previous_rent": ("Previous monthly rent", (300, 500, 700, 900, 1200, 1500, 2000)),
    "months_late": ("Number of months with late rent", (1, 2, 3, 4, 5, 6)),
}
# The direction in which each factor is expected to move the risk, where that is beyond dispute.
RISK_SIGNS = {
    "monthly_income": -1,
    "household_income": -1,
    "expense_to_income": 1,
    "months_late": 1,
}
LATE_MONTHS_ALLOWED = 2
CORRELATED = 0.8
OVERFIT_GAP = 0.1
UNDERFIT_AUC = 0.7
_FACTOR_BY_KEY = {name_key(name): factor for name, factor in FACTORS.items()}


def prepare(table: Table, spec: TenantSpec, run: Run) -> Prepared:
    if spec.ledger is not None:
        return from_ledger(table, spec.ledger, spec, run)
    if spec.target:
        return Prepared(table)
    if not columns_named("months_late", table.frame.columns) and is_ledger(table):
        return from_ledger(table, Ledger(), spec, run)
    return _labelled_by_late_months(table, run.findings)


def fit(sample: Sample, spec: TenantSpec, run: Run) -> Fitted:
    rows = as_frequencies(sample.train, run.findings)
    classes = _classes(sample, spec, run.findings)
    design = Design.learn(rows, sample.predictors, run.findings, classes)
    design = _without_correlated(design, rows, run.findings)

    x, blocks = design.matrix(rows), design.blocks
    separation, penalty = guard_separation(x, rows.y, blocks, "raw_ridge", run.findings)
    selector = Selector(x, rows.y, blocks, rows.weights, penalty)
    selection = selector.likelihood_ratio(spec.level, keep_at_least=1)
    method = f"likelihood-ratio tests at the level {spec.level:g}"
    steps = selection_steps(selection, blocks, method, run.findings)

    design, result = design.keep(selection.columns), selection.fit
    review_fit(result, design.blocks, run.findings)
    _check_signs(design, result.slopes, run.findings)
    known = {name: _FACTOR_BY_KEY.get(name_key(name)) for name in design.blocks}
    return Fitted(
        intercept=result.intercept,
        effects=design.effects(result.slopes),
        fit=fit_table(design.names, result, separation, penalty).replace(selection=steps),
        tables=Validation(classes=classes),
        conclude=lambda _, samples: Validation(
            train_and_test=_compare_samples(samples, run.findings)
        ),
        labels={name: factor[0] for name, factor in known.items() if factor},
        title="Tenant score",
    )


def _labelled_by_late_months(table: Table, findings: Findings) -> Prepared:
    """The paper's own label, which is a copy of one of its inputs."""
    frame, target = table.frame, f"over {LATE_MONTHS_ALLOWED} months late"
    late = next(iter(columns_named("months_late", frame.columns)), None)
    if late is None or not frame[late].dtype.is_numeric():
        detail = "Give a `target`, a `ledger`, or a table with numbers under 'months_late'."
        raise InvalidInputError.at("/target", detail)
    findings.block(
        "leakage",
        f"With no `target`, default was taken to be {quoted(late)} over {LATE_MONTHS_ALLOWED}. A "
        "model with that input only reads back its own label and predicts nothing. Give a `target` "
        "that was observed later, or train from a `ledger`.",
    )
    labelled = frame.with_columns((frame[late] > LATE_MONTHS_ALLOWED).alias(target))
    return Prepared(replace(table, frame=labelled), target=target, trusted=(late,))


def _classes(sample: Sample, spec: TenantSpec, findings: Findings) -> dict[str, list[float]]:
    """The cuts of each numeric factor: the spec's, else the method's, else its deciles."""
    classes = {}
    for factor in sample.predictors:
        name = factor.name
        chosen = spec.classes if isinstance(spec.classes, str) else spec.classes.get(name)
        if factor.kind != "number":
            if isinstance(chosen, list):
                detail = f"{quoted(name)} is a category, so it cannot be cut into classes."
                raise InvalidInputError.at(pointer("classes", name), detail)
            continue
        values = sample.train.quantities(factor)
        values, weights = values[~np.isnan(values)], sample.train.weights[~np.isnan(values)]
        usual = _FACTOR_BY_KEY.get(name_key(name)) if chosen is None else None
        if isinstance(chosen, list) or usual:
            classes[name] = list(map(float, usual[1] if usual else chosen or ()))
            _check_spread(name, values, classes[name], findings)
        else:
            classes[name] = _deciles(values, weights)
    return classes


def _deciles(values: np.ndarray, weights: np.ndarray) -> list[float]:
    cuts = np.unique(values)
    if len(cuts) > 10:
        # Just short of each tenth, or the rounding of the weights' sums would pick the row.
        shares = np.arange(1, 10) / 10 - 1e-10
        deciles = np.quantile(values, shares, weights=weights, method="inverted_cdf")
        cuts = np.unique(np.maximum(deciles, cuts[1]))
    return [cut for cut in cuts.tolist() if cut > values.min()]


def _check_spread(name: str, values: np.ndarray, cuts: list[float], findings: Findings) -> None:
    """Another currency, or percentages for fractions, puts nearly everyone in an end class."""
    for end, inside in (("lowest", values < cuts[0]), ("highest", values >= cuts[-1])):
        if inside.mean() >= 0.9 and len(np.unique(values[inside])) > 2:
            findings.warn(
                "classes",
                f"{inside.mean():.0%} of tenants are in the {end} class of {quoted(name)}, whose "
                f"cuts run from {cuts[0]:g} to {cuts[-1]:g}. Check its unit, or give it other cuts "
                'or "quantiles" under `classes`.',
                Remedy(
                    label=f"Cut {quoted(name)} at quantiles", add={"classes": {name: "quantiles"}}
                ),
            )


def _without_correlated(design: Design, rows: Rows, findings: Findings) -> Design:
    """Of two factors that rank tenants alike, drop the one less related to default."""
    ordered = {
        name: positions[0]
        for name, positions in design.blocks.items()
        if len(positions) == 1 or design.columns[positions[0]].kind == "slope"
    }
    names, x = list(ordered), design.keep(ordered.values()).matrix(rows)
    rho = np.abs(rank_correlations(np.column_stack([x, rows.y]), rows.weights))
    dropped: set[str] = set()
    for pair in sorted(combinations(range(len(names)), 2), key=lambda pair: -rho[pair]):
        stronger, weaker = (names[i] for i in sorted(pair, key=lambda i: -rho[i, -1]))
        if rho[pair] >= CORRELATED and not dropped & {stronger, weaker}:
            dropped.add(weaker)
            findings.note(
                "collinearity",
                f"{listed([stronger, weaker])} have a rank correlation of {rho[pair]:.2f}, so the "
                f"weaker, {quoted(weaker)}, was dropped.",
            )
    return design.keep(i for i, column in enumerate(design.columns) if column.input not in dropped)


def _check_signs(design: Design, slopes: np.ndarray, findings: Findings) -> None:
    """The lenient selection keeps weak factors, whose sign can be that of noise."""
    expected = {name_key(name): sign for name, sign in RISK_SIGNS.items()}
    contrary = [
        column.input
        for column, slope in zip(design.columns, slopes, strict=True)
        if column.kind == "slope" and slope * expected.get(name_key(column.input), 0) < 0
    ]
    if contrary:
        findings.warn(
            "unexpected_sign",
            f"The effect of {listed(contrary)} runs against sense: a tenant would lose points for "
            "being better off, and be told so as a reason. On few tenants this is usually chance. "
            "List it under `ignore`, or lower `level`.",
            ignoring(contrary),
        )


def _compare_samples(samples: Samples, findings: Findings) -> TrainAndTest | None:
    """The paper's last step: accuracy at a PD of 0.5, and AUC, in training against the test."""
    train, test = samples.train, samples.test
    if not (train and train.confusion and test and test.confusion):
        return None
    accuracy = TrainAndTestMeasure(train=train.confusion.accuracy, test=test.confusion.accuracy)
    auc = TrainAndTestMeasure(train=train.auc, test=test.auc)
    if auc.train is None or auc.test is None or accuracy.train is None or accuracy.test is None:
        return TrainAndTest(accuracy=accuracy, auc=auc, verdict="unknown")
    verdict: FitVerdict
    verdict, words = "neither", "That suggests neither overfitting nor underfitting."
    if max(accuracy.train - accuracy.test, auc.train - auc.test) > OVERFIT_GAP:
        verdict, words = "overfitting", "A fall of that size suggests overfitting."
    elif max(auc.train, auc.test) < UNDERFIT_AUC:
        verdict, words = "underfitting", "Both AUCs are low, which suggests underfitting."
    if all(finding.code != verdict for finding in findings):
        message = (
            f"Accuracy is {accuracy.train:.0%} in training and {accuracy.test:.0%} in the "
            f"test; AUC is {auc.train:.2f} and {auc.test:.2f}. {words}"
        )
        if verdict == "neither":
            findings.note("train_and_test", message)
        else:
            findings.warn(verdict, message)
    return TrainAndTest(accuracy=accuracy, auc=auc, verdict=verdict)
