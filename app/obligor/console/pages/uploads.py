"""The upload box of a model's pages that work on a file. It leads back to the page."""

from anyio.to_thread import run_sync
from starlette.responses import Response

from obligor.console.forms import upload as upload_form
from obligor.console.forms.fields import Field, as_choices
from obligor.console.pages.datasets import store_upload
from obligor.console.rendering import address
from obligor.console.routing import Pages
from obligor.console.visit import Visit
from obligor.phrases import counted

pages = Pages("models")

_TASKS = ("score-file", "outcomes", "backtests", "surveillance")
_TASK = Field("task", "Task", "select", choices=as_choices(_TASKS))


@pages.form("/console/models/{name}/upload", "develop", upload=True)
async def upload_for_task(visit: Visit, name: str) -> Response:
    """Its own page is seen when a file was refused, and has the options that may mend that."""
    model = await run_sync(visit.model, name)
    task = visit.filters([_TASK]).read().get("task", _TASKS[0])
    form = visit.form([upload_form.FILE, upload_form.NAME, *upload_form.OPTIONS])
    if visit.posted:
        with form:
            dataset = await store_upload(visit, form.read())
            size = f"{counted(dataset.rows, 'row')} and {counted(len(dataset.columns), 'column')}"
            return visit.redirect(
                address(f"/console/models/{name}/{task}", dataset=dataset.id),
                f"The file has {size}. It is kept under Data, which shows how it was read.",
            )
    options = [upload_form.NAME, *upload_form.OPTIONS]
    return visit.page("upload.html", model=model, tab=task, form=form, options=options)
