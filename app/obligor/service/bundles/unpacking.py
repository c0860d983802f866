"""Registering the version that a bundle holds."""

from datetime import UTC, datetime, timedelta

from obligor.model.choices import SAFEGUARDS
from obligor.service.bundles.bundle import Bundle
from obligor.service.serving import reporter_calls
from obligor.service.versions.arrival import Stay
from obligor.service.versions.edits import Editor
from obligor.service.versions.lineage import NEVER, Lineage, Parent
from obligor.service.versions.making import Brought, VersionRequest, make_version
from obligor.validation.results.elsewhere import Elsewhere
from obligor.validation.results.validation import Validation


def save(
    editor: Editor, name: str, bundle: Bundle, parent: int | None = None, note: str | None = None
) -> int:
    """It does not go live."""
    source = bundle.record.history[-1]
    validation = bundle.validation and _as_from(bundle.validation, source)
    if validation and validation.samples.judged:
        asked = {"document": bundle.document.to_json(), "validation": validation.to_json()}
        reporter_calls.send(editor.runtime, "bundle_proofing", asked)
    request = VersionRequest(
        "imported",
        editor.key_id,
        (note or "").strip() or f"From a bundle of {source.model}, version {source.version}",
        Parent(name, parent) if parent else None,
        validation=validation,
        brought=Brought(bundle.record, _chosen_here(bundle.lineage)),
    )
    return editor.runtime.transact(make_version, name, bundle.document, request)


def _as_from(validation: Validation, source: Stay) -> Validation:
    """It says where it was measured, and has no number that would mean another version here."""
    kept = validation.given()
    for key in ("comparison", "hashed_columns"):
        kept.pop(key, None)
    if edit := validation.edit:
        model = edit.parent_model or source.model
        kept["edit"] = edit.replace(
            parent_model=model, parent_elsewhere=True, rows_of=None, rows_model=None
        )
        kept.pop("carried_from", None)
    elif validation.carried_from and not validation.measured_elsewhere:
        kept["carried_from"] = f"{validation.carried_from} in another installation"
    if validation.samples.judged and not validation.measured_elsewhere:
        kept["measured_elsewhere"] = Elsewhere(model=source.model, version=source.version)
    return Validation(**kept)


def _chosen_here(lineage: Lineage) -> Lineage:
    """To import a version is to choose what it holds, now and in the order in which it was chosen.

    Safeguards and removals keep their times. Those tell whether a rule that is live here was
    dropped on purpose there, or was added here afterwards.
    """
    now = datetime.now(UTC)
    latest_first = sorted(lineage.history, key=lambda pair: pair[1].at, reverse=True)
    entries = {}
    for place, (choice, chosen) in enumerate(latest_first):
        at = now - timedelta(microseconds=place)
        if choice.kind in SAFEGUARDS or chosen.value is None or chosen.at == NEVER:
            # The other installation's clock may be ahead.
            at = min(at, chosen.at)
        entries[choice] = chosen._replace(at=at)
    return Lineage(history=lineage.history, settings=lineage.settings).updated(entries)
