"""The front page, and signing in and out."""

import re

from anyio.to_thread import run_sync
from starlette.responses import Response

from obligor.console.forms.fields import Field
from obligor.console.forms.form import Form
from obligor.console.pages import models
from obligor.console.routing import Pages
from obligor.console.visit import SESSION_COOKIE, Visit
from obligor.errors import InvalidInputError
from obligor.service import sessions
from obligor.service.keys import Principal

pages = Pages("models")

_KEY = [Field("key", "Key", "password", required=True)]
# Sign-in leads only to the console's own pages, never to another site.
_OWN_PAGE = re.compile(r"/console/[!-~]*")


@pages.get("/", None)
def front_page(visit: Visit) -> Response:
    return models.list_models(visit) if visit.principal else _sign_in_page(visit, Form(_KEY))


@pages.get("/console", None)
def console_root(visit: Visit) -> Response:
    return visit.redirect("/")


@pages.form("/console/sign-in", None)
async def sign_in(visit: Visit) -> Response:
    if not visit.posted:
        return visit.redirect("/")
    with visit.form(_KEY) as form:
        caller = await visit.runtime.catalog.principal(form.read()["key"])
        if caller is None:
            raise InvalidInputError.at("/key", "This key is unknown, or has been revoked.")
        if caller.has_expired:
            raise InvalidInputError.at("/key", "This key has expired. Ask an admin for a new one.")
        wanted = visit.query("next")
        start = "/console/referrals" if caller.roles == {"reviewer"} else "/"
        response = visit.redirect(wanted if _OWN_PAGE.fullmatch(wanted) else start)
        visit.set_cookie(response, SESSION_COOKIE, await run_sync(_start, visit, caller))
        return response
    return _sign_in_page(visit, form)


@pages.post("/console/sign-out", "sign_in")
def sign_out(visit: Visit) -> Response:
    with visit.begin() as connection:
        sessions.end(connection, visit.token)
    response = visit.redirect("/", "You have signed out.")
    visit.delete_cookie(response, SESSION_COOKIE)
    return response


def _start(visit: Visit, caller: Principal) -> str:
    with visit.begin() as connection:
        sessions.end(connection, visit.token)
        return sessions.start(connection, caller)


def _sign_in_page(visit: Visit, form: Form) -> Response:
    return visit.page("sign_in.html", form=form, next=visit.query("next"))
