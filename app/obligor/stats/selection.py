"""Choosing a logit's inputs. A block is the columns that enter or leave together."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy import special

from obligor.stats.arrays import Floats, Numbers
from obligor.stats.logit import NO_PENALTY, LogitFit, Penalty, fit_logit, score_and_information

# Wald and score statistics only decide which moves are worth an exact refit. They are trusted to
# within this factor, and on a sample of few cells not at all.
_SLACK = 3.0
_FEW_CELLS = 20_000


@dataclass(frozen=True, slots=True)
class Step:
    action: Literal["drop", "add"]
    name: str
    aic: float
    p_value: float  # Of the likelihood-ratio test between the models before and after.


@dataclass(frozen=True, slots=True)
class Selection:
    """The blocks kept, in their given order, and the fit on their `columns`."""

    kept: tuple[str, ...]
    columns: tuple[int, ...]
    fit: LogitFit
    steps: tuple[Step, ...] = ()

    @property
    def aic(self) -> float:
        """On the penalised likelihood, under which a larger model never fits worse."""
        return -2 * self.fit.penalised_log_likelihood + 2 * len(self.fit.coefficients)


@dataclass(frozen=True, slots=True)
class Selector:
    """Fits subsets of `blocks`, each at most once. The columns must not be redundant."""

    x: Numbers
    y: Numbers
    blocks: Mapping[str, Sequence[int]]
    weights: Numbers | None = None
    penalty: Penalty = NO_PENALTY
    _fitted: dict[tuple[str, ...], Selection] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        if self.penalty.firth:
            raise ValueError("Firth's likelihoods cannot be compared between models of two sizes.")

    def fit(self, names: Iterable[str], near: Selection | None = None) -> Selection:
        """The model on these blocks, started from the estimates of a similar one."""
        wanted = set(names)
        kept = tuple(name for name in self.blocks if name in wanted)
        if kept not in self._fitted:
            columns = tuple(column for name in kept for column in self.blocks[name])
            fit = fit_logit(
                self.x,
                self.y,
                weights=self.weights,
                columns=columns,
                start=None if near is None else _start(near, columns),
                penalty=self.penalty,
            )
            self._fitted[kept] = Selection(kept, columns, fit)
        return self._fitted[kept]

    def stepwise_aic(
        self, start: Iterable[str] | None = None, scope: Iterable[str] | None = None
    ) -> Selection:
        """Drop or add the block that most lowers AIC until none does, like R's MASS::stepAIC.

        `scope` is the blocks that may enter (by default all), and `start` the first model (by
        default the whole scope).
        """
        allowed = list(self.blocks if scope is None else scope)
        current = self.fit(allowed if start is None else start)
        steps: list[Step] = []
        while True:
            best, moved = current, None
            for hope, name in sorted(self._best_aic_changes(current, allowed)):
                if current.aic + hope >= best.aic:
                    break
                trial = self.fit(set(current.kept) ^ {name}, current)
                if trial.aic < best.aic - 1e-9:
                    best, moved = trial, name
            if moved is None:
                return Selection(current.kept, current.columns, current.fit, tuple(steps))
            action: Literal["drop", "add"] = "drop" if moved in current.kept else "add"
            steps.append(Step(action, moved, best.aic, _likelihood_ratio_p(current, best)))
            current = best

    def likelihood_ratio(self, level: float = 0.05, keep_at_least: int = 0) -> Selection:
        """Drop the least significant block until each one left passes a test at `level`."""
        current = self.fit(self.blocks)
        steps: list[Step] = []
        while len(current.kept) > keep_at_least:
            hopes = [
                (float(special.chdtrc(len(self.blocks[name]), least)), name)
                for name, least in self._least_losses(current).items()
            ]
            best, worst_p, dropped = current, level, None
            for hope, name in sorted(hopes, reverse=True):
                if hope <= worst_p:
                    break
                trial = self.fit(set(current.kept) - {name}, current)
                p_value = _likelihood_ratio_p(current, trial)
                if p_value > worst_p:
                    best, worst_p, dropped = trial, p_value, name
            if dropped is None:
                break
            steps.append(Step("drop", dropped, best.aic, worst_p))
            current = best
        return Selection(current.kept, current.columns, current.fit, tuple(steps))

    def _best_aic_changes(
        self, current: Selection, allowed: Sequence[str]
    ) -> list[tuple[float, str]]:
        """The most favourable change in AIC that each move could bring."""
        drops = self._least_losses(current).items()
        adds = self._most_gains(current, [n for n in allowed if n not in current.kept]).items()
        return [(loss - 2 * len(self.blocks[name]), name) for name, loss in drops] + [
            (2 * len(self.blocks[name]) - gain, name) for name, gain in adds
        ]

    def _least_losses(self, current: Selection) -> dict[str, float]:
        """A low estimate of the deviance lost with each block, from its Wald statistic."""
        if self.x.size <= _FEW_CELLS:
            return dict.fromkeys(current.kept, 0.0)
        position = {column: index + 1 for index, column in enumerate(current.columns)}
        losses = {}
        for name in current.kept:
            at = [position[column] for column in self.blocks[name]]
            covariance = current.fit.covariance[np.ix_(at, at)]
            losses[name] = _quadratic(current.fit.coefficients[at], covariance) / _SLACK
        return losses

    def _most_gains(self, current: Selection, outside: Sequence[str]) -> dict[str, float]:
        """A high estimate of the deviance gained with each block, from its score statistic."""
        if self.x.size <= _FEW_CELLS or not outside:
            return dict.fromkeys(outside, np.inf)
        inside = [0, *(column + 1 for column in current.columns)]
        coefficients = np.zeros(self.x.shape[1] + 1)
        coefficients[inside] = current.fit.coefficients
        score, information = score_and_information(
            self.x, self.y, coefficients, self.weights, self.penalty
        )
        inverse = np.linalg.pinv(information[np.ix_(inside, inside)], hermitian=True)
        gains = {}
        for name in outside:
            at = [column + 1 for column in self.blocks[name]]
            cross = information[np.ix_(at, inside)]
            variance = information[np.ix_(at, at)] - cross @ inverse @ cross.T
            gains[name] = _quadratic(score[at], variance) * _SLACK
        return gains


def _start(near: Selection, columns: Sequence[int]) -> Floats:
    """Estimates for `columns`: `near`'s, adjusted along its covariance for those that leave."""
    wanted = set(columns)
    leaving = [index + 1 for index, column in enumerate(near.columns) if column not in wanted]
    estimates, covariance = near.fit.coefficients, near.fit.covariance
    if leaving:
        shift = np.linalg.lstsq(covariance[np.ix_(leaving, leaving)], estimates[leaving])[0]
        estimates = estimates - covariance[:, leaving] @ shift
    known = dict(zip(near.columns, estimates[1:], strict=True))
    return np.array([estimates[0], *(known.get(column, 0.0) for column in columns)])


def _quadratic(vector: Floats, covariance: Floats) -> float:
    scale = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    scaled = vector / scale
    return max(float(scaled @ np.linalg.lstsq(covariance / np.outer(scale, scale), scaled)[0]), 0.0)


def _likelihood_ratio_p(one: Selection, other: Selection) -> float:
    statistic = 2 * abs(one.fit.penalised_log_likelihood - other.fit.penalised_log_likelihood)
    return float(special.chdtrc(abs(len(one.columns) - len(other.columns)), statistic))
