"""Whether loans default as often as their PDs say, overall and in each grade."""

import math
from dataclasses import dataclass

from obligor.judging.monitoring.results import ALARM_LEVEL, Figures, GradeFigures
from obligor.model.odds import shifted
from obligor.model.scale import logit
from obligor.phrases import listed
from obligor.validation.calibration import jeffreys_p_value
from obligor.validation.findings import Findings
from obligor.validation.results.population import Population
from obligor.validation.results.samples import SampleFigures
from obligor.validation.results.validation import Validation
from obligor.validation.review import FEW_TO_FIT, GRADE_GAP, PD_GAP

# A `default_rate` further than this from its training file's own must have undone a sampling.
_WIDEST_CYCLE = math.log(3)


@dataclass(frozen=True)
class _Outcomes:
    figures: Figures | GradeFigures
    # What each counts for, given that the PDs were themselves estimated from a sample.
    weight: float

    @property
    def rate(self) -> float:
        return self.figures.defaults / self.figures.outcomes

    def p_value(self, pd: float) -> float:
        counts = (self.weight * each for each in (self.figures.outcomes, self.figures.defaults))
        return jeffreys_p_value(pd, *counts) or 0.0

    def miss(self, pd: float) -> bool:
        p_value = self.p_value(pd)
        return min(p_value, 1 - p_value) < ALARM_LEVEL / 2 and abs(self.rate - pd) > PD_GAP * pd

    def exceed(self, pd: float, level: float) -> bool:
        return self.p_value(pd) < level and self.rate > (1 + GRADE_GAP) * pd


def review_level(own: Figures, validation: Validation, findings: Findings) -> None:
    expected, population = own.expected_default_rate, validation.population
    if expected is None:
        return
    seen = _Outcomes(own, _weight(validation.samples.train, expected * own.outcomes))
    shift = _explained_shift(seen, expected, population) if population else 0.0
    figures = f"{seen.rate:.2%} of loans defaulted, and their mean PD was {expected:.2%}."
    if seen.miss(shifted(expected, shift)):
        findings.warn(
            "miscalibration",
            f"{figures} Calibrate or retrain the model before pricing or provisioning on its PDs.",
        )
    elif population and seen.miss(expected):
        findings.note(
            "long_run_level",
            f"{figures} That is no fault: the PDs were set to a `default_rate` of "
            f"{population.default_rate:.2%}, when the training rows had "
            f"{population.sample_default_rate:.2%}.",
        )
    # The level is shared among the grades, so that one of many does not fail by chance.
    level = ALARM_LEVEL / max(len(own.grades), 1)
    low = [
        grade.grade or "none"
        for grade in own.grades
        if grade.mean_pd is not None
        if _Outcomes(grade, seen.weight).exceed(shifted(grade.mean_pd, max(shift, 0)), level)
    ]
    if low:
        findings.warn(
            "grade_miscalibration",
            f"More loans defaulted than the PD allows for, beyond chance, in grade {listed(low)}.",
        )


def allowed_excess(validation: Validation) -> float:
    """How many times its PDs may default because they were set to a lower `default_rate`."""
    if (population := validation.population) is None:
        return 1.0
    undone = -population.log_odds_shift
    return math.exp(max(undone, 0.0)) if population.long_run or undone <= _WIDEST_CYCLE else 1.0


def _weight(train: SampleFigures | None, expected_defaults: float) -> float:
    """This adds the error of the training rows' rate to that of the outcomes' own.

    A model of very few rows gets no more allowance than one of a bare sufficiency.
    """
    if train is None:
        return 1.0
    learnt_from = max((train.approved or train).defaults, FEW_TO_FIT)
    return learnt_from / (learnt_from + expected_defaults)


def _explained_shift(seen: _Outcomes, expected: float, population: Population) -> float:
    """As much of the gap in log-odds as setting the level to a `default_rate` accounts for."""
    undone = -population.log_odds_shift
    if not population.long_run and abs(undone) > _WIDEST_CYCLE:
        return 0.0 if seen.miss(shifted(expected, undone)) else undone
    if not 0 < expected < 1:
        return 0.0
    gap = logit((seen.figures.defaults + 0.5) / (seen.figures.outcomes + 1)) - logit(expected)
    return min(max(gap, min(undone, 0.0)), max(undone, 0.0))
