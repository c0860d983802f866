"""Rows that were copied, as when defaults are repeated to balance a table or a join multiplies it.

Applicants can also be alike by chance. Copies are told from those by two things: their values are
too rare to have met by chance, and they never differ in their outcome.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy import special

from obligor.model.remedy import Remedy
from obligor.phrases import counted
from obligor.stats.arrays import Floats
from obligor.training.sample.identifiers import is_identifier
from obligor.training.sample.rows import Mask, Rows
from obligor.validation.findings import Findings

_PROFILED_ROWS = 20_000
_FEWEST_ROWS = 30
_CHANCE = 0.01
# Minus the log of the chance that the copies would all share their originals' outcomes.
_PROOF = 15
# Fewer copies than this share of an outcome's rows change no figure.
_NEGLIGIBLE = 0.02
_SKEWED_ODDS = 1.1
# These tests take each copy as new evidence too, and so mistake chance for a fault.
_CONSEQUENCES = ("overfitting", "grade_underestimated", "miscalibration", "population_shift")


@dataclass(frozen=True)
class Copies:
    """For each row, the position of the first row of which it is a copy, or else its own."""

    original: NDArray[np.intp]

    @property
    def is_original(self) -> Mask:
        return np.asarray(self.original == np.arange(len(self.original)))


def find_copies(rows: Rows, candidates: Collection[str]) -> Copies | None:
    """Rows are compared on the candidates, less what a copy may be given afresh: an id, a date."""
    if len(rows) < _FEWEST_ROWS:
        return None
    comparable = [
        name
        for name, kind in rows.table.schema.items()
        if name in candidates and (kind.is_numeric() or kind in (pl.String, pl.Boolean))
    ]
    profiled = rows.at_most(_PROFILED_ROWS).frame(comparable)
    names = [column.name for column in profiled if not is_identifier(column)]
    if not names:
        return None
    hashes = rows.frame(names).hash_rows()
    if len(rows) - hashes.n_unique() < _NEGLIGIBLE * min(rows.y.sum(), (1 - rows.y).sum()):
        return None
    _, first, group, sizes = np.unique(
        hashes.to_numpy(), return_index=True, return_inverse=True, return_counts=True
    )
    defaults = np.bincount(group, rows.y)
    rate = float(np.mean(defaults / sizes))
    repeated = np.flatnonzero(sizes > 1)
    if not len(repeated) or not 0 < rate < 1:
        return None
    expected = len(first) * _chances(rows, names, first, first[repeated])
    unlikely = repeated[special.pdtrc(sizes[repeated] - 2, expected) < _CHANCE]
    # One large group is a kind of applicant, such as those with no credit file.
    unlikely = unlikely[sizes[unlikely] <= 10 * np.median(sizes[repeated])]
    size, bad = sizes[unlikely], defaults[unlikely]
    is_pure = (bad == 0) | (bad == size)
    mixed_by_chance = np.sum(1 - rate**size - (1 - rate) ** size)
    surprise = -(size - 1) * np.log(np.where(bad > 0, rate, 1 - rate))
    too_few = is_pure.sum() < 5 or surprise[is_pure].sum() < _PROOF
    if too_few or (~is_pure).sum() > mixed_by_chance / 4:
        return None
    copies = Copies(np.where(np.isin(group, unlikely[is_pure]), first[group], np.arange(len(rows))))
    shares = (1 - copies.is_original[rows.y == outcome].mean() for outcome in (0, 1))
    return copies if max(shares) >= _NEGLIGIBLE else None


def drop_copies(copies: Copies, usable: Mask, findings: Findings) -> Mask:
    """The usable rows, less the `copies` that were found among them."""
    dropped = counted((~copies.is_original).sum(), "row")
    findings.note("rows_dropped", f"Dropped {dropped} that copy others.")
    kept = usable.copy()
    kept[usable] = copies.is_original
    return kept


def report_copies(copies: Copies, rows: Rows, is_test: Mask, findings: Findings) -> None:
    is_original = copies.is_original
    rate, true_rate = rows.y.mean(), rows.y[is_original].mean()
    is_skewed = abs(special.logit(rate) - special.logit(true_rate)) > np.log(_SKEWED_ODDS)
    parts = [
        f"The table has {counted((~is_original).sum(), 'row')} that copy others, "
        f"{rows.y[~is_original].sum():,.0f} of them defaults. The fit takes each as new evidence."
    ]
    if is_skewed:
        parts.append(
            f"They move the default rate from {true_rate:.1%} to {rate:.1%}, and every PD with it."
        )
        findings.omit(*_CONSEQUENCES)
    seen = np.isin(copies.original[is_test], copies.original[~is_test])
    if seen.any():
        parts.append(
            f"The holdout puts copies of training rows among the test rows ({seen.mean():.0%} of "
            "them), which flatters the test."
        )
    elif is_test.any():
        parts.append("Copies were kept on one side of the holdout.")
    report = findings.warn if is_skewed or seen.any() else findings.note
    report(
        "duplicate_rows",
        " ".join([*parts, "Set `drop_copies` to count each case once."]),
        Remedy(label="Drop the copies", set={"drop_copies": True}),
    )


def _chances(
    rows: Rows, names: Sequence[str], distinct: NDArray[np.intp], wanted: NDArray[np.intp]
) -> Floats:
    """How likely each wanted row's values are to come together, if columns are independent."""
    profiled, asked = rows.take(distinct).at_most(_PROFILED_ROWS), rows.take(wanted)
    chances = np.ones(len(wanted))
    for name in names:
        counts = profiled.column(name).hash().alias("value").value_counts(name="rows")
        cells = asked.column(name).hash()
        found = cells.replace_strict(counts["value"], counts["rows"], default=1)
        # A row is no evidence that its own value recurs. How often any value does stands in.
        recurring = 1 - len(counts) / len(profiled)
        chances *= (found.cast(pl.Float64).to_numpy() - 1 + recurring) / len(profiled)
    return chances
