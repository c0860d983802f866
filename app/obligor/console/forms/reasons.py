"""The form for a version's labels, and for the text and code of each reason that it can give."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from obligor.console.forms.fields import Field
from obligor.console.forms.form import Json
from obligor.errors import Fault, InvalidInputError
from obligor.model.document import Document, parse_document
from obligor.model.policy import Reason
from obligor.model.reasons.catalogue import ListedReason, listed_reasons
from obligor.model.reasons.review import is_plain, plain_texts, reworded
from obligor.model.reasons.situations import Situation
from obligor.model.reasons.wording import SIDES, Wording
from obligor.model.terms import Term
from obligor.model.values import category_key

# A longer list of categories gets a row only for those that already have words of their own.
_MOST_CATEGORIES = 20
_LONGEST = 500


@dataclass(frozen=True)
class Row:
    when: str
    text: Field
    code: Field
    shown: Reason
    # The keys that lead to its words within the term's reason. None for the single text.
    keys: tuple[str, ...] | None


@dataclass(frozen=True)
class Table:
    title: str
    label: Field
    rows: list[Row]


def by_value(document: Document) -> Document:
    """What the form shows. Saving it corrects a version that gives one text to everybody."""
    return document if document.words_reasons_by_value() else reworded(document)


def tables(document: Document) -> list[Table]:
    listed = list(listed_reasons(document))
    fractional = {field.name for field in document.inputs if field.type == "number"}
    found = []
    for at, term in enumerate(document.terms):
        title, rows = term.label or term.name, list[Row]()
        own = [each for each in listed if each.term == term.name]
        for when, shown, keys in _lines(term, own, fractional):
            name, about = f"terms/{at}/{len(rows)}", f"{title}, {when}"
            text = Field(f"{name}/text", f"Reason for {about}")
            rows.append(Row(when, text, Field(f"{name}/code", f"Code for {about}"), shown, keys))
        label = Field(f"terms/{at}/label", f"Label of {term.name}", required=True)
        found.append(Table(title, label, rows))
    return found


def _lines(
    term: Term, listed: list[ListedReason], fractional: set[str]
) -> Iterator[tuple[str, Reason, tuple[str, ...] | None]]:
    own = term.effect.input
    situations = [(each.situation, each) for each in listed if each.situation]
    if any(each.kind in ("value", "group") and each.input == own for each, _ in situations):
        when = "any category" if term.effect.kind == "categories" else "in general"
        yield when, term.reason, None
    worded = {category_key(value) for value in term.reason.values}
    is_long = sum(each.kind == "value" for each, _ in situations) > _MOST_CATEGORIES
    # A flag's 0 or 1 is the only value on its side that applicants send. A share has the
    # same range, but its applicants lie in between.
    flagged = {
        (each.input, each.kind)
        for each, _ in situations
        if each.value is not None and each.input not in fractional
    }
    for situation, line in situations:
        kind, name, value = situation
        if kind in SIDES and value is None and (name, kind) in flagged:
            continue
        if kind in ("value", "group") and (
            value is None or (is_long and category_key(value) not in worded)
        ):
            continue
        shown = Reason.model_construct(code=line.code, text=line.text)
        yield line.when, shown, (*(() if name == own else ("inputs", name)), *_keys(situation))


def _keys(situation: Situation) -> tuple[str, ...]:
    return (situation.kind,) if situation.value is None else ("values", situation.value)


def fields(document: Document) -> Iterator[Field]:
    for table in tables(document):
        yield table.label
        for row in table.rows:
            yield from (row.text, row.code)


def texts(document: Document) -> dict[str, list[str]]:
    shown = {}
    for term, table in zip(document.terms, tables(document), strict=True):
        shown[table.label.name] = [_label(document, term)]
        for row in table.rows:
            shown |= {row.text.name: [row.shown.text], row.code.name: [row.shown.code]}
    return shown


def _label(document: Document, term: Term) -> str:
    return Wording(document, term, ()).label(term.effect.input)


def edited(document: Document, typed: Json) -> Document:
    """Only what was changed is written, so that the other texts go on following their labels."""
    _check_lengths(typed)
    relabelled = _relabelled(document, typed)
    data, plain = relabelled.to_json(), plain_texts(relabelled)
    for at, (before, after) in enumerate(zip(tables(document), tables(relabelled), strict=True)):
        reason = data["terms"][at]["reason"]
        for place, (row, now) in enumerate(zip(before.rows, after.rows, strict=True)):
            given = typed["terms"][str(at)].get(str(place), {})
            changed = {
                key: given.get(key)
                for key in ("code", "text")
                if given.get(key) != " ".join(getattr(row.shown, key).splitlines()).strip()
            }
            if changed:
                words = {"code": now.shown.code, "text": now.shown.text[:_LONGEST]} | changed
                _write(reason, row.keys, words, document.terms[at].name, plain[at])
                if row.keys and not words["text"] and row.shown.text == reason["text"]:
                    reason["text"] = plain[at]
    return parse_document(data)


def _check_lengths(typed: Json) -> None:
    def too_long(value: Any, place: str) -> Iterator[Fault]:
        if isinstance(value, dict):
            for key, inner in value.items():
                yield from too_long(inner, f"{place}/{key}")
        elif len(value) > _LONGEST:
            yield Fault(place, f"Use at most {_LONGEST} characters.")

    if faults := list(too_long(typed, "")):
        raise InvalidInputError(faults)


def _relabelled(document: Document, typed: Json) -> Document:
    """A text that was made from the old label is made again from the new one."""
    data, changed = document.to_json(), []
    for at, term in enumerate(document.terms):
        label, name = typed["terms"][str(at)]["label"], term.effect.input
        if label == _label(document, term).strip():
            continue
        changed += [at] * is_plain(document, term)
        holders = [each for each in (*data["inputs"], *data["derived"]) if each["name"] == name]
        for holder in holders + [data["terms"][at]] * (term.name == name):
            holder["label"] = label
    plain = plain_texts(parse_document(data))
    for at in changed:
        data["terms"][at]["reason"]["text"] = plain[at]
    return parse_document(data)


def _write(reason: Json, keys: tuple[str, ...] | None, words: Json, name: str, plain: str) -> None:
    """A text that is cleared goes back to the one that is made from the label."""
    if keys is None:
        reason |= {"code": words["code"] or name, "text": words["text"] or plain}
        return
    *parents, last = keys
    holder = reason
    for parent in parents:
        holder = holder.setdefault(parent, {})
    for spelling in [key for key in holder if category_key(key) == category_key(last)]:
        del holder[spelling]
    if words["text"]:
        holder[last] = words if words["code"] else words["text"]
