"""Taking the rare values of a log out of a recipe's effects, and what they score instead."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from obligor.intake.files.description import FEWEST_TO_NAME
from obligor.model.answer_warnings import RARE_VALUES_UNNAMED
from obligor.model.effects import Categories, Effect, Groups
from obligor.model.values import category_key, is_stand_in
from obligor.phrases import listed
from obligor.training.fitted import Fitted
from obligor.training.sample.rows import Rows
from obligor.validation.findings import Findings


def without_rare_values(
    fitted: Fitted, rows: Rows, is_whole: bool, findings: Findings
) -> tuple[Fitted, dict[str, float]]:
    """Also gives, for each term that had any, the effect of a value that it does not list."""
    having = {
        name: effect
        for name, effect in fitted.effects.items()
        if rows.rare and any(map(is_stand_in, effect.known_categories()))
    }
    if not having:
        return fitted, {}
    findings.note(
        RARE_VALUES_UNNAMED,
        f"Some values of {listed(sorted({each.input for each in having.values()}))} were sent by "
        f"under {FEWEST_TO_NAME} applicants, who may ask to be erased, so the model does not name "
        "them. It scores them as unseen, and an unseen category gets their mean effect if that is "
        "worse than the average.",
    )
    direction = math.copysign(1, fitted.link.slope)
    unseen = {}
    for name, effect in having.items():
        if isinstance(effect, Categories):
            risk = max(direction * mean for mean in _means(effect, rows))
            unseen[name] = direction * (math.ceil(risk - 1e-9) if is_whole else risk)
    effects = fitted.effects | {name: _stripped(effect) for name, effect in having.items()}
    return replace(fitted, effects=effects), unseen


def _means(effect: Categories, rows: Rows) -> list[float]:
    """Over the rows that give a value, and over those whose value is rare."""
    value_of = {category_key(x): row.value or 0.0 for row in effect.categories for x in row.values}
    values, codes = rows.levels(effect.input)
    mass = np.bincount(codes + 1, rows.weights, len(values) + 1)[1:]
    effects = np.array([value_of.get(category_key(value), np.nan) for value in values])
    is_listed = ~np.isnan(effects) & (mass > 0)
    parts = is_listed, is_listed & np.array(list(map(is_stand_in, values)))
    means = [np.average(effects[part], weights=mass[part]) for part in parts if part.any()]
    # Rounding must not put a mean beyond the table's worst row.
    return [float(np.clip(mean, np.nanmin(effects), np.nanmax(effects))) for mean in means]


def _stripped(effect: Effect) -> Effect:
    """A row that holds nothing else keeps one stand-in, since an unseen value may be as bad."""

    def kept(values: Sequence[str]) -> list[str]:
        return [value for value in values if not is_stand_in(value)] or list(values[:1])

    if isinstance(effect, Groups):
        effects = {group: effect.effects[group] for group in kept(list(effect.effects))}
        return effect.model_copy(update={"effects": effects})
    assert isinstance(effect, Categories)
    rows = [row.model_copy(update={"values": kept(row.values)}) for row in effect.categories]
    return effect.model_copy(update={"categories": rows})
