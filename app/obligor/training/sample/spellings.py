"""The spellings that a trained input keeps, so that every way of scoring reads a value alike."""

from collections.abc import Collection
from typing import Any

from obligor.intake.files.spellings import Spellings
from obligor.intake.files.values.booleans import TRUTHS_IN_BRIEF
from obligor.model.inputs import Input
from obligor.model.values import LONGEST_TEXT, PLAIN_NUMBER_PATTERN, category_key, is_stand_in
from obligor.training.sample.rows import Sample
from obligor.training.spec import Spec

# Any word is some category, so these must be known for what they are. A number refuses a word.
_NEVER_A_CATEGORY = ("NULL", "#N/A", "NaN", "\\N", "<NA>")
_GAP_MARKS = ("NA", "N/A", "?", "-", ".")
# With more values than this, the list would not be complete in any case.
_MOST_CATEGORIES = 1000


def spelling_keys(
    field: Input, sample: Sample, spec: Spec, tabled: Collection[str]
) -> dict[str, Any]:
    """As keys of the input. `tabled` are the categories whose values some term lists."""
    name = field.name
    written = sample.spellings.get(name, Spellings())
    gaps = [*written.gaps, *spec.read.missing]
    if field.is_numeric:
        # Those that are numbers are its `missing_codes`.
        words = [gap for gap in gaps if not PLAIN_NUMBER_PATTERN.fullmatch(gap.strip())]
        return {"missing_values": _distinct(words, ()), "unit": written.unit}
    if field.type != "category" or name not in sample.all.table.columns:
        return {"missing_values": _distinct(gaps, ())}
    values = [value for value in sample.all.levels(name).values if not is_stand_in(value)]
    keys = set(map(category_key, values))
    gaps += [*_NEVER_A_CATEGORY, *(() if field.required else _GAP_MARKS)]
    aliases = dict(written.aliases)
    if keys <= {"true", "false"}:
        aliases |= {word: category_key(is_so) for word, is_so in TRUTHS_IN_BRIEF.items()}
    is_listed = name not in tabled and len(values) <= _MOST_CATEGORIES
    return {
        "missing_values": _distinct(gaps, [*values, *spec.read.not_missing]),
        "aliases": {alias: aliases[alias] for alias in _distinct(aliases, values)},
        "categories": _distinct(values, ()) if is_listed else [],
    }


def _distinct(texts: Collection[str], besides: Collection[str]) -> list[str]:
    """The first spelling of each, as the scorer compares them."""
    first: dict[str, str] = {}
    for text in texts:
        first.setdefault(category_key(text), text)
    barred = {"", *map(category_key, besides)}
    return [text for key, text in first.items() if key not in barred and len(text) <= LONGEST_TEXT]
