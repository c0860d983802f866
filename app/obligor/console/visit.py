"""One request for a page: who asks, what they sent, and the ways to answer."""

import hmac
import json
import secrets
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

from sqlalchemy import Connection, Engine
from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

from obligor.api.addresses import prefix_of
from obligor.api.uploads import Upload
from obligor.console import site_map
from obligor.console.forms.fields import Field
from obligor.console.forms.form import Form
from obligor.console.rendering import render
from obligor.service import registry, sessions
from obligor.service.keys import Principal
from obligor.service.permissions import Permission
from obligor.service.serving.runtime import Runtime

SESSION_COOKIE = "obligor_session"
_NOTICE_COOKIE = "obligor_notice"
_NOTICE_SECONDS = 60


class Landing(NamedTuple):
    """Where a form that has acted leads."""

    path: str
    notice: str | None = None


class Visit:
    def __init__(self, request: Request, section: str) -> None:
        self.request = request
        self.section = section
        self.runtime: Runtime = request.app.state.runtime
        is_urgent = request.scope.get("obligor.is_urgent")
        self._database: Engine = self.runtime.reserve if is_urgent else self.runtime.database
        self.threads = self.runtime.reserve_thread if is_urgent else None
        self.prefix = prefix_of(request.scope)
        self.posted = request.method == "POST"
        self.has_cookie = bool(request.cookies.get(SESSION_COOKIE))
        # Someone who is signed out has a token too, which only the sign-in form is tied to.
        self.token = request.cookies.get(SESSION_COOKIE) or sessions.new_token()
        self.principal: Principal | None = None
        # The posted fields, or else the query's.
        self.sent: list[tuple[str, str]] = []
        self.upload: Upload | None = None
        # Set by a redirect. A form that acts and then shows a page sets it itself.
        self.landing: Landing | None = None
        # Tells this showing of a form from any other.
        self.form_nonce = secrets.token_hex(8)

    @property
    def caller(self) -> Principal:
        if self.principal is None:
            raise RuntimeError("A page that is open to all has no caller")
        return self.principal

    def may(self, *any_of: Permission) -> bool:
        return self.principal is not None and self.principal.may(*any_of)

    @property
    def top_menu(self) -> site_map.Menu:
        return site_map.menu(site_map.TOP_BAR, self.caller, self.section)

    def model_menu(self, name: str, tab: str) -> site_map.Menu:
        return site_map.menu(site_map.MODEL_TABS, self.caller, tab, name)

    @property
    def is_secure(self) -> bool:
        """Behind a proxy that ends TLS, only headers and settings tell what the browser used."""
        headers = self.request.headers
        schemes = [self.request.url.scheme, headers.get("x-forwarded-proto"), headers.get("origin")]
        # The provider's redirect has no `Origin`. Elsewhere, a key may come by another address.
        if self.request.scope["path"].startswith("/console/sso"):
            schemes.append(self.runtime.settings.oidc_public_url)
        return any(scheme and scheme.startswith("https") for scheme in schemes)

    @property
    def csrf_token(self) -> str:
        return self.signature(b"csrf")

    @cached_property
    def submission(self) -> str:
        """The same only for the same showing of a form, sent with the same values."""
        nonce = dict(self.sent).get("once", self.form_nonce)
        file = self.upload and (self.upload.filename, self.upload.path.stat().st_size)
        target = self.request.url.path, self.request.url.query
        return self.signature(json.dumps([nonce, target, self.sent, file]).encode())

    def signature(self, message: bytes) -> str:
        """Keyed by the cookie, which the server does not keep."""
        return hmac.new(self.token.encode(), message, "sha256").hexdigest()

    def query(self, name: str) -> str:
        return self.request.query_params.get(name, "").strip()

    def connect(self) -> Connection:
        return self._database.connect()

    def begin(self) -> AbstractContextManager[Connection]:
        return self._database.begin()

    def model(self, name: str) -> registry.ModelState:
        with self.connect() as connection:
            return registry.model(connection, name)

    def form(self, fields: Iterable[Field], initial: Mapping[str, Any] | None = None) -> Form:
        """A form that holds what was posted, or else `initial`."""
        return Form(fields).typed(self.sent) if self.posted else Form(fields).showing(initial or {})

    def filters(self, fields: Iterable[Field]) -> Form:
        """A form that holds the query."""
        return Form(fields).typed(self.request.query_params.multi_items())

    def page(self, template: str, status: int | None = None, /, **context: Any) -> Response:
        forms = [value for value in context.values() if isinstance(value, Form)]
        status = status or max((form.status for form in forms), default=200)
        notice = unquote(self.request.cookies.get(_NOTICE_COOKIE, ""))
        response = HTMLResponse(render(template, visit=self, notice=notice, **context), status)
        # A page that the script fetched is not the one that is shown.
        if notice and "x-requested-with" not in self.request.headers:
            self.delete_cookie(response, _NOTICE_COOKIE)
        # A cross-site post comes without the cookie, and must not replace it.
        if not self.has_cookie and not self.posted:
            self.set_cookie(response, SESSION_COOKIE, self.token)
        return response

    def redirect(self, path: str, notice: str | None = None) -> Response:
        """`notice` is shown once, at the top of the next page."""
        self.landing = Landing(path, notice)
        response = RedirectResponse(path, 303)
        if notice:
            self.set_cookie(response, _NOTICE_COOKIE, quote(notice, safe=""), _NOTICE_SECONDS)
        return response

    def set_cookie(
        self, response: Response, name: str, value: str, seconds: int | None = None
    ) -> None:
        path = self.prefix or "/"
        response.set_cookie(
            name, value, seconds, path=path, secure=self.is_secure, httponly=True, samesite="lax"
        )

    def delete_cookie(self, response: Response, name: str) -> None:
        response.delete_cookie(name, self.prefix or "/")
