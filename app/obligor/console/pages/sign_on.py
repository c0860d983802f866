"""Signing in through the identity provider."""

import logging
from urllib.parse import quote, unquote

from anyio.to_thread import run_sync
from starlette.responses import RedirectResponse, Response

from obligor.console.pages import home
from obligor.console.routing import Pages
from obligor.console.visit import Visit
from obligor.errors import ForbiddenError, ObligorError, UnavailableError
from obligor.service import people, sessions
from obligor.service.sign_on import provider
from obligor.service.sign_on.attempt import Attempt, Identity, refusal
from obligor.service.sign_on.configuration import Configuration, configuration_of

log = logging.getLogger(__name__)

pages = Pages("models")

_CALLBACK = "/console/sso/callback"
# Holds the attempt's secret and the page that was wanted, neither of which the provider sees.
_COOKIE = "obligor_sign_on"
_COOKIE_SECONDS = 15 * 60
# A browser drops a cookie of over 4 KiB.
_LONGEST_WANTED = 3000
_NOT_OURS = (
    "This sign-in was not started in this browser, is over already, or took too long. Try again. "
    "The console needs cookies."
)


@pages.get("/console/sso", None)
async def start_sign_on(visit: Visit) -> Response:
    """A link leads here, since `form-action` would stop a form's redirect to the provider."""
    if (configuration := configuration_of(visit.runtime.settings)) is None:
        return visit.redirect("/")
    secret = sessions.new_token()
    attempt = _attempt(visit, configuration, secret)
    try:
        response = RedirectResponse(await provider.authorization_url(configuration, attempt), 303)
    except UnavailableError as error:
        return _failed(visit, error, visit.query("next"))
    wanted = quote(visit.query("next"), safe="")
    kept = f"{secret}.{wanted if len(wanted) <= _LONGEST_WANTED else ''}"
    visit.set_cookie(response, _COOKIE, kept, _COOKIE_SECONDS)
    return response


@pages.get(_CALLBACK, None)
async def finish_sign_on(visit: Visit) -> Response:
    """The provider sends the browser here by GET, with which a `SameSite=Lax` cookie comes."""
    if (configuration := configuration_of(visit.runtime.settings)) is None:
        return visit.redirect("/")
    secret, _, quoted = visit.request.cookies.get(_COOKIE, "").partition(".")
    attempt, wanted = _attempt(visit, configuration, secret), unquote(quoted)
    if not attempt.has_state(visit.query("state")):
        # The cookie stays, so that a stray link cannot spoil an attempt that is under way.
        return _failed(visit, ForbiddenError(_NOT_OURS), wanted)
    try:
        if visit.query("error") or not visit.query("code"):
            raise refusal(visit.query("error"))
        identity = await provider.identity(configuration, attempt, visit.query("code"))
        response = await run_sync(
            _let_in, visit, configuration, identity, wanted, limiter=visit.threads
        )
    except (ForbiddenError, UnavailableError) as error:
        response = _failed(visit, error, wanted)
    visit.delete_cookie(response, _COOKIE)
    return response


def _attempt(visit: Visit, configuration: Configuration, secret: str) -> Attempt:
    # A forged Host misleads nobody: the provider sends codes only to addresses that it knows.
    seen = f"{'https' if visit.is_secure else 'http'}://{visit.request.url.netloc}{visit.prefix}"
    return Attempt(secret, (configuration.public_url or seen) + _CALLBACK)


def _let_in(
    visit: Visit, configuration: Configuration, identity: Identity, wanted: str
) -> Response:
    with visit.begin() as connection:
        caller = people.admit(connection, identity, configuration.roles_of(identity.groups or ()))
        if caller is not None:
            return home.start_session(visit, connection, caller, wanted)
        sessions.end(connection, visit.token)
    visit.principal = None
    claim = configuration.groups_claim
    unsent = f" The provider sent no claim `{claim}` for you." if identity.groups is None else ""
    raise ForbiddenError(
        f"You are in no group that has a role in Obligor.{unsent} Ask an admin to add you to one."
    )


def _failed(visit: Visit, error: ObligorError, wanted: str) -> Response:
    # Unlike other errors, these quote nothing that a person or the provider wrote.
    log.warning("A single sign-on failed. %s", error.detail)
    return home.sign_in_page(visit, wanted=wanted, failure=error)
