"""A document as PMML 4.4: derived fields do the work, under a regression that gives the score."""

import re
from typing import assert_never
from xml.etree.ElementTree import Element, SubElement, indent, tostring
from xml.sax.saxutils import unescape

from obligor.errors import InvalidInputError
from obligor.model.document import Document
from obligor.model.exports.category_keys import SPACES, WHOLE_WITH_POINT, with_decomposed
from obligor.model.exports.program.build import Program, program_of
from obligor.model.exports.program.columns import result_names, unused_name
from obligor.model.exports.wording import header
from obligor.model.steps.expressions import (
    Among,
    Call,
    Case,
    Column,
    Expression,
    Joined,
    Key,
    Lookup,
    Ref,
    Type,
    call,
    type_of,
)

_NAMESPACE = "http://www.dmg.org/PMML-4_4"
_TYPES: dict[Type, dict[str, str]] = {
    "number": {"optype": "continuous", "dataType": "double"},
    "text": {"optype": "categorical", "dataType": "string"},
}
_FUNCTIONS = {
    "<": "lessThan",
    "<=": "lessOrEqual",
    ">": "greaterThan",
    ">=": "greaterOrEqual",
    "=": "equal",
    "<>": "notEqual",
    "length": "stringLength",
    "missing": "isMissing",
    "present": "isNotMissing",
}
# Each branch nests one level deeper, and XML parsers limit the depth, some to 100.
_LONGEST_CHAIN = 20
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_TEXTS = re.compile(r"(?<=>)[^<>]+(?=</(?:Constant|category)>)")


def to_pmml(document: Document, name: str) -> bytes:
    program = program_of(document)
    fields = [column.field for column in program.columns]
    taken = {field.name for field in fields}
    names = {
        key: shown
        for key, shown in result_names(taken, program.results).items()
        if key in program.results
    }
    target = unused_name("predicted_score", taken)
    root = Element("PMML", xmlns=_NAMESPACE, version="4.4")
    title, *notes = header(document, name, program.columns, names)
    about = SubElement(root, "Header", description=title)
    SubElement(about, "Application", name="Obligor")
    SubElement(about, "Annotation").text = "\n".join(["", *notes, ""])
    dictionary = SubElement(root, "DataDictionary", numberOfFields=str(len(fields) + 1))
    model = SubElement(root, "RegressionModel", modelName=name, functionName="regression")
    schema = SubElement(model, "MiningSchema")
    for field in fields:
        types = _TYPES["number" if field.is_numeric else "text"]
        declared = SubElement(dictionary, "DataField", {"name": field.name, **types})
        for gap in dict.fromkeys(("", "NaN", *field.missing_values)) if field.is_numeric else ():
            SubElement(declared, "Value", value=gap, property="missing")
        SubElement(schema, "MiningField", name=field.name, invalidValueTreatment="returnInvalid")
    SubElement(dictionary, "DataField", {"name": target, **_TYPES["number"]})
    SubElement(schema, "MiningField", name=target, usageType="target")
    writer = _Writer(program, taken)
    output = SubElement(model, "Output")
    for result, shown in names.items():
        step = program.results[result]
        described = {"name": shown, **_TYPES[step.type], "feature": "transformedValue"}
        SubElement(output, "OutputField", described).append(writer.write(step))
    model.append(writer.transformations)
    table = SubElement(model, "RegressionTable", intercept="0")
    score = writer.field_name(program.results["score"].name)
    SubElement(table, "NumericPredictor", name=score, coefficient="1")
    return _serialised(root)


def _serialised(root: Element) -> bytes:
    indent(root, " ")
    text = tostring(root, encoding="unicode")
    if found := _NOT_IN_XML.search(text):
        raise InvalidInputError(
            f"A name, category, grade or reason holds the character U+{ord(found[0]):04X}, "
            "which XML cannot carry. Remove it from the model, or export to SQL."
        )
    text = _TEXTS.sub(_in_one_piece, text)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'.encode()


def _in_one_piece(escaped: re.Match[str]) -> str:
    """A parser may hand a text over in pieces, cut at ] or &, and pypmml keeps only the last."""
    text = unescape(escaped[0])
    may_be_cut = re.search(r"[\]&\n]", escaped[0]) and "]]>" not in text
    return f"<![CDATA[{text}]]>" if may_be_cut else escaped[0]


class _Writer:
    def __init__(self, program: Program, taken: set[str]) -> None:
        self._taken = taken
        self.transformations = Element("LocalTransformations")
        for step, expression in program.steps.items():
            self._define(step, self.write(expression))

    def field_name(self, step: str) -> str:
        return unused_name(step, self._taken)

    def _define(self, step: Ref, body: Element) -> None:
        described = {"name": self.field_name(step.name), **_TYPES[step.type]}
        SubElement(self.transformations, "DerivedField", described).append(body)

    def write(self, expression: Expression) -> Element:
        match expression:
            case float() | int() | str():
                return _constant(expression)
            case Ref(name):
                return Element("FieldRef", field=self.field_name(name))
            case Column(name):
                return Element("FieldRef", field=name)
            case Key(text):
                return self._key(text)
            case Call():
                return self._call(expression)
            case Among(value, options, negated):
                if value.type == "text":
                    options = list(with_decomposed(dict.fromkeys(map(str, options))))
                listed = map(self.write, (value, *options))
                return _apply("isNotIn" if negated else "isIn", *listed)
            case Case():
                return self._case(expression)
            case Lookup():
                return self._lookup(expression)
            case Joined():
                return self._joined(expression)
            case _:
                assert_never(expression)

    def _call(self, called: Call) -> Element:
        function, arguments = called.function, [self.write(each) for each in called.arguments]
        if function == "and":
            return _apply("if", *arguments, _constant(False))
        if function == "floor":
            # PMML's floor gives an integer, which engines hold in 32 bits.
            nearest = _apply("rint", *arguments)
            above = _apply("greaterThan", nearest, *arguments)
            return _apply("if", above, _apply("-", nearest, _constant(1.0)), nearest)
        if function == "+" and len(arguments) > 2:
            function = "sum"
        return _apply(_FUNCTIONS.get(function, function), *arguments)

    def _case(self, case: Case) -> Element:
        rest = [] if case.otherwise is None else [self.write(case.otherwise)]
        for count, (condition, outcome) in enumerate(reversed(case.branches)):
            if count and count % _LONGEST_CHAIN == 0:
                tail = Ref(f"branches{len(self.transformations)}", type_of(case))
                self._define(tail, rest[0])
                rest = [self.write(tail)]
            rest = [_apply("if", self.write(condition), self.write(outcome), *rest)]
        return rest[0]

    def _joined(self, joined: Joined) -> Element:
        """One piece at a time, since `concat` gives nothing if any of its texts is missing."""
        so_far, *rest = joined.pieces
        for piece in rest:
            # pypmml writes an empty constant as "null".
            texts = (so_far, joined.separator, piece) if joined.separator else (so_far, piece)
            either = [(call("missing", piece), so_far), (call("missing", so_far), piece)]
            body = self.write(Case(either, call("concat", *texts)))
            so_far = Ref(f"joined{len(self.transformations)}", "text")
            self._define(so_far, body)
        return self.write(so_far)

    def _key(self, text: Ref) -> Element:
        key = _apply("replace", self.write(text), _constant(f"[{SPACES}]+"), _constant(" "))
        key = _apply("lowercase", _apply("trimBlanks", key))
        key = _apply("replace", key, _constant(WHOLE_WITH_POINT), _constant("$1"))
        filled = _apply("matches", self.write(text), _constant(f"[^{SPACES}]"))
        return _apply("if", _apply("isNotMissing", self.write(text)), _apply("if", filled, key))

    def _lookup(self, lookup: Lookup) -> Element:
        values = Element("MapValues", outputColumn="effect", dataType="double")
        if lookup.otherwise is not None:
            values.set("defaultValue", repr(lookup.otherwise))
        key = self.field_name(lookup.key.name)
        SubElement(values, "FieldColumnPair", field=key, column="category")
        table = SubElement(values, "InlineTable")
        for category, effect in with_decomposed(lookup.table).items():
            row = SubElement(table, "row")
            SubElement(row, "category").text = category
            SubElement(row, "effect").text = repr(effect)
        return values


def _apply(function: str, *arguments: Element) -> Element:
    element = Element("Apply", function=function)
    element.extend(arguments)
    return element


def _constant(value: float | str | bool) -> Element:
    if isinstance(value, bool):
        kind, text = "boolean", str(value).lower()
    else:
        kind, text = ("string", value) if isinstance(value, str) else ("double", repr(float(value)))
    element = Element("Constant", dataType=kind)
    element.text = text
    return element
