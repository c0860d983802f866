"""Training, in two steps: the dataset, name and recipe, and then that recipe's settings."""

import contextlib
import re
from dataclasses import replace
from uuid import UUID

from sqlalchemy import Connection
from starlette.responses import Response

from obligor.console import retrying
from obligor.console.forms import arrears_codes, common
from obligor.console.forms import training as spec_form
from obligor.console.forms.fields import Field
from obligor.console.forms.form import Form, Json
from obligor.console.rendering import address
from obligor.console.routing import Pages
from obligor.console.visit import Visit
from obligor.errors import InvalidInputError, NotFoundError
from obligor.intake.panel.layout import PanelLayout
from obligor.model.parsing import parse
from obligor.service import datasets, registry
from obligor.service.keys import Principal
from obligor.service.training import arrears_values, inheritance, submit
from obligor.service.versions import lineage
from obligor.training.recipe_specs import recipe_names
from obligor.training.spec import DEFAULT_RECIPE

pages = Pages("models")


@pages.get("/console/train", "develop")
def choose_recipe(visit: Visit) -> Response:
    with visit.connect() as connection:
        form = visit.filters(_choices(connection, visit.caller))
        name = form.text("model")
        if not name and form.text("dataset") in form.fields["dataset"].choices:
            dataset = datasets.resolve(connection, form.text("dataset"))
            form.texts["model"] = [re.sub(r"[^A-Za-z0-9]+", "-", dataset.name).strip("-")[:80]]
        settings = _settings_of(connection, name, inheritance.settings_source(connection, name))
        if name and not form.text("dataset"):
            # Another model's upload must not be chosen merely for being the newest.
            form.fields["dataset"] = replace(form.fields["dataset"], blank="")
            if isinstance(own := settings.get("dataset"), str):
                form.texts["dataset"] = [str(d.id) for d in datasets.newest(connection, own, 1)]
        if not form.text("recipe"):
            recipe = settings.get("recipe")
            if recipe is None or spec_form.needs_model(recipe):
                recipe = inheritance.last_recipe(connection, name)
            form.texts["recipe"] = [recipe or DEFAULT_RECIPE]
    return _first_step(visit, form)


@pages.form("/console/train/settings", "develop")
def train(visit: Visit) -> Response:
    with visit.connect() as connection:
        chosen = visit.filters(_choices(connection, visit.caller))
        with chosen:
            name, recipe, dataset_id = _checked(connection, chosen.read())
        if chosen.status != 200:
            return _first_step(visit, chosen)
        profile = datasets.profile(connection, dataset_id)
        uploads = common.dataset_names(connection, visit.caller)
        failed = retrying.earlier_job(visit, connection, submit.KIND)
        parent = inheritance.settings_source(connection, name, recipe)
        is_alike = _settings_of(connection, name, parent).get("recipe") == recipe
        earlier = (
            failed.spec
            if failed
            else inheritance.last_settings(connection, name, recipe, dataset_id)
        )
    start = spec_form.shown(earlier | {"recipe": recipe}, profile.columns)
    target = dict(visit.sent).get("target") or start.get("target")
    layout = spec_form.layout(recipe, profile.columns, uploads, target)
    codes = _codes(visit, profile.id, start) if recipe == "behavioural" else {}
    code_fields = arrears_codes.fields(codes)
    form = visit.form([*layout.fields, *code_fields], start)
    is_new = bool(codes) and not any(form.text(each.name) for each in code_fields)
    for each, months in zip(code_fields, codes.values(), strict=True):
        if is_new and months is not None:
            form.texts[each.name] = [str(months)]
    if visit.posted:
        with form, visit.begin() as connection:
            spec = spec_form.spec_of(form.read(), recipe, dataset_id)
            plan = inheritance.plan(connection, name, spec, parent)
            job = submit.submit_plan(connection, visit.caller, name, plan)
            return visit.redirect(address(f"/console/jobs/{job.id}", follow=1))
    retrying.show_faults(visit, form, failed)
    return visit.page(
        "train_settings.html",
        None if visit.posted else 200,
        name=name,
        recipe=spec_form.RECIPES.get(recipe, (recipe,))[0],
        dataset=profile,
        layout=layout,
        code_fields=code_fields,
        failed=failed,
        source=parent if is_alike and not spec_form.needs_model(recipe) else None,
        inherits=any(earlier.get(key) for key in ("target", "panel", "ledger")),
        form=form,
        chosen={"dataset": dataset_id, "model": name, "recipe": recipe},
    )


def _settings_of(connection: Connection, name: str, version: int | None) -> Json:
    return lineage.of_version(connection, name, version).settings if version else {}


def _first_step(visit: Visit, form: Form) -> Response:
    return visit.page("train.html", form=form, recipes=spec_form.RECIPES)


def _choices(connection: Connection, caller: Principal) -> list[Field]:
    recipes = {name: name for name in [*spec_form.RECIPES, *recipe_names()]}
    recipe = Field("recipe", "Recipe", "select", choices=recipes, required=True)
    return [
        common.dataset_field(connection, caller),
        common.model_field(connection, caller),
        recipe,
    ]


def _checked(connection: Connection, chosen: Json) -> tuple[str, str, str]:
    name, recipe = common.check_model_name(chosen["model"]), chosen["recipe"]
    if spec_form.needs_model(recipe):
        try:
            registry.model(connection, name)
        except NotFoundError as error:
            detail = f"{error.detail} This recipe works on a model that exists."
            raise InvalidInputError.at("/model", detail) from None
    return name, recipe, chosen["dataset"]


def _codes(visit: Visit, dataset_id: UUID, start: Json) -> dict[str, int | None]:
    """The values of the panel's arrears to ask about, once the form says where they are."""
    with contextlib.suppress(InvalidInputError):
        panel = start.get("panel") or {}
        if visit.posted:
            keys = ("account", "month", "arrears", "days_past_due")
            typed = visit.form(Field(f"panel/{key}", key) for key in keys).read()
            panel = typed.get("panel", {})
        layout = parse(PanelLayout, panel)
        values = arrears_values.of_dataset(visit.runtime, dataset_id, layout)
        return arrears_codes.asked_about(values, layout)
    return {}
