"""Making and revoking keys, and ending people's sessions."""

from datetime import UTC, datetime
from uuid import UUID

from starlette.responses import Response

from obligor.console.forms.fields import Field
from obligor.console.forms.form import Form
from obligor.console.routing import Pages
from obligor.console.visit import Landing, Visit
from obligor.model.parsing import parse
from obligor.service import keys, people
from obligor.service.permissions import RIGHTS, ROLES, roles_with

pages = Pages("keys")

_MADE_ALREADY = (
    "That key had been made already, and is shown only once. If you did not copy it, revoke it "
    "and make another."
)
_FIELDS = [
    Field(
        "name",
        "Name",
        required=True,
        hint="A person or a system. Keys of one name share their decisions.",
    ),
    Field(
        "role",
        "Role",
        "select",
        choices={role: role.capitalize() for role in sorted(ROLES, key=lambda r: r != "scorer")},
        hint="The table below says what each may do.",
    ),
    Field("expires_at", "Expires on", "date", hint="It stops at the start of that day, in UTC."),
    Field("models", "Only for these models", "list", hint="Put commas between their names."),
    Field("no_reviews", "A scorer that cannot review its own decisions", "checkbox"),
]


@pages.form("/console/keys", "administer")
def manage_keys(visit: Visit) -> Response:
    form, made = visit.form(_FIELDS), None
    if visit.posted:
        with form, visit.begin() as connection:
            typed = form.read()
            typed["reviews"] = not typed.pop("no_reviews", False)
            made = keys.create(connection, visit.caller, parse(keys.KeyRequest, typed))
            visit.landing = Landing("/console/keys", _MADE_ALREADY)
    with visit.connect() as connection:
        every = sorted(keys.every(connection), key=lambda key: key.revoked_at is not None)
        known = sorted(people.every(connection), key=lambda person: person.name.lower())
    return visit.page(
        "keys.html",
        form=Form(_FIELDS) if made else form,
        made=made,
        keys=every,
        people=known,
        now=datetime.now(UTC),
        rights={
            right.action: roles_with(each) for each, right in RIGHTS.items() if each != "sign_in"
        },
    )


@pages.post("/console/keys/{id:uuid}/revoke", "administer")
def revoke_key(visit: Visit, id: UUID) -> Response:
    with visit.begin() as connection:
        keys.revoke(connection, visit.caller, id)
    own = id == visit.caller.id
    return visit.redirect("/" if own else "/console/keys", "The key is revoked.")


@pages.post("/console/people/{id:uuid}/end-sessions", "administer")
def end_sessions(visit: Visit, id: UUID) -> Response:
    with visit.begin() as connection:
        people.end_sessions(connection, visit.caller, id)
    own = id == visit.caller.id
    return visit.redirect("/" if own else "/console/keys", "The sessions are ended.")
