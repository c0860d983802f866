"""Early warning: the defaults reported so far, against Σ PD × F(age) over all loans made.

F is the share of the horizon's defaults that show by a loan's age. A loan with no outcome adds to
the expected defaults and not to the actual ones, so late reports can only hide an alarm. That is
why the test is one-sided, and never calls a book better than expected.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence

from scipy.special import gammainc

from obligor.judging.monitoring.cells import LoanCell, rows_in
from obligor.judging.monitoring.level import allowed_excess
from obligor.judging.monitoring.results import ALARM_LEVEL, NamedSoFar, SoFar
from obligor.phrases import counted, joined
from obligor.validation.findings import Findings
from obligor.validation.results.validation import Validation

# A sound model's level may be this far out on a whole book, and further on a part of it.
_BOOK_ERROR, _PART_ERROR = 1.15, 1.3
# A book has many parts, and each is looked at every month.
_PART_LEVEL = ALARM_LEVEL / 5
# A timing expects no default in months in which its own file happened to have none.
_UNSEEN = 1.0


def so_far(loans: Sequence[LoanCell]) -> SoFar:
    """Loans of a version that gives no PD are left out, unless there are no others."""
    with_pd = [cell for cell in loans if cell.expected is not None]
    counted_in = with_pd or loans
    defaults = rows_in(cell for cell in counted_in if cell.defaulted)
    expected = sum(cell.expected or 0.0 for cell in with_pd) if with_pd else None
    return SoFar(
        loans=rows_in(counted_in),
        defaults=defaults,
        expected_defaults=expected,
        p_value=None if expected is None else _chance_of(defaults, _BOOK_ERROR * expected),
    )


def by_cohort(loans: Sequence[LoanCell]) -> list[NamedSoFar]:
    parts = _split(loans, lambda cell: f"{cell.cohort:%Y-%m}")
    return [NamedSoFar(name=name, **dict(so_far(parts[name]))) for name in sorted(parts)]


def by_grade(loans: Sequence[LoanCell], order: Sequence[str]) -> list[NamedSoFar]:
    parts = _split(loans, lambda cell: cell.grade or "none")
    names = (name for name in dict.fromkeys([*order, *sorted(parts)]) if name in parts)
    return [NamedSoFar(name=name, **dict(so_far(parts[name]))) for name in names]


def excesses(
    loans: Sequence[LoanCell], segments: Mapping[str, Sequence[LoanCell]], validation: Validation
) -> list[str]:
    """In words, where more loans have defaulted than chance and the model's own error allow."""
    allowed = allowed_excess(validation)
    young = [cell for cell in loans if cell.is_young]
    # Years of sound loans would otherwise hide a bad few months.
    for name, part in (("the whole book", loans), ("the loans younger than the horizon", young)):
        if _exceeds(figures := so_far(part), _BOOK_ERROR * allowed, ALARM_LEVEL):
            return [_worded(name, figures), *_in_parts(loans, segments, allowed)]
    return list(_in_parts(loans, segments, allowed))


def review_early(
    loans: Sequence[LoanCell],
    segments: Mapping[str, Sequence[LoanCell]],
    validation: Validation,
    findings: Findings,
) -> None:
    """Where every loan has matured, a finding on the level leaves only segments to name."""
    is_said = any(each.code == "miscalibration" for each in findings)
    if is_said and not any(cell.is_young for cell in loans):
        loans = []
    if found := excesses(loans, segments, validation):
        findings.warn(
            "early_defaults",
            f"More loans have defaulted than were expected by now, in {joined(found, 4)}. Check "
            "for fraud, for a change in who applies or in their data, and for wrong outcomes.",
        )


def _in_parts(
    loans: Sequence[LoanCell], segments: Mapping[str, Sequence[LoanCell]], allowed: float
) -> Iterator[str]:
    """Only the worst part of each kind is named."""
    kinds: dict[str, Mapping[str, Sequence[LoanCell]]] = {
        "the cohort of": _split(loans, lambda cell: f"{cell.cohort:%Y-%m}"),
        "grade": _split(loans, lambda cell: cell.grade or "none"),
        "the segment": segments,
    }
    for kind, parts in kinds.items():
        found = {
            name: figures
            for name, part in parts.items()
            if _exceeds(figures := so_far(part), _PART_ERROR * allowed, _PART_LEVEL / len(parts))
        }
        if found and len(parts) > 1:
            worst = min(found, key=lambda name: found[name].p_value or 0.0)
            yield _worded(f"{kind} {worst}", found[worst])


def _exceeds(figures: SoFar, allowed: float, level: float) -> bool:
    expected = figures.expected_defaults
    return expected is not None and _chance_of(figures.defaults, allowed * expected) < level


def _chance_of(defaults: int, mean: float) -> float:
    """Of so many or more, by Poisson."""
    return float(gammainc(defaults, mean + _UNSEEN)) if defaults else 1.0


def _worded(name: str, figures: SoFar) -> str:
    return (
        f"{name} ({counted(figures.defaults, 'default')} against {figures.expected_defaults:,.1f})"
    )


def _split(loans: Sequence[LoanCell], key: Callable[[LoanCell], str]) -> dict[str, list[LoanCell]]:
    parts = defaultdict(list)
    for cell in loans:
        parts[key(cell)].append(cell)
    return parts
