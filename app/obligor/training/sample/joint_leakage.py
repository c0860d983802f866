"""Columns that give the outcome away together, as an amount and the part of it repaid do.

Two searches are made. Numbers that move together are compared in pairs, by their difference and
their ratio, which needs few rows. Then a small regression, judged on rows that it has not seen,
tries the sums and products of any few columns.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression

from obligor.stats.arrays import Floats
from obligor.stats.collinearity import rank_correlations
from obligor.stats.tails import Cut, OrientedRoc
from obligor.training.sample.later_events import is_later_event, is_term_of_loan
from obligor.training.sample.rows import Predictor, Rows

CERTAIN_AUC = 0.99
SUSPECT_AUC = 0.95
FEWEST_OF_EACH = 10
_SUSPECT_PAIR_AUC = 0.9
# The gap between the shares of defaults and of good cases that one cut marks.
_CERTAIN_GAP = 0.85
# An end is pure if it is this share defaults, or has this many times fewer than its size would.
_PURITY = 0.99
_SAFETY = 30
# However common defaults are, a pure end has this many times their share of the good cases.
_LEAST_RATIO = 200
_COVERAGE = 0.2
# A sum gathers the outlying values of honest columns at one end, which a small test can widen.
_MARGIN_OF_A_SUM = 3.0
# A χ² that chance reaches about once in 10¹¹ tries.
_BEYOND_CHANCE = 45
# No fewer rows can reach it.
_FEWEST_ROWS = 33

_SEARCHED_DEFAULTS, _SEARCHED_GOODS = 2000, 5000
_MOST_COLUMNS = 200
_MOST_PAIRS = 200
_RELATED = 0.5
_MOST_TOGETHER = 6
_MOST_ROUNDS = 12
_FEWEST_TO_REGRESS = 40
_CATEGORIES = 8

Pair = tuple[str, str]


class LeakSign(NamedTuple):
    """What was seen, and whether it leaves any doubt."""

    evidence: str
    certain: bool


@dataclass(frozen=True)
class Leak:
    """`suspects` seem to have been recorded late. `partners` only help to show it."""

    suspects: tuple[str, ...]
    partners: tuple[str, ...]
    sign: LeakSign


def sign_at_ends(roc: OrientedRoc, default_rate: float, margin: float = 0.0) -> LeakSign | None:
    """An end that holds one outcome alone, and more of it than the AUC would lead one to expect.

    It is certain only if its share of the defaults is `margin` standard errors above the least.
    """
    odds = default_rate / (1 - default_rate)
    risky = roc.riskiest_end(max(_PURITY / (1 - _PURITY) / odds, _LEAST_RATIO))
    usual = roc.usual_share(max(risky.good, 1 / roc.goods))
    is_wide = roc.among_all(risky).bad >= _COVERAGE
    if is_wide and risky.bad >= min(3 * usual, 0.8) and _is_sure(roc, risky):
        error = np.sqrt(_COVERAGE * (1 - _COVERAGE) / roc.defaults)
        is_certain = bool(roc.among_all(risky).bad >= _COVERAGE + margin * error)
        return LeakSign(f"one range of values holds {_shares(roc, risky)}", is_certain)
    safe = roc.safest_end(_SAFETY)
    usual = roc.usual_share(max(safe.bad, 1 / roc.defaults))
    is_wide = roc.among_all(safe).good >= _COVERAGE
    if is_wide and safe.good >= 2 * usual and safe.good * roc.defaults >= 50:
        return LeakSign(f"one range of values holds {_shares(roc, safe)}", False)
    return None


def find_joint_leaks(rows: Rows, predictors: Sequence[Predictor]) -> list[Leak]:
    """Each search goes on without the suspects it has found, so that one round names them all."""
    rarer = min(rows.y.sum(), (1 - rows.y).sum())
    if len(predictors) < 2 or rarer < FEWEST_OF_EACH or len(rows) < _FEWEST_ROWS:
        return []
    search = _Search(rows, predictors)
    pairs = search.leaking_pairs()
    # A pair that is only suspect may be part of a group that is certain.
    return [
        *search.blamed([(pair, sign) for pair, sign in pairs if sign.certain]),
        *search.groups(),
        *search.blamed([(pair, sign) for pair, sign in pairs if not sign.certain]),
    ]


def _is_sure(roc: OrientedRoc, cut: Cut) -> bool:
    return roc.evidence(cut) >= _BEYOND_CHANCE


def _shares(roc: OrientedRoc, cut: Cut) -> str:
    cut = roc.among_all(cut)
    return f"{cut.bad:.1%} of the defaults and {cut.good:.1%} of the good cases"


class _Search:
    def __init__(self, rows: Rows, predictors: Sequence[Predictor]) -> None:
        self.default_rate = float(rows.y.mean())
        rng = np.random.default_rng(0)
        # Shuffled within each outcome, so that alternate rows make two like halves.
        places = [
            rng.permutation(np.flatnonzero(outcome))[:most]
            for outcome, most in ((rows.y > 0, _SEARCHED_DEFAULTS), (rows.y == 0, _SEARCHED_GOODS))
        ]
        rows = rows.take(np.concatenate(places))
        self.y = rows.y
        self._defaults, self._goods = slice(len(places[0])), slice(len(places[0]), None)
        self.numbers: dict[str, Floats] = {}
        self.features: dict[str, Floats] = {}
        self.alone: dict[str, float] = {}
        for predictor in predictors:
            self._add(rows, predictor)
        ranked = sorted(self.alone, key=lambda name: (not is_term_of_loan(name), -self.alone[name]))
        searched = set(ranked[:_MOST_COLUMNS])
        self.open = [name for name in self.alone if name in searched]

    def _add(self, rows: Rows, predictor: Predictor) -> None:
        name = predictor.name
        if predictor.kind == "number":
            risk = self.numbers[name] = rows.quantities(predictor)
            self.features[name] = _standardised(_number_features(risk))
        else:
            codes = rows.column(name).rank("dense").fill_null(0).to_numpy().astype(np.intp)
            counts = np.bincount(codes)
            common = np.argsort(-counts, kind="stable")[:_CATEGORIES]
            self.features[name] = _standardised([codes == code for code in common])
            rates = np.bincount(codes, self.y) / np.maximum(counts, 1)
            risk = np.where(np.isin(codes, common), rates[codes], self.y.mean())
        roc = OrientedRoc.of(risk, self.y)
        self.alone[name] = roc.auc if roc else 0.5

    def leaking_pairs(self) -> list[tuple[Pair, LeakSign]]:
        found = []
        for pair in self._related_pairs():
            first, second = (self.numbers[name] for name in pair)
            for measure, values in _contrasts(first, second, self._goods):
                roc = OrientedRoc.of(values, self.y)
                if roc and (sign := self._judge(roc, pair, _SUSPECT_PAIR_AUC)):
                    sign = sign._replace(evidence=f"by their {measure}, {sign.evidence}")
                    found.append((-roc.auc, pair, sign))
        return [(pair, sign) for _, pair, sign in sorted(found)]

    def blamed(self, pairs: Sequence[tuple[Pair, LeakSign]]) -> Iterator[Leak]:
        for pair, sign in pairs:
            if all(name in self.open for name in pair):
                yield self._leak(pair, self._disturbance(pair), sign)

    def groups(self) -> Iterator[Leak]:
        if min(self.y.sum(), (1 - self.y).sum()) < _FEWEST_TO_REGRESS:
            return
        for _ in range(_MOST_ROUNDS):
            group = self._strongest_few()
            if len(group) < 2 or not (sign := self._regress(group)):
                return
            for name in reversed(group):
                fewer = [other for other in group if other != name]
                still = self._regress(fewer) if len(fewer) > 1 else None
                if still and still.certain >= sign.certain:
                    group, sign = fewer, still
            yield self._leak(group, {name: self.alone[name] - 0.5 for name in group}, sign)

    def _judge(
        self, roc: OrientedRoc, names: Sequence[str], suspect_auc: float, margin: float = 0.0
    ) -> LeakSign | None:
        """Only what the columns add to the best of them counts: that one is judged alone."""
        cut, best_alone = roc.best_cut(), max(self.alone[name] for name in names)
        if min(roc.defaults, roc.goods) < FEWEST_OF_EACH or not _is_sure(roc, cut):
            return None
        halves_errors = 1 - roc.auc <= (1 - best_alone) / 2
        ranks = f"they rank defaults with an AUC of {roc.auc:.3f}"
        if halves_errors and roc.auc >= CERTAIN_AUC:
            return LeakSign(ranks, True)
        if halves_errors and cut.bad - cut.good >= _CERTAIN_GAP:
            return LeakSign(f"one range of values holds {_shares(roc, cut)}", True)
        if roc.auc >= best_alone and (sign := sign_at_ends(roc, self.default_rate, margin)):
            return sign
        return LeakSign(ranks, False) if halves_errors and roc.auc >= suspect_auc else None

    def _leak(self, names: Sequence[str], blame: Mapping[str, float], sign: LeakSign) -> Leak:
        doubted = [name for name in names if not is_term_of_loan(name)] or names
        most = max(blame[name] for name in doubted)
        suspects = [name for name in names if is_later_event(name)] or [
            name for name in doubted if blame[name] >= 0.6 * most
        ]
        self.open = [name for name in self.open if name not in suspects]
        return Leak(tuple(suspects), tuple(n for n in names if n not in suspects), sign)

    def _disturbance(self, pair: Sequence[str]) -> dict[str, float]:
        """Among defaults, it is the column that was changed afterwards that moves the ratio."""
        first, second = (self.numbers[name][self._defaults] for name in pair)
        moves = np.abs(rank_correlations(np.c_[_ratio(first, second), first, second])[0, 1:])
        if moves.max() > 0.2 and moves.min() < 0.6 * moves.max():
            return dict(zip(pair, moves, strict=True))
        return {name: self.alone[name] - 0.5 for name in pair}

    def _related_pairs(self) -> list[Pair]:
        """Numbers that move together, first those that do so most unlike in the two outcomes."""
        names = [name for name in self.open if name in self.numbers]
        if len(names) < 2:
            return []
        good, bad = (
            rank_correlations(np.array([self.numbers[name][outcome] for name in names]).T)
            for outcome in (self._goods, self._defaults)
        )
        firsts, seconds = np.nonzero(np.triu(np.maximum(good, bad) >= _RELATED, 1))
        unlike = np.abs(np.arctanh(0.999 * good) - np.arctanh(0.999 * bad))[firsts, seconds]
        chosen = np.argsort(-unlike, kind="stable")[:_MOST_PAIRS]
        return [(names[firsts[at]], names[seconds[at]]) for at in chosen]

    def _strongest_few(self) -> list[str]:
        """Backward elimination by least squares, which keeps columns that only work together."""
        names = [name for name in self.open if self.features[name].shape[1]]
        if len(names) < 2:
            return names
        x = np.hstack([self.features[name][::2] for name in names])
        owner = np.repeat(np.arange(len(names)), [self.features[name].shape[1] for name in names])
        gram, moment = x.T @ x + 0.1 * np.eye(len(owner)), x.T @ (self.y[::2] - self.y.mean())
        kept = list(range(len(names)))
        while True:
            used = np.flatnonzero(np.isin(owner, kept))
            inverse = np.linalg.inv(gram[np.ix_(used, used)])
            slopes = inverse @ moment[used]
            worth = {}
            for column in kept:
                own = np.flatnonzero(owner[used] == column)
                worth[column] = slopes[own] @ np.linalg.solve(
                    inverse[np.ix_(own, own)], slopes[own]
                )
            kept.sort(key=lambda column: -worth[column])
            if len(kept) <= _MOST_TOGETHER:
                return [names[column] for column in kept]
            kept = kept[: max(_MOST_TOGETHER, len(kept) * 2 // 3)]

    def _regress(self, names: Sequence[str]) -> LeakSign | None:
        x = np.hstack([self.features[name] for name in names])
        fit = LogisticRegression(C=100, solver="newton-cholesky").fit(x[::2], self.y[::2])
        roc = OrientedRoc.of(fit.decision_function(x[1::2]), self.y[1::2])
        sign = roc and self._judge(roc, names, SUSPECT_AUC, _MARGIN_OF_A_SUM)
        return sign._replace(evidence=f"in a weighted sum, {sign.evidence}") if sign else None


def _ratio(first: Floats, second: Floats) -> Floats:
    """In the order of first / second, and defined where either is zero."""
    size = np.abs(first) + np.abs(second)
    return np.asarray((first - second) / np.where(size == 0, 1, size))


def _contrasts(first: Floats, second: Floats, goods: slice) -> Iterator[tuple[str, Floats]]:
    yield "ratio", _ratio(first, second)
    difference = first - second
    yield "difference", difference
    if np.mean(difference[goods] == 0) > 0.5:
        yield "distance", np.abs(difference)


def _number_features(values: Floats) -> list[np.ndarray]:
    """The number for sums, its logarithm for products, and whether it is blank or zero."""
    blank = np.isnan(values)
    if blank.all():
        return []
    filled = np.where(blank, np.median(values[~blank]), values)
    sizes = np.abs(filled[filled != 0])
    unit = np.median(sizes) / 100 if len(sizes) else 1.0
    return [filled / unit, np.arcsinh(filled / unit), blank, filled == 0]


def _standardised(columns: Sequence[np.ndarray]) -> Floats:
    varying = [column for column in columns if column.min() != column.max()]
    if not varying:
        return np.empty((0, 0))
    x = np.array(varying, np.float64).T
    return np.asarray((x - x.mean(axis=0)) / x.std(axis=0))
