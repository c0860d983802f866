"""Columns that name a case or a borrower, and describe neither."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from obligor.model.labels import words_of
from obligor.model.remedy import Remedy
from obligor.phrases import quoted
from obligor.training.sample.rows import Sample
from obligor.training.spec import Spec
from obligor.validation.findings import Findings

_ID_WORDS = {"id", "uuid", "guid", "ssn", "iban", "unnamed", "rowid", "rownames", "recordid"}
_ID_ENDINGS = {"no", "nr", "num", "number", "key", "ref", "reference", "index", "row"}
# Those who are numbered, as a whole name or run together with its ending: CUSTOMER, custid, acctno.
_HOLDER = re.compile(
    r"(cust|customer|client|account|acct|applicant|application|borrower|member|contract|tenant)"
    r"(id|no|nr|num|number)?|(loan|app|user|case)(id|no|nr|num|number)"
)
# Many borrowers share one of these, and are meant to.
_SHARED = re.compile(
    r"district|region|area|zone|zip|post(al)?code|city|town|county|state|tract|municip|branch"
    r"|office|store|shop|dealer|broker|agent|merchant|employer|product|campaign|cluster|bank"
)
_SHARED_CASES = 0.1


def is_whole(column: pl.Series) -> bool:
    return column.dtype.is_integer() or (column.dtype.is_float() and (column % 1 == 0).all())


def is_identifier(column: pl.Series) -> bool:
    present = column.drop_nulls()
    is_text = not present.dtype.is_numeric()
    if present.dtype == pl.Boolean or not (is_text or is_whole(present)):
        return False
    words = words_of(column.name) or ["unnamed"]
    named = _ID_WORDS & set(words) or words[-1] in _ID_ENDINGS or _HOLDER.fullmatch("".join(words))
    # A number with no such name must never repeat, and most repeat within a few rows.
    if not (is_text or named or "id" in words) and present.head(1000).is_duplicated().any():
        return False
    rows, distinct = len(present), present.n_unique()
    if distinct > max(2, 0.9 * rows) and named:
        return True
    # A customer's id repeats when the customer has several loans; a branch's repeats far more.
    if "id" in (words[0], words[-1]) and distinct > max(20, 0.05 * rows):
        return True
    if is_text:
        return distinct > 0.5 * rows and distinct >= (8 if distinct == rows else 20)
    return distinct == rows and _is_serial(present.cast(pl.Float64).to_numpy())


def _is_serial(values: np.ndarray) -> bool:
    """Whether distinct whole numbers lie too close together to have missed each other by chance."""
    if len(values) < 14:
        return False
    lower, upper = np.quantile(values, [0.25, 0.75])
    ties_expected = len(values) ** 2 / (8 * max(upper - lower, 1))
    is_count = np.ptp(values) < 2 * len(values) and (np.diff(values) > 0).all()
    return bool(ties_expected > 20 or is_count)


def check_overlap(
    sample: Sample, identifiers: Sequence[str], spec: Spec, findings: Findings
) -> None:
    """A borrower on both sides of the split lets the test reward a model for remembering them."""
    if sample.test is None:
        return
    shares = {}
    for name in identifiers:
        words = words_of(name)
        is_id = "id" in words or _HOLDER.fullmatch("".join(words))
        if is_id and not any(map(_SHARED.match, words)):
            seen = sample.train.column(name).unique().implode()
            shares[name] = sample.test.column(name).is_in(seen).sum() / len(sample.test)
    if not shares or max(shares.values()) <= _SHARED_CASES:
        return
    name = max(shares, key=lambda name: shares[name])
    share = {"share": spec.holdout.share} if spec.holdout and spec.holdout.share else {}
    findings.warn(
        "repeated_cases",
        f"{shares[name]:.0%} of the test rows have a value of {quoted(name)} that is also in the "
        "training rows, which flatters the test. Name it under `by` in `holdout` to keep each "
        "one's rows together.",
        Remedy(label=f"Split by {quoted(name)}", set={"holdout": {**share, "by": name}}),
    )
