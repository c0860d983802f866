"""The landlord's pages: a rent ledger goes in, and a row for each tenant comes out."""

from collections.abc import Mapping
from datetime import date
from uuid import UUID

from anyio.to_thread import run_sync
from starlette.responses import Response

from obligor.console.forms import common
from obligor.console.forms import ledger as ledger_form
from obligor.console.forms.form import Form
from obligor.console.pages.datasets import store_upload
from obligor.console.rendering import address
from obligor.console.routing import Pages
from obligor.console.visit import Visit
from obligor.intake.ledger.results import LedgerScores, TenantRecord
from obligor.model.parsing import parse
from obligor.service import datasets, ledgers
from obligor.service.job_files import MEDIA_TYPES
from obligor.service.jobs import queue
from obligor.service.jobs.results import TrainingResult

pages = Pages("tenants")

_MOST_SHOWN = 500
_WORST_DECISIONS: dict[str | None, int] = {"decline": 0, "refer": 1}


@pages.form("/console/ledgers", "develop", upload=True)
async def upload_ledger(visit: Visit) -> Response:
    """Takes a ledger or, where the address names one, the facts about its tenants."""
    form = visit.form([ledger_form.FILE, *ledger_form.UPLOAD_OPTIONS])
    kept = dict(visit.request.query_params)
    is_again = bool(kept.pop("again", ""))
    try:
        ledger = UUID(kept.pop("ledger", ""))
    except ValueError:
        ledger = None
    if visit.posted:
        with form:
            dataset = await store_upload(visit, form.read())
            if ledger:
                kept |= {"tenants": str(dataset.id)}
            else:
                await run_sync(_remember, visit, dataset.id, {}, None)
            return visit.redirect(address(f"/console/ledgers/{ledger or dataset.id}", **kept))
        ledger_form.reword_errors(form)
    here = address("/console/ledgers", ledger=ledger, **kept)
    return await run_sync(_upload_page, visit, form, here, ledger, is_again)


def _upload_page(
    visit: Visit, form: Form, here: str, ledger: UUID | None, is_again: bool
) -> Response:
    with visit.connect() as connection:
        earlier = [] if ledger or is_again else ledgers.kept(connection, visit.caller)
    return visit.page(
        "ledgers.html",
        form=form,
        options=ledger_form.UPLOAD_OPTIONS,
        here=here,
        ledger=ledger,
        is_again=is_again,
        earlier=earlier,
    )


def _remember(
    visit: Visit, ledger: UUID, settings: dict[str, str], totals: ledgers.Totals | None
) -> None:
    with visit.begin() as connection:
        ledgers.remember(connection, ledger, settings, totals)


@pages.get("/console/ledgers/{id:uuid}", "develop", in_reporter=True)
def show_ledger(visit: Visit, id: UUID) -> Response:
    """With the address's settings, or if it has none, with those of the last reading."""
    scores = None
    with visit.connect() as connection:
        dataset = datasets.resolve(connection, id)
        models = ledgers.tenant_models(connection, visit.caller)
        uploads = common.dataset_choices(connection, visit.caller)
        form = visit.filters(ledger_form.fields(dataset, models, uploads))
        if not any(form.texts.values()):
            form.typed(ledgers.last_settings(connection, id).items())
        form.texts["model"] = [name := form.text("model") or next(iter(models), "")]
        with form:
            asked = _asked(form, id, models)
            scores = ledgers.score(connection, name or None, asked)
    ledger_form.reword_errors(form)
    kept = {key: text for key in form.fields if (text := form.text(key))}
    if scores and (wanted := visit.query("download")):
        file = "tenant-facts" if wanted == "facts" else "tenants"
        return Response(
            ledgers.as_file(scores, "xlsx", to_fill_in=wanted == "facts"),
            headers={"Content-Disposition": f'attachment; filename="{file}.xlsx"'},
            media_type=MEDIA_TYPES["xlsx"],
        )
    totals = ledgers.Totals.of(scores) if scores else None
    if totals:
        _remember(visit, id, kept, totals)
    return visit.page(
        "ledger.html",
        # The page's script would take a refusal for one of the upload, which has succeeded.
        200,
        dataset=dataset,
        form=form,
        groups=ledger_form.GROUPS,
        kept=kept,
        message=ledger_form.message,
        totals=totals,
        scores=scores,
        today=date.today(),
        shown=_worst_first(scores)[:_MOST_SHOWN] if scores else [],
        month_name=lambda month: f"{date.fromisoformat(month + '-01'):%b %Y}",
    )


def _worst_first(scores: LedgerScores) -> list[TenantRecord]:
    def rank(each: TenantRecord) -> tuple[float, ...]:
        verdict = _WORST_DECISIONS.get(each.decision, len(_WORST_DECISIONS))
        record = -each.months_late, -(each.owed or 0), each.score or 0
        return not each.in_doubt, -int(each.rents_owed), verdict, *record

    return sorted(scores.tenants, key=rank)


def _asked(form: Form, ledger: UUID, models: Mapping[str, int]) -> ledgers.LedgerQuery:
    typed = form.read()
    version = models.get(typed.pop("model", ""))
    return parse(ledgers.LedgerQuery, typed | {"dataset": str(ledger), "version": version})


@pages.post("/console/ledgers/{id:uuid}/train", "develop")
def train_on_ledger(visit: Visit, id: UUID) -> Response:
    with visit.begin() as connection:
        dataset, choices = (
            datasets.resolve(connection, id),
            common.dataset_choices(connection, visit.caller),
        )
        form = visit.filters(
            ledger_form.fields(dataset, ledgers.tenant_models(connection, visit.caller), choices)
        )
        name = common.check_model_name(dict(visit.sent).get("name", "").strip())
        job = ledgers.train(connection, visit.caller, name, _asked(form, id, {}))
    kept = dict(visit.request.query_params) | {"model": name}
    return visit.redirect(address(f"/console/ledger-trainings/{job.id}", **kept))


@pages.get("/console/ledger-trainings/{id:uuid}", "develop")
def follow_training(visit: Visit, id: UUID) -> Response:
    with visit.connect() as connection:
        job = queue.get(connection, id)
    if job.state in ("queued", "running"):
        return visit.page("ledger_training.html", job=job)
    if not isinstance(job.result, TrainingResult):
        return visit.redirect(f"/console/jobs/{id}")
    notice = f"The model {job.model} has learnt from your tenants."
    if not job.result.promoted:
        notice += " The new version is not live, and its page under Models says why."
    ledger = f"/console/ledgers/{job.spec['dataset']}"
    return visit.redirect(address(ledger, **dict(visit.request.query_params)), notice)
