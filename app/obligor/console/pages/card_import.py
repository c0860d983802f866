"""Importing a points table, which can be seen as it was read before it is saved."""

from dataclasses import replace

from starlette.responses import Response

from obligor.console.forms import card_import, common
from obligor.console.pages.versions import save_version
from obligor.console.routing import Pages
from obligor.console.visit import Visit
from obligor.errors import InvalidInputError
from obligor.model.document import parse_document
from obligor.model.parsing import parse
from obligor.recipes.points_table.options import CardOptions
from obligor.service.serving import json_body
from obligor.service.versions import cards
from obligor.service.versions.edits import LONGEST_NOTE

pages = Pages("models")


@pages.form("/console/import-card", "develop", upload=True)
def import_card(visit: Visit) -> Response:
    with visit.connect() as connection:
        model, dataset = (
            common.model_field(connection, visit.caller),
            common.dataset_field(connection, visit.caller),
        )
    dataset = replace(dataset, label="Try it on", required=False, blank="No dataset", hint="")
    main = [card_import.FILE, model, *card_import.THRESHOLDS, dataset, card_import.NOTE]
    form = visit.form([*main, *card_import.READING])
    if visit.posted and visit.upload:
        with form:
            typed = form.read()
            name, note = common.check_model_name(typed.pop("model")), typed.pop("note", "")
            if len(note) > LONGEST_NOTE:
                raise InvalidInputError.at("/note", f"Use up to {LONGEST_NOTE} characters.")
            tried = typed.pop("dataset", None)
            options = parse(CardOptions, typed)
            document, preview = cards.read(visit.runtime, visit.upload.path, options, tried)
            if not visit.query("show"):
                return save_version(visit, name, document, note=note)
            sent = {"model": name, "note": note, "document": document.to_bytes().decode()}
            return visit.page("card_preview.html", preview=preview, sent=sent, card=document)
    return visit.page("import_card.html", form=form, main=main, reading=card_import.READING)


@pages.post("/console/import-card/shown", "develop")
def save_shown_card(visit: Visit) -> Response:
    sent = dict(visit.sent)
    text = sent.get("document", "").encode()
    document = parse_document(json_body.decode(text, visit.runtime.settings.max_nesting).data)
    name = common.check_model_name(sent.get("model", ""))
    return save_version(visit, name, document, note=sent.get("note", "")[:LONGEST_NOTE])
