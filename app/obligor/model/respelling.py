"""A field that another version of the model spells differently is still the same field.

Every version's fields are accepted. Without this, `Debt` would pass as a field of some other
version, and the one that decides would score its own `debt` as blank.
"""

from collections.abc import Collection, Mapping
from typing import Any

from obligor.model.column_names import columns_named, name_key
from obligor.model.document import Document


def other_spellings(document: Document, fields: Collection[str]) -> dict[str, str]:
    """Each field that can only mean one of the document's inputs, with that input's name."""
    own, inputs = set(document.known_fields()), [field.name for field in document.all_inputs]
    keys = set(map(name_key, inputs))
    alike = (field for field in sorted(fields) if field not in own and name_key(field) in keys)
    return {field: meant[0] for field in alike if len(meant := columns_named(field, inputs)) == 1}


def respelt(applicant: dict[str, Any], spellings: Mapping[str, str]) -> dict[str, Any]:
    """With the version's own spellings added. This is what is recorded, and so replayed."""
    if not spellings:
        return applicant
    return applicant | {
        own: applicant[other]
        for other, own in spellings.items()
        if applicant.get(own) in (None, "") and applicant.get(other) is not None
    }


def as_sent(recorded: dict[str, Any], sent: object) -> dict[str, Any]:
    """Undoes `respelt`, for comparison with a request that is said to be the same."""
    if not isinstance(sent, dict) or recorded == sent:
        return recorded
    given = {name_key(name): value for name, value in sent.items() if value not in (None, "")}
    original = dict(recorded)
    for name, value in recorded.items():
        if sent.get(name) in (None, "") and given.get(name_key(name), ...) == value:
            del original[name]
            original |= {name: sent[name]} if name in sent else {}
    return original if original.keys() == sent.keys() else recorded
