"""Faults that lie between the parts of a document, such as a term on an unknown input."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import assert_never

from obligor.errors import Fault, pointer, suggestion
from obligor.model.baselines import baselines_of
from obligor.model.body import Body
from obligor.model.derivations import Derivation, ValueType
from obligor.model.effects import Bands, Categories, Curve, Effect, Groups, Slope, walk
from obligor.model.format_keys import later_keys
from obligor.model.policy_checks import policy_faults
from obligor.model.scale import Link


@dataclass(frozen=True)
class _Value:
    type: ValueType
    may_be_missing: bool
    special: frozenset[float] = frozenset()


_Values = dict[str, _Value]


def document_faults(document: Body) -> Iterator[Fault]:
    values = {
        field.name: _Value(
            "number" if field.type == "integer" else field.type,
            not field.required,
            frozenset(field.special),
        )
        for field in document.all_inputs
    }
    # The card is checked without the policy's own fields, so that it stands under any policy.
    own = {
        field.name: values.pop(field.name) for field in document.all_inputs[len(document.inputs) :]
    }
    for place, since in later_keys(document, document.format):
        detail = f'State "format": {since}, or leave the key out.'
        yield Fault(place, f"This key came with format {since}. {detail}")
    yield from _repeats("inputs", (field.name for field in document.inputs))
    yield from _repeats("derived", (derivation.name for derivation in document.derived))
    yield from _repeats("terms", (term.name for term in document.terms))
    yield from _derivation_faults("/derived", document.derived, values)
    for index, term in enumerate(document.terms):
        for place, effect in walk(term.effect, pointer("terms", index, "effect")):
            yield from _effect_faults(place, effect, values)
    yield from _repeats("policy/inputs", (field.name for field in document.policy.inputs))
    yield from _repeats("policy/derived", (each.name for each in document.policy.derived))
    yield from _derivation_faults("/policy/derived", document.policy.derived, values | own)
    yield from policy_faults(document)
    yield from _range_faults(document, values)
    yield from _link_faults(document)


def _repeats(key: str, names: Iterable[str]) -> Iterator[Fault]:
    for name, count in Counter(names).items():
        if count > 1:
            yield Fault(f"/{key}", f"The name '{name}' is used {count} times; use it once.")


def _reference(place: str, name: str, wanted: ValueType, values: _Values) -> Iterator[Fault]:
    if name not in values:
        hint = suggestion(name, values)
        yield Fault(place, f"'{name}' is neither an input nor derived before this point.{hint}")
    elif values[name].type != wanted and (values[name].type, wanted) != ("timestamp", "date"):
        yield Fault(place, f"'{name}' has type {values[name].type}, and {wanted} is needed here.")


def _derivation_faults(key: str, derived: list[Derivation], values: _Values) -> Iterator[Fault]:
    """The faults of the derived values, each of which is added to `values` as it is checked."""
    pending = {derivation.name for derivation in derived}
    for index, derivation in enumerate(derived):
        place = key + pointer(index)
        ready = {name: value for name, value in values.items() if name not in pending}
        for name, wanted in derivation.sources().items():
            yield from _reference(place, name, wanted, ready)
        pending.discard(derivation.name)
        if derivation.name in values:
            yield from _reference(place, derivation.name, derivation.gives, values)
        else:
            sources = [values[name] for name in derivation.sources() if name in values]
            gaps = any(source.may_be_missing or source.special for source in sources)
            values[derivation.name] = _Value(derivation.gives, gaps)


def _effect_faults(place: str, effect: Effect, values: _Values) -> Iterator[Fault]:
    for read in effect.reads():
        yield from _reference(place + pointer(read.key), read.name, read.type, values)
    if effect.times:
        factor = values.get(effect.times)
        if factor and (factor.may_be_missing or factor.special):
            detail = f"'{effect.times}' multiplies a table, so it must be required, with no codes."
            yield Fault(place + "/times", detail)
    match effect:
        case Slope() | Curve() | Bands():
            if value := values.get(effect.input):
                yield from _gap_faults(place, effect, value)
        case Categories() | Groups():
            pass  # they have an answer for any value, and for none
        case _:
            assert_never(effect)


def _gap_faults(place: str, effect: Slope | Curve | Bands, value: _Value) -> Iterator[Fault]:
    fitted = {special.code for special in effect.special}
    if len(fitted) < len(effect.special) or fitted - value.special:
        detail = f"List each code once, and also under `special` of the input '{effect.input}'."
        yield Fault(place + "/special", detail)
    if effect.otherwise is None and value.special - fitted:
        yield Fault(place, f"Give `otherwise`, or a value for each code of '{effect.input}'.")
    if effect.otherwise is None and value.may_be_missing and effect.missing is None:
        yield Fault(place, f"'{effect.input}' may be missing. Give `missing`, or require it.")


def _range_faults(document: Body, values: _Values) -> Iterator[Fault]:
    for name, (low, high) in document.scored_ranges.items():
        yield from _reference(pointer("scored_ranges", name), name, "number", values)
        if low > high:
            yield Fault(pointer("scored_ranges", name), "Give the lowest value first.")
    if default := document.already_in_default:
        yield from _reference("/already_in_default/input", default.input, "number", values)


def _link_faults(document: Body) -> Iterator[Fault]:
    link, points = document.link, document.scale.is_total
    if getattr(document.scale, "range", None):
        yield Fault(
            "/scale/range", "Only a training spec takes this. Give `points` and `doubling`."
        )
    if link is None and not points:
        yield Fault("/link", f"The {document.scale.kind} scale needs a PD, and so a `link`.")
        return
    if link is not None and points and link.slope > 0:
        yield Fault("/link/slope", "More points must mean a lower PD: the slope must be negative.")
    grouped = [term for term in document.terms if isinstance(term.effect, Groups)]
    if grouped and (len(grouped) > 1 or grouped[0].weight != 1 or link != Link()):
        detail = (
            "Group effects need one such term, of weight 1, and a link of intercept 0, slope 1."
        )
        yield Fault("/terms", detail)
    wanted = document.policy.reason_baseline
    baselines = baselines_of(document, wanted)
    for index, term in enumerate(document.terms):
        if baselines[index] is None:
            yield Fault(
                pointer("terms", index, "baselines"),
                f"State the '{wanted}' baseline of '{term.name}', "
                "or choose another policy.reason_baseline.",
            )
