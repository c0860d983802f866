"""Volumes, ranking and calibration of any part of the log, from its cells."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from obligor.judging.monitoring.cells import Cells, OutcomeCell, rows_in
from obligor.judging.monitoring.early import so_far
from obligor.judging.monitoring.results import Figures, GradeFigures
from obligor.stats.arrays import Floats
from obligor.validation import calibration, ranking
from obligor.validation.results.stability import Distribution
from obligor.validation.stability import shift
from obligor.validation.tally import Tally, share


@dataclass(frozen=True)
class Yardstick:
    """The monitored version: those that score as it does, its score's spread, and its grades."""

    versions: Collection[int]
    score: Distribution | None
    grades: list[str]


def score_counts(cells: Cells, yardstick: Yardstick, score: Distribution) -> list[float]:
    counts = [0.0] * score.bins
    for cell in cells.volumes:
        if cell.version in yardstick.versions:
            counts[cell.band] += cell.rows
    return counts


def figures(cells: Cells, yardstick: Yardstick) -> Figures:
    volumes, reference = cells.volumes, yardstick.score
    decided = {
        name: rows_in(cell for cell in volumes if cell.decision == name)
        for name in ("approve", "refer", "decline")
    }
    alike = [cell for cell in volumes if cell.version in yardstick.versions]
    with_pd = [cell for cell in volumes if cell.pd_sum is not None]
    drift = reference and shift(reference, score_counts(cells, yardstick, reference))
    known = [cell for cell in cells.outcomes if cell.matured]
    owed = (cell for cell in cells.loans if cell.matured and cell.defaulted is None)
    tally = _tally(known, yardstick)
    return Figures(
        decisions=cells.decisions,
        approved=decided["approve"],
        referred=decided["refer"],
        declined=decided["decline"],
        reviewed=rows_in(cell for cell in volumes if cell.reviewed),
        not_taken_up=rows_in(cells.untaken),
        approval_rate=share(decided["approve"], cells.decisions),
        mean_score=share(sum(cell.score_sum for cell in alike), rows_in(alike)),
        mean_pd=share(sum(cell.pd_sum or 0 for cell in with_pd), rows_in(with_pd)),
        score_psi=drift.psi if drift else None,
        score_status=drift.status if drift else "insufficient data",
        outcomes=_size(known),
        immature_outcomes=_size(cells.outcomes) - _size(known),
        missing_outcomes=rows_in(owed),
        defaults=_defaults(known),
        default_rate=share(_defaults(known), _size(known)),
        expected_default_rate=_mean_pd(known),
        auc=ranking.auc(tally),
        auc_std_error=ranking.auc_std_error(tally),
        grades=_grades(known, yardstick.grades),
        so_far=so_far(cells.loans),
    )


def _size(cells: Iterable[OutcomeCell]) -> int:
    return sum(len(cell.risks) for cell in cells)


def _defaults(cells: Iterable[OutcomeCell]) -> int:
    return _size(cell for cell in cells if cell.defaulted)


def _mean_pd(cells: list[OutcomeCell]) -> float | None:
    if not all(cell.has_pd for cell in cells):
        return None
    return share(sum(float(cell.risks.sum()) for cell in cells), _size(cells))


def _tally(cells: list[OutcomeCell], yardstick: Yardstick) -> Tally:
    """PDs compare across versions, and bare scores do not."""
    if not all(cell.has_pd for cell in cells) and len({cell.version for cell in cells}) > 1:
        cells = [cell for cell in cells if cell.version in yardstick.versions]
    return Tally.of_classes(*risks_by_outcome(cells))


def risks_by_outcome(cells: list[OutcomeCell]) -> tuple[Floats, Floats]:
    """Those of the defaults, and those of the rest."""
    bad, good = (
        np.concatenate([np.empty(0), *(cell.risks for cell in cells if cell.defaulted == side)])
        for side in (True, False)
    )
    return bad, good


def _grades(cells: list[OutcomeCell], order: list[str]) -> list[GradeFigures]:
    by_grade: dict[str | None, list[OutcomeCell]] = {grade: [] for grade in order}
    for cell in cells:
        by_grade.setdefault(cell.grade, []).append(cell)
    grades = []
    for grade, group in by_grade.items():
        if group:
            rows, defaults, pd = _size(group), _defaults(group), _mean_pd(group)
            p_value = None if pd is None else calibration.jeffreys_p_value(pd, rows, defaults)
            grades.append(
                GradeFigures(
                    grade=grade,
                    outcomes=rows,
                    defaults=defaults,
                    default_rate=defaults / rows,
                    mean_pd=pd,
                    jeffreys_p_value=p_value,
                )
            )
    return grades
