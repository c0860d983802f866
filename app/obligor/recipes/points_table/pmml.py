"""A PMML Scorecard of simple attributes, as the lines of a points table."""

import math
import operator
import re
from collections.abc import Callable, Iterator
from itertools import count, groupby, pairwise
from typing import Any, NoReturn
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from obligor.errors import InvalidInputError
from obligor.phrases import quoted
from obligor.recipes.points_table.sheet import MOST_ROWS, Line
from obligor.recipes.points_table.terms import AS_TEXT

_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "equal": operator.eq,
    "notEqual": operator.ne,
    "lessThan": operator.lt,
    "lessOrEqual": operator.le,
    "greaterThan": operator.gt,
    "greaterOrEqual": operator.ge,
}
# Each of these would change a value or a score on the way.
_NOT_READ = ("DerivedField", "ComplexPartialScore", "Target", "MiningModel")
_MOST_DEPTH, _MOST_VALUES = 20, 1000

Value = float | str | None


class _Builder(ElementTree.TreeBuilder):
    def doctype(self, name: str, pubid: str | None, system: str | None) -> NoReturn:
        """Only a DOCTYPE can define an entity or point to another file."""
        raise InvalidInputError("The PMML has a DOCTYPE, which is not allowed. Remove it.")


def lines_of_pmml(content: bytes, notes: list[str]) -> list[Line]:
    try:
        root = ElementTree.fromstring(content, ElementTree.XMLParser(target=_Builder()))
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InvalidInputError(f"The file is not sound XML: {error}.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if (card := root.find("Scorecard")) is None:
        raise InvalidInputError("The PMML holds no Scorecard, and no other model can be imported.")
    if found := next((tag for tag in _NOT_READ if root.find(f".//{tag}") is not None), None):
        raise InvalidInputError(f"The PMML has a {found}. Only simple attributes can be imported.")
    for field in card.iter("MiningField"):
        if field.attrib.keys() & {
            "missingValueReplacement",
            "invalidValueReplacement",
            "lowValue",
            "highValue",
        }:
            raise _refusal(field.get("name", ""), "has its values replaced before it is scored")
    if any(value.get("property") == "missing" for value in root.iter("Value")):
        raise InvalidInputError(
            "The PMML lists values that stand for a blank. Give each an attribute."
        )
    texts = {
        f.get("name") for f in root.iter("DataField") if f.get("dataType") in ("string", "boolean")
    }
    rows = count(2)
    lines = [Line(1, "Base", "", card.get("initialScore", "0"))]
    for characteristic in card.iter("Characteristic"):
        name, bands = _bands(characteristic, texts)
        lines += [Line(next(rows), name, band, points) for band, points in bands]
        if len(lines) > MOST_ROWS:
            raise InvalidInputError(f"A points table may have up to {MOST_ROWS:,} rows.")
    if card.get("useReasonCodes") != "false":
        notes.append("The PMML's reason codes were not read. Edit the reasons to give your own.")
    return lines


def _bands(characteristic: Element, texts: set[str | None]) -> tuple[str, list[tuple[str, str]]]:
    """The first attribute that holds wins, so each value that could tell them apart is tried."""
    attributes, label = characteristic.findall("Attribute"), characteristic.get("name", "")
    fields = {each.get("field", "") for each in characteristic.iter() if "field" in each.attrib}
    if len(fields) != 1:
        raise _refusal(label, "does not test exactly one field")
    [name] = fields
    convert = str if name in texts else lambda text: _number(text, label)
    values = list(
        dict.fromkeys(convert(v) for each in characteristic.iter() for v in _values(each))
    )
    if max(len(values), len(attributes)) > _MOST_VALUES:
        raise _refusal(label, f"has over {_MOST_VALUES:,} attributes or values")

    def points(value: Value) -> str | None:
        holding = (
            a
            for a in attributes
            if any(_holds(p, value, convert, label) for p in a if p.tag != "Extension")
        )
        return next((each.get("partialScore", "") for each in holding), None)

    is_ordered = any(
        "Than" in op or "OrEqual" in op
        for each in characteristic.iter()
        if (op := each.get("operator"))
    )
    if name not in texts and is_ordered:
        bands = list(_ranges(sorted(map(float, values)), points))
    else:
        written = (f"{value:.15g}" if isinstance(value, float) else value for value in values)
        bands = [
            (f"{AS_TEXT}{text}", points(value)) for text, value in zip(written, values, strict=True)
        ]
        bands.append(("any other", points("\0" if name in texts else math.pi)))
    bands.append(("Missing", points(None)))
    return name, [(band, given) for band, given in bands if given is not None]


def _ranges(
    edges: list[float], points: Callable[[Value], str | None]
) -> Iterator[tuple[str, str | None]]:
    # Each edge and each stretch between two, with the way that a band would begin and end there.
    pieces = []
    for low, high in pairwise([-math.inf, *edges, math.inf]):
        pieces.append((f"({low!r}", f"{high!r})", points(math.nextafter(low, high))))
        pieces.append((f"[{high!r}", f"{high!r}]", points(high)))
    for given, group in groupby(pieces[:-1], operator.itemgetter(2)):
        run = list(group)
        yield f"{run[0][0]}, {run[-1][1]}", given


def _values(predicate: Element) -> list[str]:
    if predicate.tag == "SimplePredicate":
        return [predicate.attrib["value"]] if "value" in predicate.attrib else []
    if predicate.tag != "SimpleSetPredicate":
        return []
    items = re.findall(r'"((?:\\"|[^"])*)"|(\S+)', predicate.findtext("Array") or "")
    return ["".join(item).replace('\\"', '"') for item in items]


def _holds(
    predicate: Element, value: Value, convert: Callable[[str], Value], label: str, depth: int = 0
) -> bool:
    """A test of a blank is unknown, which `and` and `or` pass on just as they would false."""
    test = predicate.get("operator") or predicate.get("booleanOperator")
    operands = list(map(convert, _values(predicate)))
    match predicate.tag, test:
        case "True" | "False", None:
            return predicate.tag == "True"
        case "SimplePredicate", "isMissing" | "isNotMissing":
            return (value is None) == (test == "isMissing")
        case "SimplePredicate", str() if test in _COMPARISONS and operands:
            if isinstance(operands[0], str) and test not in ("equal", "notEqual"):
                raise _refusal(label, "puts texts in order")
            return value is not None and _COMPARISONS[test](value, operands[0])
        case "SimpleSetPredicate", "isIn" | "isNotIn":
            return value is not None and (value in operands) == (test == "isIn")
        case "CompoundPredicate", "and" | "or" if depth < _MOST_DEPTH:
            parts = [_holds(part, value, convert, label, depth + 1) for part in predicate]
            return all(parts) if test == "and" else any(parts)
    raise _refusal(label, f"has a {quoted(test or predicate.tag)}, which is not read")


def _number(text: str, label: str) -> float:
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise _refusal(label, f"compares a number with {quoted(text)}")


def _refusal(name: str, why: str) -> InvalidInputError:
    return InvalidInputError(
        f"In the PMML, {quoted(name)} {why}. Give the card as a table instead."
    )
