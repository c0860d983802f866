"""The steps that check a row and derive its values, as `model.applicant.inputs` does."""

from typing import assert_never

from obligor.model.applicant.derive import denominator_refusal
from obligor.model.applicant.inputs import disagreement_refusal, required_refusal
from obligor.model.derivations import Elapsed, NearestCluster, Ratio, Sum
from obligor.model.document import Document
from obligor.model.exports.program.columns import Computed, NeededColumn
from obligor.model.inputs import Input
from obligor.model.steps.expressions import (
    Among,
    Branch,
    Case,
    Column,
    Expression,
    Key,
    Ref,
    Steps,
    add,
    any_of,
    both,
    call,
    case,
    clamp,
    round10,
    times,
)
from obligor.model.values import (
    LARGEST,
    LONGEST_TEXT,
    alias_keys,
    allowed_range,
    category_key,
    missing_keys,
)


class Reading:
    """A refused value becomes a missing one, so that no later step can fail on it."""

    def __init__(self, document: Document, columns: list[NeededColumn], steps: Steps) -> None:
        self._steps = steps
        self._document = document
        self._codes = {column.field.name: column.field.special for column in columns}
        self._quantities: dict[Ref, Ref] = {}
        self.values: dict[str, Ref] = {}
        # Each condition under which the row is refused, with the message.
        self.faults: list[Branch] = []
        for column in columns:
            self._read(column)
        computed = [each for each in document.all_derived if isinstance(each, Computed)]
        for derivation in computed:
            self._derive(derivation)
        for field in (column.field for column in columns if column.field.required):
            gap = call("missing", self.values[field.name])
            self._refuse(field.name, gap, required_refusal(field.name, computed))
        # The values as the terms see them.
        self.scored = self.values | {
            name: self._clip(name, *ends) for name, ends in document.scored_ranges.items()
        }

    def quantity(self, name: str, *, scored: bool = False) -> Ref:
        """The value, but missing where it is a special code."""
        value, codes = (self.scored if scored else self.values)[name], self._codes.get(name)
        if codes and value not in self._quantities:
            self._quantities[value] = self._without(codes, value, f"{name} no code")
        return self._quantities.get(value, value)

    def _clip(self, name: str, low: float, high: float) -> Ref:
        number = self.quantity(name)
        clipped = Case([(call("present", number), clamp(number, low, high))], self.values[name])
        return self._steps.add(f"{name} held", clipped)

    def _without(self, codes: list[float], value: Ref, hint: str) -> Ref:
        ordinary = both(call("present", value), Among(value, codes, negated=True))
        return self._steps.add(hint, Case([(ordinary, value)]))

    def _refuse(self, name: str, condition: Expression, refusal: str) -> None:
        self.faults.append((condition, f"{name}: {refusal}"))

    def _read(self, column: NeededColumn) -> None:
        field, name = column.field, column.field.name
        number = Column(name, "number", missing_keys(field), field.unit)
        sent = self._steps.add(f"{name} sent", number if field.is_numeric else Column(name, "text"))
        if field.missing_codes:
            sent = self._without(field.missing_codes, sent, f"{name} given")
        present = call("present", sent)
        if field.is_numeric:
            value = self._steps.add(name, Case([(both(present, _is_allowed(field, sent)), sent)]))
            self._refuse(name, both(present, call("missing", value)), f"Must be {allowed(field)}.")
        else:
            value = self._key(field, sent)
        if field.type == "category":
            too_long = both(present, call(">", call("length", sent), float(LONGEST_TEXT)))
            self._refuse(name, too_long, f"Must be at most {LONGEST_TEXT} characters long.")
        if isinstance(column.ready_made, Elapsed):
            value = self._steps.add(f"{name} rounded", round10(value))
        self.values[name] = value

    def _key(self, field: Input, sent: Ref) -> Ref:
        name, gaps, aliases = field.name, missing_keys(field), alias_keys(field)
        known = frozenset([*self._document.compared_keys(name), *gaps, *aliases])
        key = self._steps.add(name, Key(sent, known))
        if not gaps and not aliases:
            return key
        given: Expression = call("present", key)
        if gaps:
            given = both(given, Among(key, sorted(gaps), negated=True))
        spellings: dict[str, list[str]] = {}
        for alias, meant in aliases.items():
            spellings.setdefault(meant, []).append(alias)
        respelt = [(both(given, Among(key, each)), meant) for meant, each in spellings.items()]
        return self._steps.add(f"{name} meant", Case([*respelt, (given, key)]))

    def _derive(self, derivation: Computed) -> None:
        name = derivation.name
        sources = {source: self.quantity(source) for source in derivation.sources()}
        match derivation:
            case Ratio():
                outcome = self._ratio(derivation, sources)
            case Sum():
                addends = [times(by, sources[source]) for source, by in derivation.of.items()]
                outcome = self._bounded(derivation, add(derivation.constant, *addends))
            case NearestCluster():
                outcome = self._nearest_cluster(derivation, sources)
            case _:
                assert_never(derivation)
        complete: Expression = call("present", next(iter(sources.values())))
        if len(sources) > 1:
            complete = call("not", any_of(call("missing", each) for each in sources.values()))
        value = self._steps.add(name, Case([(complete, outcome)]))
        if sent := self.values.get(name):
            differs = both(call("present", value), call("<>", sent, value))
            self._refuse(
                name, both(call("present", sent), differs), disagreement_refusal(derivation)
            )
            value = self._steps.add(
                f"{name} or sent", Case([(call("missing", value), sent)], value)
            )
        self.values[name] = value

    def _bounded(self, derivation: Ratio | Sum, number: Expression) -> Expression:
        unrounded = self._steps.add(f"{derivation.name} unrounded", number)
        return clamp(round10(unrounded), *derivation.bounds())

    def _ratio(self, ratio: Ratio, sources: dict[str, Ref]) -> Expression:
        numerator, source = sources[ratio.numerator], sources[ratio.denominator]
        denominator = times(ratio.denominator_factor, source)
        refused = call("<=" if ratio.when_zero is None else "<", denominator, 0.0)
        known = both(call("present", numerator), call("present", source))
        self._refuse(ratio.denominator, both(known, refused), denominator_refusal(ratio))
        divides = call(">", denominator, 0.0)
        quotient = self._bounded(ratio, Case([(divides, call("/", numerator, denominator))]))
        return Case([(divides, quotient)], ratio.when_zero)

    def _nearest_cluster(self, clusters: NearestCluster, sources: dict[str, Ref]) -> Expression:
        point = [
            self._steps.add(
                f"{axis.input} standard",
                call("/", call("-", sources[axis.input], axis.mean), axis.spread),
            )
            for axis in clusters.on
        ]
        distances = []
        for centre in clusters.centres:
            gaps = [call("-", here, there) for here, there in zip(point, centre.at, strict=True)]
            squares = add(*(times(gap, gap) for gap in gaps))
            distances.append(self._steps.add(f"distance to {centre.name}", squares))
        *names, last = [category_key(centre.name) for centre in clusters.centres]
        if not names:
            return last
        least = self._steps.add(f"{clusters.name} distance", call("min", *distances))
        nearest = [call("=", distance, least) for distance in distances]
        return case(list(zip(nearest, names, strict=False)), last)


def allowed(field: Input) -> str:
    """Such as "a whole number, at least 0, or the code -9"."""
    limits = {"at least": field.minimum, "above": field.above, "at most": field.maximum}
    words = ["a whole number" if field.type == "integer" else "a number"]
    words += [f"{word} {limit:.15g}" for word, limit in limits.items() if limit is not None]
    if field.special:
        words.append("or the code " + " or ".join(f"{code:.15g}" for code in field.special))
    return ", ".join(words)


def _is_allowed(field: Input, sent: Ref) -> Expression:
    low, high = allowed_range(field)
    # The number next above 0 is too small for some engines to parse.
    from_low = call(">=", sent, max(low, -LARGEST))
    if field.above is not None and (field.minimum is None or field.above >= field.minimum):
        from_low = call(">", sent, max(field.above, -LARGEST))
    condition = both(from_low, call("<=", sent, min(high, LARGEST)))
    if field.type == "integer":
        condition = both(condition, call("=", sent, call("floor", sent)))
    return any_of([Among(sent, field.special), condition]) if field.special else condition
