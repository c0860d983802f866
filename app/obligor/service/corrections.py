"""Correcting a version that rewards a blank or can give a false reason."""

from obligor.model.correction import changes, corrected
from obligor.service import registry
from obligor.service.versions.edits import Editor


def correct(name: str, version: int, editor: Editor) -> int:
    """Register the corrected copy as the next version. It does not go live."""
    with editor.runtime.database.connect() as connection:
        before = registry.document(connection, name, version)
        after = corrected(before, registry.validation(connection, name, version).blank_shares())
    note = f"Version {version}, corrected: {changes(before, after)}"
    return editor.save(name, after, version, note)
