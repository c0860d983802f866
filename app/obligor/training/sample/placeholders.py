"""Numbers that stand for "unknown" or "does not apply", and that the spec has not declared."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from obligor.model.remedy import Remedy
from obligor.model.values import LARGEST
from obligor.phrases import joined, listed
from obligor.stats.arrays import Floats, Numbers
from obligor.training.sample.rows import Rows
from obligor.training.spec import Spec, SpecT
from obligor.validation.findings import Findings

Codes = Mapping[str, list[float]]

_PROFILED_ROWS = 200_000
# 99, 9998, 999.9, 888 and the like, of either sign, and −7 to −9.
_CUSTOMARY = re.compile(r"-?(9+[6-9](\.9+)?|9\.99+|7{3,}|8{3,})|-[789]")
_MOST_CODES = 6
_FEWEST_IF_CUSTOMARY, _FEWEST = 3, 5
# The gap that sets a value apart, as a multiple of the range of the other values.
_GAP_IF_CUSTOMARY, _GAP_IF_ZERO, _GAP = 0.15, 0.5, 2.0
_MANY_VALUES = 20


def find_placeholders(rows: Rows, names: Collection[str], spec: Spec) -> Codes:
    """No outcome is read, so the test rows may help to show that a rare code recurs."""
    rows = rows.at_most(_PROFILED_ROWS)
    stated = {*spec.numeric, *spec.categorical}
    found = {
        name: placeholders_in(*rows.value_counts(name), spec.special_codes(name))
        for name, kind in rows.table.schema.items()
        if kind.is_numeric() and name in names and name not in stated
    }
    return {name: codes for name, codes in found.items() if codes}


def with_special(spec: SpecT, codes: Codes, rows: Rows) -> SpecT:
    """The spec as it would be if it declared them.

    A column that a knock-out rule reads is left alone, since a rule passes over special codes.
    """
    codes = {name: found for name, found in codes.items() if name not in _ruled(spec)}
    if not codes:
        return spec
    special = _declaring(codes, spec, rows).applied_to({"special": spec.special})["special"]
    special = {name: [float(code) for code in each] for name, each in special.items()}
    return spec.model_copy(update={"special": special})


def report_placeholders(codes: Codes, spec: Spec, rows: Rows, findings: Findings) -> None:
    """`spec` is as it was given."""
    if not codes:
        return
    columns = defaultdict(list)
    for name, found in codes.items():
        columns[joined([f"{code:.15g}" for code in found])].append(name)
    phrases = "; ".join(f"{found} in {listed(names, 8)}" for found, names in columns.items())
    ruled = [name for name in codes if name in _ruled(spec)]
    but = f", except in {listed(ruled)}, which a rule reads" if ruled else ""
    findings.warn(
        "possible_special_codes",
        f"Some values recur and stand apart from the rest: {phrases}. They "
        f"were taken as codes, each with an effect of its own{but}. If they mean unknown or not "
        "applicable, list them in `special`. If they are quantities, list the column in `numeric`.",
        _declaring(codes, spec, rows),
        Remedy(label="Take them as quantities", add={"numeric": list(codes)}),
    )


def placeholders_in(distinct: Floats, counts: Floats, declared: Sequence[float]) -> list[float]:
    """From a column's values in order, and the rows at each."""
    within = slice(distinct.searchsorted(-LARGEST), distinct.searchsorted(LARGEST, "right"))
    distinct, counts = distinct[within], counts[within]
    if counts.max(initial=0) < 2:
        return []
    codes: list[float] = []
    found = list(declared)
    for search in (_customary, _far_above, _far_below, _lone_negative, _nines_within):
        if found:
            ordinary = ~np.isin(distinct, found)
            distinct, counts = distinct[ordinary], counts[ordinary]
        found = search(distinct, counts) if len(distinct) > 2 else []
        codes += found
    return sorted(int(code) if code % 1 == 0 else float(code) for code in codes)


def _ruled(spec: Spec) -> set[str]:
    read = set(spec.policy.names_borrowed())
    for derivation in reversed(spec.derived):
        if derivation.name in read:
            read.update(derivation.sources())
    return read


def _declaring(codes: Codes, spec: Spec, rows: Rows) -> Remedy:
    label = "Declare them as special codes"
    if isinstance(spec.special, dict) or not spec.special:
        return Remedy(label=label, add={"special": dict(codes)})
    # One list for all columns becomes a list for each, as 98 may be a true value elsewhere.
    numbers = [name for name, kind in rows.table.schema.items() if kind.is_numeric()]
    return Remedy(
        label=label, set={"special": {n: [*spec.special, *codes.get(n, [])] for n in numbers}}
    )


def _is_customary(value: float) -> bool:
    return bool(_CUSTOMARY.fullmatch(f"{value:.15g}"))


def _customary(distinct: Floats, counts: Numbers) -> list[float]:
    """The usual codes need lie only a little outside the other values."""
    ends = {*distinct[:_MOST_CODES], *distinct[-_MOST_CODES:]}
    customary = [value for value in ends if _is_customary(value)]
    if not customary or (is_code := np.isin(distinct, customary)).all():
        return []
    low, high = distinct[~is_code][[0, -1]]
    above = distinct > max(high + _GAP_IF_CUSTOMARY * (high - low), 1.1 * high, 0)
    apart = is_code & (above | (distinct < 3 * min(low, 0)))
    return list(distinct[apart]) if counts[apart].sum() >= _FEWEST_IF_CUSTOMARY else []


def _far_above(distinct: Floats, counts: Numbers) -> list[float]:
    """A few values that recur beyond a wide gap. A stray outlier among them does not hide them."""
    for first in range(max(3, len(distinct) - 2 * _MOST_CODES), len(distinct)):
        rest, beyond, rows = distinct[:first], distinct[first:], counts[first:]
        # A short list of choices, such as terms of 12, 24, 36 and 360 months, has no "rest".
        if first < _MANY_VALUES / 2 and np.diff(rest).min() > 1:
            continue
        # A score of 0, where the others run from 300 to 850, is not far by their range.
        gap = _GAP_IF_ZERO if beyond[0] == 0 and first >= _MANY_VALUES else _GAP
        is_far = beyond[0] - rest[-1] >= gap * (rest[-1] - rest[0])
        if not is_far or not (recurring := rows >= _FEWEST).any():
            continue
        # A rare code beside a common one, as 96 is beside 98, belongs with it.
        is_code = np.isclose(beyond[:, None], beyond[recurring], rtol=0.05).any(axis=1)
        if is_code.sum() <= _MOST_CODES and rows[is_code].sum() >= 0.8 * rows.sum():
            return list(beyond[is_code])
    return []


def _far_below(distinct: Floats, counts: Numbers) -> list[float]:
    return [-code for code in _far_above(-distinct[::-1], counts[::-1])]


def _lone_negative(distinct: Floats, counts: Numbers) -> list[float]:
    """−1 for "never", in a quantity that is otherwise not negative."""
    if len(distinct) <= _MANY_VALUES or not distinct[0] < 0 <= distinct[1] or distinct[0] % 1:
        return []
    is_heap = counts[0] >= max(2 * _FEWEST, 0.01 * counts.sum(), np.median(counts[1:6]) / 2)
    return [distinct[0]] if is_heap else []


def _nines_within(distinct: Floats, counts: Numbers) -> list[float]:
    """99999 among amounts that run higher, unless they are prices, which often end so."""
    recurring = np.flatnonzero(counts > 1)
    priced = recurring[np.abs(distinct[recurring]) % 100 == 99]
    if not len(priced) or len(distinct) <= _MANY_VALUES:
        return []
    at = priced[counts[priced].argmax()]
    others = counts[priced[priced != at]].max(initial=1)
    is_heap = counts[at] >= max(2 * _FEWEST, 0.005 * counts.sum(), 5 * others)
    is_nines = re.fullmatch(r"-?9{4,}", f"{distinct[at]:.0f}")
    return [distinct[at]] if is_heap and is_nines else []
