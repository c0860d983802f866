"""Recognising the version that a document from elsewhere was edited from."""

from uuid import UUID

from sqlalchemy import Connection

from obligor.model.choices import changed, choices_of
from obligor.model.document import Document, parse_document
from obligor.service import registry
from obligor.service.versions.lineage import Parent
from obligor.store import keys
from obligor.store import registry as stored_registry

_MOST_COMPARED = 20


def guess(
    connection: Connection, name: str, document: Document, key_id: UUID | None
) -> Parent | None:
    """A version of this model is preferred to one of any other, however alike that is.

    A parent lends its test rows and its settings, so it is of a model that the key may use.
    """
    own = relatives(connection, document, name)
    # An edit may leave no term as it was, and still say which training it came from.
    own = own or [Parent(name, each) for each in _of_same_training(connection, name, document)][:1]
    choices = choices_of(document)

    def distance(parent: Parent) -> int:
        return len(changed(choices_of(registry.document(connection, *parent)), choices))

    key = keys.by_id(connection, key_id) if key_id else None
    held = key and key.models
    found = own or [x for x in relatives(connection, document) if not held or x.model in held]
    return min(found, key=distance, default=None)


def relatives(connection: Connection, document: Document, name: str | None = None) -> list[Parent]:
    """The versions with the most of its terms, and at least half. By default, of any model."""
    hashes = document.term_hashes()
    rows = stored_registry.sharing_terms(connection, hashes, name, _MOST_COMPARED)
    nearest = (row for row in rows if row.shared == rows[0].shared >= len(hashes) / 2)
    return [Parent(row.model, row.version) for row in nearest]


def as_trained(connection: Connection, name: str, document: Document) -> Document | None:
    """The model's version that training wrote, of which `document` is a copy, edited or not."""
    fitted = list(map(parse_document, _of_same_training(connection, name, document).values()))
    alike = (each for each in fitted if each.fingerprint() == document.fingerprint())
    return next(alike, fitted[0] if fitted else None)


def _of_same_training(connection: Connection, name: str, document: Document) -> dict[int, object]:
    """By version, the stored documents that training wrote from the same data and spec."""
    record = document.training
    if record is None or record.data_hash is None:
        return {}
    fitted = stored_registry.fitted_on(connection, name, record.data_hash)
    return {v: each for v, each in fitted.items() if each["training"].get("spec") == record.spec}
