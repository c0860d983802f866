"""The applicants who were declined, and so have no outcome."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from obligor.errors import InvalidInputError
from obligor.model.labels import words_of
from obligor.model.remedy import Remedy
from obligor.model.values import category_key
from obligor.phrases import counted, listed, quoted
from obligor.stats.arrays import Floats
from obligor.training.sample.conditions import holdings, passing, warn_of_unseen
from obligor.training.sample.holdout import holdout_by_column
from obligor.training.sample.rows import Declined, Mask, Rows, Sample, levels_of
from obligor.training.spec import Spec
from obligor.validation.findings import Findings

_FEWEST_TO_JUDGE = 30
_NOTABLE_SHARE = 0.02
_FEW_VALUES = 12
_REFUSAL = re.compile(r"declined?|reject(ed)?|denied|refused|turned down|not (approved|accepted)")
_NO, _YES = {"0", "false", "no", "n"}, {"1", "true", "yes", "y"}
_APPROVAL_WORDS = {
    *("approved", "approve", "approval", "accepted", "accept", "granted", "booked", "funded"),
    *("cardholder", "cardhldr"),
}


def declined_rows(frame: pl.DataFrame, kept: Mask, spec: Spec, findings: Findings) -> Mask:
    """The kept rows that the spec's `rejects` marks as declined."""
    rejects = spec.rejects
    if rejects is None:
        return np.zeros(len(frame), dtype=bool)
    column = frame[rejects.column]
    declined = kept & passing(column, rejects.condition, spec, "/rejects/values")
    # A log in which nobody was declined is no mistake.
    if (declined == kept).all() or not (declined.any() or rejects.pd):
        rows = "every row" if declined.any() else "no row"
        rows += " that `where` keeps" if spec.where else ""
        detail = f"This marks {rows} as declined. {holdings(column.filter(kept))}"
        raise InvalidInputError.at("/rejects/values", detail)
    if not rejects.pd:
        warn_of_unseen(column, rejects.condition, "rejects", findings)
    return declined


def with_declined(sample: Sample, rows: Rows, together: str | None, spec: Spec) -> Sample:
    """The sample with these declined rows, of which its holdout takes a like part."""
    assert spec.rejects is not None
    rows = replace(rows, y=_stated_pds(rows, spec.rejects.pd))
    if spec.holdout and spec.holdout.column:
        is_test = holdout_by_column(rows, spec)[0]
    else:
        is_test = _holdout_alike(sample, rows, together, spec.seed)
    return replace(sample, declined=Declined(rows, is_test))


def known_only_if_approved(sample: Sample, names: Sequence[str], findings: Findings) -> list[str]:
    """Columns that were filled in once the loan was made, which no new applicant will have."""
    if sample.declined is None or len(sample.declined.rows) < _FEWEST_TO_JUDGE:
        return []
    declined, approved = sample.declined.rows, sample.all
    later = [
        name
        for name in names
        if declined.column(name).null_count() == len(declined)
        and approved.column(name).null_count() < len(approved) / 2
    ]
    if later:
        findings.note(
            "after_approval",
            f"Left out as empty for everyone who was declined, and so not known when the decision "
            f"is made: {listed(later)}. List a column under `inputs` to use it all the same.",
        )
    return later


def warn_if_approved_only(
    frame: pl.DataFrame, kept: Mask, usable: Mask, spec: Spec, findings: Findings
) -> None:
    """The file shows that applicants were declined, and the model learns nothing from them."""
    dropped = ~usable
    if spec.rejects or dropped.sum() < max(_FEWEST_TO_JUDGE, _NOTABLE_SHARE * len(frame)):
        return
    for column in frame:
        if not (values := _refusals(column)):
            continue
        levels = levels_of(column)
        declined = np.array([*(value in values for value in levels.values), False])[levels.codes]
        if (declined & usable).any() or declined.sum() < _NOTABLE_SHARE * len(frame):
            continue
        change: dict[str, object] = {"rejects": {"column": column.name, "values": values}}
        if (declined & ~kept).any():
            others = [each.to_json() for each in spec.where if each.column != column.name]
            change["where"] = others or None
        findings.warn(
            "approved_only",
            f"The model learnt from approvals alone: {counted(declined.sum(), 'row')} where "
            f"{quoted(column.name)} is {listed(values, last=' or ')} were dropped. Its thresholds, "
            "reasons and drift reference describe the approved, and it may approve many of the "
            "kind that were declined. Name those rows under `rejects` to account for them.",
            Remedy(label="Account for the declined", set=change),
        )
        return


def _refusals(column: pl.Series) -> list[str]:
    """The values that say, alone or with the column's name, that an applicant was declined."""
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Object):
        return []
    if column.head(1000).n_unique() > _FEW_VALUES or column.n_unique() > _FEW_VALUES:
        return []
    words = set(words_of(column.name))
    flags = _NO if words & _APPROVAL_WORDS else _YES if any(map(_REFUSAL.fullmatch, words)) else ()
    return [
        value
        for value in levels_of(column).values
        if category_key(value) in flags or _REFUSAL.fullmatch(category_key(value))
    ]


def _stated_pds(rows: Rows, name: str | None) -> Floats:
    """NaN where the table gives none."""
    if name is None or rows.column(name).null_count() == len(rows):
        return np.full(len(rows), np.nan)
    remedy = "A PD is a fraction from 0 to 1."
    if not rows.table.schema[name].is_numeric():
        raise InvalidInputError.at("/rejects/pd", f"{quoted(name)} is not numeric. {remedy}")
    pds = rows.numbers(name)
    if len(wrong := np.flatnonzero((pds < 0) | (pds > 1))):
        raise InvalidInputError.at(
            "/rejects/pd",
            f"{quoted(name)} holds {pds[wrong[0]]:g} in row {rows.positions[wrong[0]] + 1:,} of "
            f"the data. {remedy}",
        )
    return pds


def _holdout_alike(sample: Sample, rows: Rows, together: str | None, seed: int) -> Mask:
    """As large a share as of the others. Rows that agree in `together` stay together."""
    draws = np.random.default_rng([seed, 1]).random(len(rows.table))
    drawn: Mask = draws < sample.is_test.mean()
    if together is None:
        return drawn[rows.positions]
    keys = rows.table[together].rank("dense").fill_null(0).to_numpy().astype(np.intp)
    is_drawn = np.append(False, drawn)
    is_drawn[keys[sample.all.positions]] = sample.is_test
    own = keys[rows.positions]
    return np.where(own > 0, is_drawn[own], drawn[rows.positions])
