"""Numbers that cannot mean what their column says, and numbers that seem to be codes."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtri

from obligor.model.column_names import plain_words
from obligor.model.protected_traits import is_age
from obligor.model.remedy import Remedy, ignoring
from obligor.phrases import counted, listed, quoted
from obligor.stats.arrays import Floats, has_fractions
from obligor.stats.binning.bins import far_cluster
from obligor.stats.binning.shapes import Curve
from obligor.training.sample.rows import Predictor, Rows
from obligor.validation.findings import Findings

IMPOSSIBLE = "impossible_values"
_PROFILED_ROWS = 200_000
_YOUNGEST, _OLDEST = 14, 120
_YEARS_IN = {"years": 1, "year": 1, "yrs": 1, "months": 12, "weeks": 52.2, "days": 365.25}
_MOST_CODES = 15
_MOST_DECLARED = 6
_CHANCE = 0.001


def review_numbers(rows: Rows, predictors: Sequence[Predictor], findings: Findings) -> None:
    rows, irregular = rows.at_most(_PROFILED_ROWS), []
    for predictor in (each for each in predictors if each.kind == "number"):
        name = predictor.name
        distinct, counts = rows.value_counts(name)
        is_ordinary = ~np.isin(distinct, predictor.special)
        distinct, counts = distinct[is_ordinary], counts[is_ordinary]
        if len(distinct) < 3:
            continue
        if found := next(_implausible(name, distinct, counts), None):
            _report(name, *found, distinct, counts, findings)
        elif _jumps_about(rows, name, distinct):
            irregular.append(name)
    if irregular:
        findings.note(
            "possible_codes",
            f"The default rate jumps about from one value of {listed(irregular)} to the next, as "
            "it would if the numbers were codes. If they are, no reason should call one too high.",
            Remedy(label="Read them as categories", add={"categorical": irregular}, optional=True),
        )


def _implausible(name: str, distinct: Floats, counts: Floats) -> Iterator[tuple[Floats, str]]:
    """The values at fault, with why."""
    words = plain_words(name)
    per_year = next((_YEARS_IN[word] for word in words if word in _YEARS_IN), None)
    middle = distinct[np.searchsorted(np.cumsum(counts), counts.sum() / 2)]
    # The middle value shows whether it is an age in years, and not a class.
    if is_age(name) and "age" in words and 18 <= middle <= 90 and per_year in (None, 1):
        if len(wrong := distinct[(distinct < _YOUNGEST) | (distinct > _OLDEST)]):
            yield wrong, "which is no applicant's age"
    elif (
        per_year
        and (words[0] in _YEARS_IN or words[-1] in ("years", "months", "days"))
        and words[0] != "year"
    ):
        wrong = distinct[np.abs(distinct) > _OLDEST * per_year]
        if len(wrong) and abs(middle) < _OLDEST * per_year / 2:
            yield wrong, f"which is as much as {np.abs(wrong).max() / per_year:,.0f} years"
    if (cluster := far_cluster(distinct, counts)) is not None:
        yield distinct[cluster], "far from all the others"


def _report(
    name: str, wrong: Floats, why: str, distinct: Floats, counts: Floats, findings: Findings
) -> None:
    rows = counted(counts[np.isin(distinct, wrong)].sum(), "training row")
    values = f"{wrong[0]:.15g}" + (f" to {wrong[-1]:.15g}" if len(wrong) > 1 else "")
    remedies = [ignoring([name])]
    if len(wrong) <= _MOST_DECLARED:
        codes = {"special": {name: wrong.tolist()}}
        remedies.insert(0, Remedy(label=f"Take {values} of {quoted(name)} as a code", add=codes))
    findings.warn(
        IMPOSSIBLE,
        f"{quoted(name)} is {values} in {rows}, {why}. Such values usually stand for unknown or "
        "not applicable. Correct or empty them in the file, or the model will reason from them.",
        *remedies,
    )


def _jumps_about(rows: Rows, name: str, distinct: Floats) -> bool:
    """Whether no rising, falling, peaked or hollow curve fits the default rates of a few values."""
    if not 3 < len(distinct) <= _MOST_CODES or has_fractions(distinct):
        return False
    at_value = rows.numbers(name) == distinct[:, None]
    bad = at_value @ (rows.weights * rows.y)
    rates = Curve.observed(at_value @ rows.weights - bad, bad)
    misfit = min(rates.misfits(sign).min() for sign in (1, -1))
    return bool(misfit > chdtri(len(distinct) - 2, _CHANCE))
