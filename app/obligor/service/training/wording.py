"""Labels and reasons that were edited on the live version, carried into a retraining's spec."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection

from obligor.errors import NotFoundError
from obligor.model.column_names import columns_named
from obligor.model.document import Document
from obligor.model.labels import label_of
from obligor.model.reasons.review import is_plain, lenders_reason
from obligor.service import datasets, lineage
from obligor.service.training.spec_columns import checked_spec, dataset_columns
from obligor.store import log_copies

JsonObject = dict[str, Any]


def carried(
    connection: Connection, name: str, live: Document, spec: JsonObject, given: JsonObject
) -> JsonObject:
    """`spec`, with each label and reason of `live` that its own training did not give it.

    The others stay as `spec` has them, since it may be newer than the live version. What `given`
    says of a column wins, and its null clears the key.
    """
    if (checked := checked_spec(spec)) is None:
        return spec
    columns = dataset_columns(connection, spec, checked) + checked.made_names()
    columns += [derivation.name for derivation in checked.derived]
    trained = lineage.as_trained(connection, name, live)
    if "labels" not in given and _is_from_log(connection, spec):
        # The log has no column labels, so those that came with the training file are kept.
        stated = spec.get("labels") or {}
        kept = {
            column: label
            for column, label in _recorded(live, "labels").items()
            if column in columns and not columns_named(column, stated)
        }
        spec = spec | {"labels": kept | stated}
    for key, edits in (("labels", _labels(live, trained)), ("reasons", _reasons(live, trained))):
        if key in given and given[key] is None:
            continue
        entries = dict(spec.get(key) or {})
        for edited, entry in edits.items():
            found = columns_named(edited, list(dict.fromkeys(columns)))
            if len(found) != 1 or columns_named(edited, given.get(key, {})):
                continue
            for spelling in columns_named(edited, entries):
                del entries[spelling]
            entries |= {found[0]: entry} if entry else {}
        spec = spec | {key: entries}
    return spec


def _is_from_log(connection: Connection, spec: JsonObject) -> bool:
    try:
        dataset = datasets.resolve(connection, str(spec.get("dataset")))
    except NotFoundError:
        return False
    return log_copies.is_copy(connection, dataset.id)


def _labels(live: Document, trained: Document | None) -> Mapping[str, str]:
    """A term and its input each have a label, and either may be the one that was edited."""
    before = set(_every_label(trained)) if trained else set()
    by_spec = _recorded(live, "labels")
    return {
        column: label
        for holder, column, label in _every_label(live)
        if (holder, column, label) not in before
        and (trained or label != by_spec.get(column, label_of(column)))
    }


def _every_label(document: Document) -> list[tuple[str, str, str]]:
    labels = [("value", each.name, each.label) for each in (*document.inputs, *document.derived)]
    labels += [("term", t.name, t.label) for t in document.terms if t.name == t.effect.input]
    return [(holder, column, label) for holder, column, label in labels if label]


def _reasons(live: Document, trained: Document | None) -> Mapping[str, JsonObject]:
    """An empty entry stands for an edit that went back to the plain wording."""
    now = _every_reason(live)
    if trained:
        before = _every_reason(trained)
        for term in trained.terms:
            # An edit of the label alone leaves the text that was made from the old one.
            entry = now.get(term.effect.input, {})
            if is_plain(trained, term) and entry.get("text") == term.reason.text:
                del entry["text"]
    else:
        by_spec = _recorded(live, "reasons").items()
        before = {name: {"text": each} if isinstance(each, str) else each for name, each in by_spec}
    return {column: entry for column, entry in now.items() if entry != before.get(column, {})}


def _every_reason(document: Document) -> dict[str, JsonObject]:
    return {term.effect.input: lenders_reason(document, term) for term in document.terms}


def _recorded(live: Document, key: str) -> JsonObject:
    recorded = live.training.spec.get(key) if live.training else None
    return recorded if isinstance(recorded, dict) else {}
