"""The front page, and signing in and out."""

import re

from anyio.to_thread import run_sync
from sqlalchemy import Connection
from starlette.responses import Response

from obligor.console.forms.fields import Field
from obligor.console.forms.form import Form
from obligor.console.pages import models
from obligor.console.routing import Pages
from obligor.console.visit import SESSION_COOKIE, Visit
from obligor.errors import InvalidInputError, ObligorError
from obligor.service import sessions
from obligor.service.keys import Principal
from obligor.service.sign_on.configuration import configuration_of

pages = Pages("models")

_KEY = [Field("key", "Key", "password", required=True)]
# Sign-in leads only to the console's own pages, never to another site.
_OWN_PAGE = re.compile(r"/console/[!-~]*")


@pages.get("/", None)
def front_page(visit: Visit) -> Response:
    if visit.principal and "next" in visit.request.query_params:
        wanted = visit.query("next")
        return visit.redirect(wanted if _OWN_PAGE.fullmatch(wanted) else "/")
    return models.list_models(visit) if visit.principal else sign_in_page(visit)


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
        return await run_sync(_let_in, visit, caller, limiter=visit.threads)
    return sign_in_page(visit, form)


@pages.post("/console/sign-out", "sign_in")
def sign_out(visit: Visit) -> Response:
    with visit.begin() as connection:
        sessions.end(connection, visit.token)
    response = visit.redirect("/", "You have signed out.")
    visit.delete_cookie(response, SESSION_COOKIE)
    return response


def start_session(visit: Visit, connection: Connection, caller: Principal, wanted: str) -> Response:
    """In place of any that this browser had."""
    sessions.end(connection, visit.token)
    start = "/console/referrals" if caller.roles == {"reviewer"} else "/"
    response = visit.redirect(wanted if _OWN_PAGE.fullmatch(wanted) else start)
    visit.set_cookie(response, SESSION_COOKIE, sessions.start(connection, caller))
    return response


def sign_in_page(
    visit: Visit, form: Form | None = None, wanted: str = "", failure: ObligorError | None = None
) -> Response:
    provider = configuration_of(visit.runtime.settings)
    return visit.page(
        "sign_in.html",
        failure.status if failure else None,
        form=form or Form(_KEY),
        next=wanted or visit.query("next"),
        failure=failure,
        # At the public address, since that is where the attempt's cookie will be looked for.
        sign_on=provider and f"{provider.public_url or ''}/console/sso",
    )


def _let_in(visit: Visit, caller: Principal) -> Response:
    with visit.begin() as connection:
        return start_session(visit, connection, caller, visit.query("next"))
