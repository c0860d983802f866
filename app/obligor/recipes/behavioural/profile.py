"""How one input relates to default: how well it ranks, and whether in one direction."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import chdtrc, logit

from obligor.recipes.behavioural.coding import Coded, Counts
from obligor.stats.arrays import Floats, Numbers
from obligor.stats.sigmoid import binomial_deviance
from obligor.validation.ranking import auc_std_error, gini
from obligor.validation.tally import Tally

BINS = 20
RARE_SHARE = 0.01
_LEVEL = 0.01
_Z_AT_LEVEL = 2.576
# A monotone fit may leave this share of the input's binned deviance unexplained.
_WOBBLE = 0.1


@dataclass(frozen=True)
class Profile:
    coded: Coded
    counts: Counts
    # The default rate at each level: smoothed, and for numbers made monotone.
    rates: Floats
    accuracy_ratio: float
    beyond_chance: bool
    monotone: bool

    @property
    def log_odds(self) -> Floats:
        return np.asarray(logit(self.rates))


def profile(coded: Coded, counts: Counts) -> Profile:
    rows, defaults = counts.rows, counts.defaults
    overall = defaults.sum() / rows.sum()
    rates = _smoothed(rows, defaults, overall)
    ordinary = slice(coded.ordinary)
    is_category, monotone, risk = coded.predictor.kind == "category", True, rates
    if is_category:
        # Rare categories are pooled, or an input with many would rank well by chance alone.
        group = np.where(rows < RARE_SHARE * rows.sum(), len(rows), np.arange(len(rows)))
        group[-1] = len(rows) - 1
        pooled = Counts(_totals(group, rows), _totals(group, defaults))
        rates = risk = _smoothed(pooled.rows, pooled.defaults, overall)[group]
        differs = _differs(pooled, overall)
    elif rows[ordinary].any():
        rates[ordinary], monotone, sign = _trend(rows[ordinary], defaults[ordinary], overall)
        # The values order the rows within a bin, so without gaps this ranks as the input does.
        risk = rates.copy()
        risk[ordinary] *= 1 + sign * 1e-7 * np.linspace(0, 1, coded.ordinary)

    levels = np.tile(risk, 2)
    tally = Tally.of(np.repeat([1, 0], len(risk)), levels, np.append(defaults, rows - defaults))
    ratio, error = gini(tally) or 0.0, auc_std_error(tally)
    if not is_category:
        differs = error is not None and ratio / 2 > _Z_AT_LEVEL * error
    return Profile(coded, counts, rates, ratio, differs, monotone)


def bin_levels(rows: Floats, bins: int) -> Numbers:
    """Each level's bin, of near equal weight and never empty. Few levels get a bin each."""
    seen = rows > 0
    latest_seen: Numbers = np.maximum(np.cumsum(seen) - 1, 0)
    if seen.sum() <= bins:
        return latest_seen
    middles = (np.cumsum(rows) - rows / 2)[seen] / rows.sum()
    among_seen = np.unique((middles * bins).astype(np.intp), return_inverse=True)[1]
    return np.asarray(among_seen[latest_seen])


def _totals(groups: Numbers, mass: Floats) -> Floats:
    return np.bincount(groups, mass).astype(np.float64)


def _smoothed(rows: Floats, defaults: Floats, overall: float) -> Floats:
    """With notional rows at the overall rate, holding one of the rarer outcome."""
    prior = 1 / min(overall, 1 - overall)
    return (defaults + prior * overall) / (rows + prior)


def _differs(groups: Counts, overall: float) -> bool:
    """The likelihood-ratio test that the groups' default rates are not all one."""
    seen = groups.rows > 0
    deviance = binomial_deviance(groups.rows[seen], groups.defaults[seen], np.array([overall]))
    return bool(seen.sum() > 1 and chdtrc(seen.sum() - 1, deviance.sum()) < _LEVEL)


def _trend(rows: Floats, defaults: Floats, overall: float) -> tuple[Floats, bool, int]:
    """Monotone rates per level, whether the binned rates bear them out, and their direction."""
    bins = bin_levels(rows, BINS)
    rows, defaults = _totals(bins, rows), _totals(bins, defaults)
    fits = {
        sign: isotonic_regression(defaults / rows, weights=rows, increasing=sign > 0)
        for sign in (1, -1)
    }
    left = {sign: binomial_deviance(rows, defaults, fit.x).sum() for sign, fit in fits.items()}
    sign = min(left, key=left.__getitem__)
    total = binomial_deviance(rows, defaults, np.array([defaults.sum() / rows.sum()])).sum()
    spare = max(len(rows) - 2, 1)
    monotone = left[sign] <= _WOBBLE * total or chdtrc(spare, left[sign]) >= _LEVEL
    # The same small pull for every bin keeps the rates in order and inside (0, 1).
    rates = _smoothed(np.array([rows.mean()]), fits[sign].x * rows.mean(), overall)
    return rates[bins], bool(monotone), sign
