"""`when_missing: refuse`: a model that will not score a blank does not learn from one either."""

from dataclasses import replace

import numpy as np

from obligor.errors import InvalidInputError
from obligor.phrases import counted, listed
from obligor.training.sample.rows import Declined, Mask, Rows, Sample
from obligor.training.spec import Spec
from obligor.validation.findings import Findings


def without_refused_blanks(sample: Sample, spec: Spec, findings: Findings) -> Sample:
    """With those rows gone, the columns have no blanks, and so become required."""
    names = [name for name in _columns_read(sample, spec) if spec.blank_rule(name) == "refuse"]
    everyone = sample.applicants.all
    names = [name for name in names if everyone.column(name).has_nulls()]
    if not names:
        return sample
    filled = _filled(sample.all, names)
    dropped = f"{counted(int((~filled).sum()), 'row')} with a blank in {listed(names, 10)}"
    if len(np.unique(sample.all.y[filled & ~sample.is_test])) < 2:
        raise InvalidInputError.at(
            "/when_missing",
            f"Refusing {dropped} leaves too few to train on. Give `refuse` for fewer columns.",
        )
    report = findings.warn if filled.mean() < 0.9 else findings.note
    report("rows_dropped", f"Dropped {dropped}, as `when_missing` is `refuse`.")
    declined = sample.declined
    if declined:
        kept = _filled(declined.rows, names)
        declined = (
            Declined(declined.rows.take(kept), declined.is_test[kept]) if kept.any() else None
        )
    return replace(
        sample, all=sample.all.take(filled), is_test=sample.is_test[filled], declined=declined
    )


def _columns_read(sample: Sample, spec: Spec) -> list[str]:
    read = {predictor.name for predictor in sample.predictors} | set(spec.reserved())
    read |= {*spec.effects_of_its_own(), *spec.policy.names_borrowed()}
    for derivation in reversed(spec.derived):
        if derivation.name in read:
            read = read - {derivation.name} | derivation.sources().keys()
    return [name for name in sample.all.table.columns if name in read]


def _filled(rows: Rows, names: list[str]) -> Mask:
    return np.asarray(
        np.all([rows.column(name).is_not_null().to_numpy() for name in names], axis=0)
    )
