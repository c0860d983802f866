"""The form for a points table: each row's points, the edges of bands, and the reasons' texts."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, assert_never

from obligor.console.forms.common import labels_of
from obligor.console.forms.fields import Field, text_of
from obligor.console.forms.form import Json
from obligor.errors import Fault, InvalidInputError
from obligor.model.card import band_label
from obligor.model.document import Document, Finding, parse_document
from obligor.model.effects import Band, Bands, Categories, Curve, Effect, Groups, Slope
from obligor.model.plan import plan_of
from obligor.model.reasons.review import takes_one_text
from obligor.model.terms import Baselines, Term
from obligor.service.versions.inherited_findings import EDITED_POINTS

Path = tuple[str | int, ...]

# Smaller amounts, such as a slope's for each unit, keep this many significant digits.
_DECIMALS, _DIGITS = 1, 2
_CHOSEN = 4
_ROUNDING = 1e-9
_BAND = re.compile(r"/bands/(\d+)$")
_EDITED = Finding(
    code=EDITED_POINTS,
    severity="warning",
    message="The points were edited by hand, and the PDs have not been fitted to them since. "
    "Calibrate or validate this version on past outcomes before relying on its PDs.",
)
# What calibration or validation measured of the points as they were.
_OUTDATED = "note"


@dataclass(frozen=True)
class Row:
    label: str
    # Where its value is in the document. The points are `value × per_unit + offset`.
    path: Path
    # None for a row that hands over to the rows under it.
    value: float | None
    per_unit: float
    offset: float
    depth: int = 0
    # For a band that has a lower edge, which it shares with the band before.
    band: Band | None = None

    @property
    def points(self) -> float | None:
        if self.value is None:
            return None
        return _shown(self.value * self.per_unit + self.offset)

    @property
    def is_rate(self) -> bool:
        """Whether its points are multiplied, and so cannot be drawn beside the others."""
        return self.path[-1] == "slope" or ", times " in self.label

    @property
    def points_name(self) -> str:
        return "/".join(map(str, self.path))

    @property
    def edge_name(self) -> str:
        return "/".join(map(str, (*self.path[:-1], "edge")))


@dataclass(frozen=True)
class Table:
    title: str
    reads: str
    rows: list[Row]
    # None where the term has several texts, which the form for reasons edits.
    reason: Field | None


def has_points(document: Document) -> bool:
    """On the 0–100 scale, what a row is worth depends on the applicant's other rows."""
    return plan_of(document).rate is not None


def tables(document: Document) -> list[Table]:
    plan = plan_of(document)
    rate = plan.rate or 0.0
    labels = labels_of(document)
    found, has_one_text = [], takes_one_text(document)
    for at, (term, centre) in enumerate(zip(document.terms, plan.centres, strict=True)):
        walker = _Walker(term, term.weight * rate, -centre * rate, labels)
        rows = list(walker.rows(term.effect, ("terms", at, "effect"))) if term.weight else []
        reason = Field(f"terms/{at}/reason/text", "Reason given", required=True)
        title, reads = term.label or term.name, labels[term.effect.input]
        found.append(Table(title, reads, rows, reason if has_one_text[at] else None))
    return found


def fields(document: Document) -> Iterator[Field]:
    yield Field("base", "Base points", "number", required=True, hint="Everyone starts with these.")
    for table in tables(document):
        if table.reason:
            yield table.reason
        for row in table.rows:
            about = f"{table.title}, {row.label}"
            if row.value is not None:
                yield Field(row.points_name, f"Points for {about}", "number", required=True)
            if row.band:
                yield Field(row.edge_name, f"Lower edge of {about}", "number", required=True)


def texts(document: Document) -> dict[str, list[str]]:
    shown = {"base": [text_of(_base_points(document))]}
    for term, table in zip(document.terms, tables(document), strict=True):
        if table.reason:
            shown[table.reason.name] = [term.reason.text]
        for row in table.rows:
            shown |= {row.points_name: [text_of(row.points)]} if row.value is not None else {}
            shown |= {row.edge_name: [text_of(row.band.lower)]} if row.band else {}
    return shown


def edited(document: Document, typed: Json) -> Document:
    """Points are shown rounded, so only those that were changed are written back."""
    data, plan = document.to_json(), plan_of(document)
    if typed["base"] != _base_points(document):
        data["intercept"] += (typed["base"] - plan.base_points) / (plan.rate or 1)
    for at, table in enumerate(tables(document)):
        term = data["terms"][at]
        if table.reason:
            term["reason"]["text"] = typed["terms"][str(at)]["reason"]["text"]
        if [row for row in table.rows if _write(row, typed, data)]:
            # It is worked out from the table as that now stands.
            term.get("baselines", {}).pop("best", None)
    try:
        changed = parse_document(data)
    except InvalidInputError as error:
        raise InvalidInputError([_at_edge(fault) for fault in error.faults]) from None
    if (changed.fingerprint(), changed.intercept) == (document.fingerprint(), document.intercept):
        return changed
    standing = [each for each in document.findings if each.severity != _OUTDATED]
    added = [_EDITED] if document.link and _EDITED not in standing else []
    return changed.replace(findings=[*standing, *added])


def _base_points(document: Document) -> float:
    return _shown(plan_of(document).base_points)


def _shown(points: float) -> float:
    """Points that somebody chose, such as 12.25, are shown in full, and fitted ones rounded."""
    if abs(points - round(points, _CHOSEN)) < _ROUNDING:
        return round(points, _CHOSEN) + 0.0
    return float(f"{points:.{_DIGITS}g}") if abs(points) < 1 else round(points, _DECIMALS)


def _write(row: Row, typed: Json, data: Json) -> bool:
    """Put the row's changes into `data`, and say whether its points are among them."""
    *parents, key = row.path
    holder: Any = data
    given: Any = typed
    for parent in parents:
        outer, holder, given = holder, holder[parent], given.get(str(parent), {})
    if row.band:
        before = outer[int(parents[-1]) - 1]
        holder["from" if "from" in holder else "above"] = given["edge"]
        before["below" if "below" in before else "through"] = given["edge"]
    if row.value is None or given[key] == row.points:
        return False
    holder[key] = (given[key] - row.offset) / row.per_unit
    return True


def _at_edge(fault: Fault) -> Fault:
    if _BAND.search(fault.pointer):
        return Fault(f"{fault.pointer}/edge", "Must be below the next band's edge.")
    return fault


@dataclass(frozen=True)
class _Walker:
    term: Term
    per_unit: float
    offset: float
    labels: dict[str, str]

    def rows(self, effect: Effect, path: Path, depth: int = 0, times: str = "") -> Iterator[Row]:
        if effect.times:
            times += f", times {self.labels[effect.times]}"

        def row(label: str, keys: Path, value: float | None, band: Band | None = None) -> Row:
            offset = 0.0 if times or keys == ("slope",) else self.offset
            return Row(label + times, (*path, *keys), value, self.per_unit, offset, depth, band)

        labels: list[str] = []
        edges: dict[int, Band] = {}
        match effect:
            # Baselines that were measured on a fitted slope would not follow a new one.
            case Slope() if self.term.baselines == Baselines():
                yield row("each unit", ("slope",), effect.slope)
            case Slope() | Curve() | Groups():
                return
            case Bands():
                labels = [band_label(band) for band in effect.bands]
                edges = dict(enumerate(effect.bands[1:], 1))
            case Categories():
                labels = [", ".join(cell.values) for cell in effect.categories]
            case _:
                assert_never(effect)
        subject = f"{self.labels[effect.input]} " if depth else ""
        for at, cell in enumerate(effect.cells):
            yield row(subject + labels[at], (effect.kind, at, "value"), cell.value, edges.get(at))
            if cell.then:
                yield from self.rows(cell.then, (*path, effect.kind, at, "then"), depth + 1, times)
        for at, code in enumerate(effect.special):
            yield row(f"code {text_of(code.code)}", ("special", at, "value"), code.value)
        for key, label in (("missing", "missing"), ("otherwise", "any other")):
            if getattr(effect, key) is not None:
                yield row(label, (key,), getattr(effect, key))
