"""The code flow, through Authlib. No error that leaves here quotes a code, a token or a secret."""

import contextlib
import functools
import ssl
from collections.abc import Iterator, Mapping
from typing import Any

import httpx2
from authlib.common.errors import AuthlibBaseError
from authlib.integrations.base_client.errors import MismatchingIssuerError
from authlib.integrations.starlette_client import OAuth, OAuthError
from joserfc.errors import ClaimError, ExpiredTokenError, JoseError

from obligor.errors import ForbiddenError, UnavailableError
from obligor.service.sign_on.attempt import Attempt, Identity, refusal
from obligor.service.sign_on.configuration import Configuration, is_private_channel

_CLOCK_SKEW_SECONDS = 60
_LONGEST_CLAIM = 255
_ENDPOINTS = ("authorization_endpoint", "token_endpoint", "jwks_uri")
# What Authlib raises when a reply is not of the shape that it takes for granted.
_MALFORMED = (ValueError, TypeError, KeyError, AttributeError, httpx2.InvalidURL)
_BAD_CLAIMS = {
    "aud": "is meant for another application",
    "azp": "is meant for another application",
    "iss": "comes from another issuer",
    "nonce": "belongs to another sign-in",
    "iat": "is dated wrongly, so a clock may be off",
    "nbf": "is dated wrongly, so a clock may be off",
}


class Conversation:
    """One step of one sign-in.

    Nothing is kept for the next. So a rotated key counts at once, a withdrawn one no longer
    does, and nobody is sent on to a provider that is down.
    """

    def __init__(self, configuration: Configuration) -> None:
        self._configuration = configuration
        issuer = configuration.issuer
        self._client = OAuth().register(
            "provider",
            issuer=issuer,
            client_id=configuration.client_id,
            client_secret=configuration.client_secret,
            server_metadata_url=f"{issuer.rstrip('/')}/.well-known/openid-configuration",
            client_kwargs={
                "scope": configuration.scope,
                "code_challenge_method": "S256",
                # The caller's deadline covers all the requests together.
                "timeout": None,
                "verify": _trusted(),
                # An outbound proxy must not be handed the secret in plain text.
                "trust_env": issuer.startswith("https:"),
            },
        )

    async def authorization_url(self, attempt: Attempt) -> str:
        await self._discover()
        with _reading("description of itself"):
            made = await self._client.create_authorization_url(
                attempt.redirect_uri,
                state=attempt.state,
                nonce=attempt.nonce,
                code_verifier=attempt.code_verifier,
            )
        return str(made["url"])

    async def identity(self, attempt: Attempt, code: str) -> Identity:
        metadata = await self._discover()
        with _reading("answer to the code"):
            try:
                token = await self._client.fetch_access_token(
                    attempt.redirect_uri, code=code, code_verifier=attempt.code_verifier
                )
            except OAuthError as error:
                raise refusal(error.error) from None
        claims = await self._verified(token, attempt)
        groups_claim = self._configuration.groups_claim
        # Some providers keep the token small, and give the rest only when asked.
        if _groups(claims, groups_claim) is None and metadata.get("userinfo_endpoint"):
            with _reading("account of you"):
                # Given `userinfo`, Authlib checks that both are about the same subject.
                further = await self._client.userinfo(token={**token, "userinfo": claims})
            claims = {**further, **claims}
        email = _text(claims, "email") if claims.get("email_verified") is not False else None
        name = email or _text(claims, "preferred_username") or _text(claims, "name")
        subject, groups = claims["sub"], _groups(claims, groups_claim)
        return Identity(self._configuration.issuer, subject, name or subject, email, groups)

    async def _discover(self) -> Mapping[str, Any]:
        with _reading("description of itself"):
            try:
                metadata = await self._client.load_server_metadata()
            except MismatchingIssuerError:
                raise UnavailableError(
                    "The identity provider calls itself by another name. An admin should make "
                    "`OBLIGOR_OIDC_ISSUER` match its `issuer` exactly, with any final slash."
                ) from None
            urls = [metadata[name] for name in _ENDPOINTS]
            urls.append(metadata.get("userinfo_endpoint") or self._configuration.issuer)
            if not all(map(is_private_channel, urls)):
                raise UnavailableError("The identity provider names an address that is not HTTPS.")
            methods = metadata.get("token_endpoint_auth_methods_supported") or ()
            if "client_secret_post" in methods and "client_secret_basic" not in methods:
                self._client.client_kwargs["token_endpoint_auth_method"] = "client_secret_post"
        return metadata

    async def _verified(self, token: Mapping[str, Any], attempt: Attempt) -> dict[str, Any]:
        """Authlib checks the signature, issuer, audience, times and nonce, and refuses `none`."""
        with _reading("list of signing keys"):
            await self._client.fetch_jwk_set()
            try:
                claims = await self._client.parse_id_token(
                    token, attempt.nonce, leeway=_CLOCK_SKEW_SECONDS
                )
            except (AuthlibBaseError, *_MALFORMED) as error:
                raise _bad_token(_flaw(error.__cause__)) from None
        if claims is None:
            raise _bad_token("is missing")
        subject = claims["sub"]
        is_text = isinstance(subject, str) and subject.isprintable() and subject.strip()
        if not is_text or len(subject) > _LONGEST_CLAIM:
            raise _bad_token("names nobody")
        return dict(claims)


@functools.cache
def _trusted() -> ssl.SSLContext:
    """Authlib makes a client for each request, which would read every certificate anew."""
    try:
        return httpx2.create_ssl_context()
    except OSError:
        raise UnavailableError(
            "The trusted certificates cannot be read. An admin should check `SSL_CERT_FILE`."
        ) from None


@contextlib.contextmanager
def _reading(what: str) -> Iterator[None]:
    try:
        yield
    except httpx2.TransportError as error:
        is_untrusted = "CERTIFICATE_VERIFY_FAILED" in str(error)
        trouble = "has a certificate that is not trusted" if is_untrusted else "cannot be reached"
        raise UnavailableError(
            f"The identity provider {trouble}. Try again later, or use a key."
        ) from None
    except (httpx2.HTTPError, AuthlibBaseError, JoseError, *_MALFORMED) as error:
        reply = error.response if isinstance(error, httpx2.HTTPStatusError) else None
        status = f" (HTTP {reply.status_code})" if reply else ""
        raise UnavailableError(
            f"The identity provider's {what} cannot be used{status}. Try again later, or use a key."
        ) from None


def _flaw(cause: BaseException | None) -> str:
    if isinstance(cause, ExpiredTokenError):
        return "has expired"
    if isinstance(cause, ClaimError):
        return _BAD_CLAIMS.get(cause.claim, "is incomplete or malformed")
    return "is not signed with one of the provider's keys"


def _bad_token(flaw: str) -> ForbiddenError:
    return ForbiddenError(
        f"The identity provider's token {flaw}. Try again, and tell an admin if it goes on."
    )


def _text(claims: Mapping[str, Any], name: str) -> str | None:
    value = claims.get(name)
    shown = "".join(filter(str.isprintable, value)) if isinstance(value, str) else ""
    return " ".join(shown.split())[:_LONGEST_CLAIM] or None


def _groups(claims: Mapping[str, Any], name: str) -> tuple[str, ...] | None:
    """A name with dots is one claim if there is such, and else a path into nested ones."""
    value: Any = claims
    for step in [name] if name in claims else name.split("."):
        value = value.get(step) if isinstance(value, Mapping) else None
    if isinstance(value, str):
        return (value,)
    is_listed = isinstance(value, list | dict)
    return tuple(each for each in value if isinstance(each, str)) if is_listed else None
