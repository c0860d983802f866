"""Findings drawn from the figures of the training and test samples."""

import math

from obligor.model.remedy import Remedy
from obligor.phrases import counted, joined, quoted
from obligor.validation.findings import Findings
from obligor.validation.results.samples import SampleFigures, SampleGrade

# Counts of the rarer outcome: below the first a fit is unstable, below the second a test is.
FEW_TO_FIT = 100
FEW_TO_TEST = 30
# Below this DeLong's standard error is itself unreliable, and can be zero.
FEW_FOR_ERRORS = 10
WEAK_AUC = 0.6
# A gap is reported only when it is both this large and beyond chance.
AUC_GAP = 0.03
PD_GAP = 0.1
GRADE_GAP = 0.2
GRADE_LEVEL = 0.01
_Z = 1.96


def review_samples(
    train: SampleFigures | None, test: SampleFigures | None, findings: Findings
) -> None:
    """`train` is None for a model that was fitted elsewhere."""
    judged = test or train
    if judged is None:
        return
    _review_size(train, test, findings)
    _review_ranking(judged, "training" if test is None else "test", findings)
    if test is None:
        findings.warn(
            "no_holdout",
            "No rows were held out, so every figure is measured on the rows that were fitted "
            "and flatters the model. Set `holdout` to see how it does on new applicants.",
            Remedy(label="Hold out 30% of the rows", set={"holdout": {"share": 0.3}}),
        )
        return
    _review_level(test, findings)
    _review_grades(test, findings)
    if train is not None:
        _review_gap(train, test, findings)


def _size(sample: SampleFigures) -> str:
    return f"{counted(sample.rows, 'row')} with {counted(sample.defaults, 'default')}"


def _review_size(
    train: SampleFigures | None, test: SampleFigures | None, findings: Findings
) -> None:
    if not (train and train.rarer_outcomes < FEW_TO_FIT) and not (
        test and test.rarer_outcomes < FEW_TO_TEST
    ):
        return
    uses = [
        f"{verb} on {_size(sample)}"
        for verb, sample in (("fitted", train), ("tested", test))
        if sample
    ]
    findings.warn(
        "small_sample",
        f"The model was {' and '.join(uses)}. So few cases prove little: another sample of this "
        f"size could give quite different effects and figures. A dependable model needs at least "
        f"{FEW_TO_FIT} defaults and as many good cases to fit, and {FEW_TO_TEST} of each to test.",
    )


def _review_ranking(sample: SampleFigures, name: str, findings: Findings) -> None:
    auc, error = sample.auc, sample.auc_std_error
    if auc is None:
        message = f"The {name} rows hold only one outcome, so ranking could not be measured."
        findings.warn("one_class", message)
    elif error and auc + _Z * error < 0.5 and sample.rarer_outcomes >= FEW_TO_TEST:
        findings.block(
            "inverted",
            f"AUC on the {name} rows is {auc:.3f}: defaults get better scores than good cases. "
            "Check `bad`, and whether these rows are like those that the model was made for.",
        )
    elif auc < WEAK_AUC:
        findings.warn(
            "weak_ranking",
            f"AUC on the {name} rows is {auc:.3f}, where chance gives 0.5. "
            "The model says little about who defaults.",
        )


def _review_gap(train: SampleFigures, test: SampleFigures, findings: Findings) -> None:
    if train.auc is None or test.auc is None or test.rarer_outcomes < FEW_FOR_ERRORS:
        return
    if train.auc_std_error is None or test.auc_std_error is None:
        return
    error = math.hypot(train.auc_std_error, test.auc_std_error)
    if train.auc - test.auc > max(AUC_GAP, _Z * error):
        findings.warn(
            "overfitting",
            f"AUC falls from {train.auc:.3f} on the training rows to {test.auc:.3f} on the "
            "test rows, by more than chance explains. Expect the lower figure; try fewer inputs.",
        )


def _review_grades(test: SampleFigures, findings: Findings) -> None:
    tested = [grade for grade in test.grades if grade.jeffreys_p_value is not None]
    failed = [
        f"{quoted(grade.grade)} (PD {grade.mean_pd:.2%}, {grade.default_rate:.2%} seen)"
        for grade in tested
        if _is_underestimated(grade, GRADE_LEVEL / len(tested))
    ]
    if failed:
        findings.warn(
            "grade_underestimated",
            f"More of the test rows defaulted than the PD allows in grade {joined(failed)}.",
        )


def _is_underestimated(grade: SampleGrade, level: float) -> bool:
    if grade.jeffreys_p_value is None or grade.default_rate is None or grade.mean_pd is None:
        return False
    return grade.jeffreys_p_value < level and grade.default_rate > (1 + GRADE_GAP) * grade.mean_pd


def _review_level(test: SampleFigures, findings: Findings) -> None:
    predicted, observed = test.mean_pd, test.default_rate
    if predicted is None:
        return
    size = min(test.rows, test.effective_rows or test.weight)
    error = math.sqrt(predicted * (1 - predicted) / size)
    if abs(observed - predicted) > max(PD_GAP * predicted, 3 * error):
        findings.warn(
            "miscalibration",
            f"The mean PD of the test rows is {predicted:.2%}, and {observed:.2%} of them "
            "defaulted. Do not price or provision on these PDs as they stand.",
        )
