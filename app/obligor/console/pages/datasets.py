"""Uploading a file, and seeing how it was read."""

from pathlib import PureWindowsPath
from uuid import UUID

import anyio
from sqlalchemy import Connection
from starlette.responses import Response

from obligor.api.uploads import as_dataset
from obligor.console.forms import common
from obligor.console.forms import upload as upload_form
from obligor.console.forms.fields import Field
from obligor.console.forms.form import Form, Json
from obligor.console.rendering import address
from obligor.console.routing import Pages
from obligor.console.visit import Visit
from obligor.errors import InvalidInputError, TooLargeError
from obligor.intake.files.options import ReadOptions
from obligor.model.parsing import parse
from obligor.service import datasets
from obligor.service.keys import Principal
from obligor.service.training import submit

pages = Pages("datasets")

_PAGE_SIZE = 50
_UPLOAD = [upload_form.FILE, upload_form.NAME, *upload_form.OPTIONS]
_SIMULATED = "simulated-loans"
_TASKS = {
    "score-file": "Score it",
    "outcomes": "Record outcomes",
    "backtests": "Back-test on it",
    "surveillance": "Survey the book",
}


@pages.form("/console/datasets", "develop", upload=True)
async def upload_dataset(visit: Visit) -> Response:
    form = visit.form(_UPLOAD)
    if visit.posted:
        with form:
            return await _take_in(visit, form.read())
    return await anyio.to_thread.run_sync(_list_page, visit, form)


def _list_page(visit: Visit, form: Form) -> Response:
    skipped = visit.query("skip")
    skip = int(skipped) if skipped.isdecimal() and len(skipped) < 10 else 0
    with visit.connect() as connection:
        found = datasets.newest(connection, None, _PAGE_SIZE + 1, skip, visit.caller)
    older = len(found) > _PAGE_SIZE and address("/console/datasets", skip=skip + _PAGE_SIZE)
    return visit.page(
        "datasets.html",
        form=form,
        options=upload_form.OPTIONS,
        found=found[:_PAGE_SIZE],
        older=older,
    )


@pages.form("/console/datasets/{id:uuid}", "develop", upload=True)
async def show_dataset(visit: Visit, id: UUID) -> Response:
    form = visit.form(_UPLOAD)
    if visit.posted:
        with form:
            return await _take_in(visit, form.read())
    return await anyio.to_thread.run_sync(_dataset_page, visit, id, form)


def _dataset_page(visit: Visit, dataset_id: UUID, form: Form) -> Response:
    with visit.connect() as connection:
        dataset = datasets.resolve(connection, dataset_id)
        profile = datasets.profile(connection, dataset_id)
        use = Form(_use_fields(connection, visit.caller))
    if not visit.posted:
        form.showing(upload_form.shown(dataset.name, dataset.read))
    return visit.page(
        "dataset.html",
        dataset=dataset,
        columns=profile.columns,
        form=form,
        options=upload_form.OPTIONS,
        use=use,
    )


async def _take_in(visit: Visit, typed: Json) -> Response:
    dataset = await store_upload(visit, typed)
    return visit.redirect(f"/console/datasets/{dataset.id}")


async def store_upload(visit: Visit, typed: Json) -> datasets.Dataset:
    upload = visit.upload
    if upload is None or upload.filename is None:
        raise InvalidInputError.at("/file", "Choose a file.")
    name = typed.pop("name", None) or PureWindowsPath(upload.filename).name.split(".")[0]
    try:
        name = datasets.check_name(name)
    except InvalidInputError:
        detail = f"Give a name of 1 to {datasets.LONGEST_NAME} printable characters, not an id."
        raise InvalidInputError.at("/name", detail) from None
    options = parse(ReadOptions, typed)
    try:
        return await as_dataset(visit.request, visit.caller.id, name, upload, options)
    except (InvalidInputError, TooLargeError) as error:
        raise InvalidInputError.at("/file", error.detail) from None


@pages.post("/console/datasets/simulated", "develop", in_reporter=True)
def try_simulated(visit: Visit) -> Response:
    from obligor.intake.simulated import tape

    frame = tape.simulate_tape()
    with visit.begin() as connection:
        dataset = datasets.create_from_frame(connection, visit.caller.id, _SIMULATED, frame)
        spec = tape.SPEC | {"labels": tape.LABELS, "title": "A card on simulated loans"}
        spec["dataset"] = str(dataset.id)
        job = submit.submit(connection, visit.caller, _SIMULATED, spec)
    notice = (
        f"A scorecard is being trained on {dataset.rows:,} simulated loans, most of which are "
        "still running. They describe no real people."
    )
    return visit.redirect(address(f"/console/jobs/{job.id}", follow=1), notice)


@pages.get("/console/datasets/{id:uuid}/use", "develop")
def use_dataset(visit: Visit, id: UUID) -> Response:
    with visit.connect() as connection:
        asked = visit.filters(_use_fields(connection, visit.caller)).read()
    return visit.redirect(address(f"/console/models/{asked['model']}/{asked['task']}", dataset=id))


def _use_fields(connection: Connection, caller: Principal) -> list[Field]:
    models = common.model_choices(connection, caller)
    tasks = {k: text for k, text in _TASKS.items() if k != "outcomes" or caller.may("administer")}
    return [
        Field("task", "Task", "select", choices=tasks, required=True),
        Field("model", "Model", "select", choices=models, required=True),
    ]


@pages.post("/console/datasets/{id:uuid}/delete", "develop")
def delete_dataset(visit: Visit, id: UUID) -> Response:
    with visit.begin() as connection:
        datasets.delete(connection, visit.caller, id)
    return visit.redirect("/console/datasets", "The dataset is deleted.")
