"""A version's draft: opening it, changing it, undoing, and saving it as a new version."""

from dataclasses import dataclass
from typing import Any, Self
from uuid import UUID

from pydantic import BaseModel
from sqlalchemy import Connection, Row

from obligor.errors import ConflictError, InvalidInputError
from obligor.model.document import Document
from obligor.phrases import listed
from obligor.service import datasets, registry
from obligor.service.jobs import queue
from obligor.service.keys import Principal
from obligor.service.training import inheritance, log_spec, submit
from obligor.service.training.inheritance import Plan
from obligor.service.versions import lineage
from obligor.service.workbench.changes import Change, Json
from obligor.store import drafts as store
from obligor.training.options.scorecard import ScorecardSpec
from obligor.training.recipe_specs import parse_spec
from obligor.validation.results.preview import Preview, Ranking

RECIPE = "scorecard"
MOST_STEPS = 500
_STALE = (
    "The draft was changed after this page was shown, perhaps in another window, so nothing was "
    "done. This is how it stands now."
)
_GONE = "Nothing was done, because the draft was discarded or its dataset was deleted."


class Summary(BaseModel):
    """What the list of changes shows of a preview."""

    train: Ranking
    test: Ranking | None
    test_rows: str
    on_card: list[str]
    required: list[str]

    @classmethod
    def of(cls, preview: Preview) -> Self:
        on_card = [each.name for each in preview.inputs if not each.left_out]
        return cls(**dict(preview), on_card=on_card)

    def consequences(self, before: Self) -> list[str]:
        """What a change did besides moving the AUC, since each refit chooses the inputs anew."""
        gone = [name for name in before.on_card if name not in self.on_card]
        new = [name for name in self.on_card if name not in before.on_card]
        needed = [n for n in self.required if n in before.on_card and n not in before.required]
        said = {
            f"Now off the card: {listed(gone, 8)}.": gone,
            f"Now on the card: {listed(new, 8)}.": new,
            f"An applicant who leaves {listed(needed, 8, ' or ')} blank now gets no score.": needed,
            "The test rows changed with it, so the two figures are of different applicants.": (
                self.test_rows != before.test_rows
            ),
        }
        return [sentence for sentence, holds in said.items() if holds]


class Step(BaseModel):
    id: int
    label: str
    input: str | None
    state: str
    summary: Summary | None
    problem: str | None


@dataclass(frozen=True)
class Draft:
    model: str
    version: int
    dataset_id: UUID
    # The steps that led to the card as it stands, each fitted. The first is the version itself.
    done: list[Step]
    # A change that awaits its fit, or that was refused.
    unsettled: Step | None
    undone: list[Step]
    # Both are of the last step that is done. With none, the spec is the one that was opened.
    spec: Json
    preview: Preview | None
    # The fits that all the drafts on this dataset have judged on its test rows.
    fits: int

    @property
    def position(self) -> int:
        """What a form sends back, so that it cannot act on a card other than the one it showed."""
        return self.done[-1].id if self.done else 0

    @property
    def is_fitting(self) -> bool:
        return self.unsettled is not None and self.unsettled.state == "queued"


def can_be_shaped(document: Document) -> bool:
    return document.training is not None and document.training.spec.get("recipe") == RECIPE


def get(connection: Connection, name: str, version: int, *, lock: bool = False) -> Draft | None:
    row = store.draft(connection, name, version, lock=lock)
    steps = [_step(each) for each in store.steps_of(connection, name, version)]
    if row is None or not steps:
        return None
    done = [step for step in steps if step.state == "fitted" and step.id <= row.position]
    shown = store.step(connection, (done or steps)[-1].id)
    if shown is None:
        return None
    return Draft(
        model=name,
        version=version,
        dataset_id=row.dataset_id,
        done=done,
        unsettled=next((step for step in steps if step.state != "fitted"), None),
        undone=[step for step in steps if step.state == "fitted" and step.id > row.position],
        spec=shown.spec,
        preview=Preview.model_validate(shown.preview) if done else None,
        fits=store.fits_on(connection, row.dataset_id),
    )


def is_fitting(connection: Connection, name: str, version: int) -> bool:
    return store.is_queued(connection, name, version)


def _step(row: Row[Any]) -> Step:
    return Step(**row._mapping)


def start(
    connection: Connection, caller: Principal, name: str, version: int, dataset: str | None = None
) -> None:
    """Open a draft from the version's spec, unless there is one. By default, on its own dataset."""
    document = registry.document(connection, name, version)
    if document.training is None or not can_be_shaped(document):
        raise ConflictError("Only a version that the `scorecard` recipe fitted can be shaped.")
    own = own_dataset(connection, name, version)
    if (wanted := dataset or own) is None:
        raise InvalidInputError.at("/dataset", "This version's dataset is not kept. Choose one.")
    dataset_id = datasets.requested(connection, "/dataset", str(wanted)).id
    store.ensure_draft(connection, name, version, dataset_id=dataset_id)
    if get(connection, name, version, lock=True):
        return
    # To open a draft is only to look at the card, unless it is on other data.
    changed_by = [] if dataset_id == own else [caller.id]
    store.update_draft(connection, name, version, dataset_id=dataset_id, changed_by=changed_by)
    spec = document.training.spec
    if dataset_id != own:
        settings = lineage.of_version(connection, name, version).settings
        spec = log_spec.adapt_to_dataset(connection, settings, dataset_id)
    has_range = "range" in (spec.get("scale") or {})
    spec = spec if has_range else spec | {"scale": document.scale.to_json()}
    spec = spec | {"dataset": str(dataset_id), "note": None}
    spec = inheritance.plan_again(connection, name, version, spec, spec).spec
    label = f"Version {version}, fitted again"
    store.add_step(
        connection, name, version, label=label, spec=_checked(spec), created_by=caller.id
    )


def own_dataset(connection: Connection, name: str, version: int) -> UUID | None:
    """The upload that the version was fitted on, or another of the same file, if one is kept."""
    stored = registry.stored(connection, name, version, "dataset_id", "document")
    digest = (stored.document.get("training") or {}).get("data_hash")
    same = [each.id for each in datasets.newest(connection, None, 1000) if each.sha256 == digest]
    return stored.dataset_id if stored.dataset_id in same else next(iter(same), None)


def locked_at(connection: Connection, name: str, version: int, position: int) -> Draft:
    """The draft, locked until the transaction ends, if it is still at that position."""
    draft = get(connection, name, version, lock=True)
    if draft is None:
        raise ConflictError(_GONE)
    if draft.position != position:
        raise ConflictError(_STALE)
    return draft


def change(connection: Connection, caller: Principal, draft: Draft, made: Change) -> bool:
    """Queue the change's fit, and forget whatever was undone. False if it changes nothing."""
    if draft.is_fitting:
        raise ConflictError("The last change is still being fitted. Wait for it, or undo it.")
    if len(draft.done) >= MOST_STEPS:
        raise ConflictError(f"A draft holds {MOST_STEPS} changes. Save it, and go on from there.")
    spec = _checked(made.spec)
    if spec == draft.spec:
        return False
    store.delete_steps(connection, draft.model, draft.version, after=draft.position)
    values = {"label": made.label, "input": made.input, "spec": spec, "created_by": caller.id}
    store.add_step(connection, draft.model, draft.version, **values)
    note_change(connection, caller, draft)
    return True


def note_change(connection: Connection, caller: Principal, draft: Draft) -> None:
    """It makes the caller an author of the version that the draft becomes."""
    store.note_change(connection, draft.model, draft.version, caller.id)


def _checked(spec: Json) -> Json:
    checked = parse_spec(spec)
    if not isinstance(checked, ScorecardSpec):
        raise InvalidInputError("That needs another recipe. Train a new version for it.")
    return {k: v for k, v in checked.to_json().items() if k not in ("dataset", "promote")}


def undo(connection: Connection, draft: Draft) -> Step | None:
    """Take back the last change, and return it."""
    if draft.unsettled and draft.done:
        store.delete_steps(connection, draft.model, draft.version, after=draft.position)
        store.update_draft(connection, draft.model, draft.version, position=draft.position)
        return draft.unsettled
    if len(draft.done) < 2:
        return None
    store.update_draft(connection, draft.model, draft.version, position=draft.done[-2].id)
    return draft.done[-1]


def redo(connection: Connection, draft: Draft) -> Step | None:
    if not draft.undone:
        return None
    store.update_draft(connection, draft.model, draft.version, position=draft.undone[0].id)
    return draft.undone[0]


def discard(connection: Connection, draft: Draft) -> None:
    store.delete_steps(connection, draft.model, draft.version, after=0)


def plan_to_save(connection: Connection, draft: Draft, note: str | None = None) -> Plan:
    """The draft's own changes, with what its version and the live one have chosen by now."""
    opened = store.step(connection, draft.done[0].id) if draft.done else None
    spec = draft.spec | {"dataset": str(draft.dataset_id), "note": note}
    before = opened.spec if opened else spec
    plan = inheritance.plan_again(connection, draft.model, draft.version, before, spec)
    shaped_by = store.changers(connection, draft.model, draft.version)
    return plan._replace(lineage=plan.lineage.model_copy(update={"shaped_by": shaped_by}))


def save(connection: Connection, caller: Principal, draft: Draft, note: str | None) -> queue.Job:
    """Start the training that validates the draft in full and registers it."""
    if draft.is_fitting or not draft.done:
        raise ConflictError("The draft has no fitted card to save yet.")
    return submit.submit_plan(
        connection, caller, draft.model, plan_to_save(connection, draft, note)
    )
