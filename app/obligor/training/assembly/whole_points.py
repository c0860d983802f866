"""A card whose total is the whole points that are added to its base."""

import math
from collections.abc import Callable
from dataclasses import replace

from obligor.model.effects import Bands, Categories, Effect
from obligor.model.scale import Link, OddsScale
from obligor.training.fitted import Fitted
from obligor.training.options.scorecard import ScorecardSpec
from obligor.training.spec import Spec


def whole_points_scale(fitted: Fitted, spec: Spec) -> OddsScale | None:
    if isinstance(spec, ScorecardSpec) and spec.whole_points:
        return fitted.scale or spec.odds_scale()
    return None


def in_whole_points(fitted: Fitted, scale: OddsScale) -> Fitted:
    """The fit with its log-odds turned into whole points, and a link that undoes the scale."""

    def points(log_odds: float) -> float:
        return float(round(-scale.factor * log_odds))

    base = round(scale.score_at(fitted.intercept))
    slope = _nudged(-1 / scale.factor, lambda x: -scale.factor * x == 1)
    at_base = _nudged(scale.log_odds_at(base), lambda x: scale.score_at(x) == base)
    return replace(
        fitted,
        intercept=0.0,
        effects={name: _converted(effect, points) for name, effect in fitted.effects.items()},
        link=Link(intercept=at_base, slope=slope),
    )


def _nudged(number: float, is_exact: Callable[[float], bool]) -> float:
    """The neighbouring float with which an answer says 12 points, and not 11.999999999999998."""
    near = (number + steps * math.ulp(number) for steps in (0, 1, -1, 2, -2, 3, -3, 4, -4))
    return next(filter(is_exact, near), number)


def _converted(effect: Effect, points: Callable[[float], float]) -> Effect:
    assert isinstance(effect, Bands | Categories), "Only a table has points to round"
    changes: dict[str, object] = {
        key: [row.model_copy(update={"value": points(row.value or 0.0)}) for row in rows]
        for key, rows in ((effect.kind, effect.cells), ("special", effect.special))
        if rows
    }
    if effect.missing is not None:
        changes["missing"] = points(effect.missing)
    return effect.model_copy(update=changes)
