"""What goes to the provider with a browser, and who comes back."""

import hmac
import re
from dataclasses import dataclass, field

from obligor.errors import ForbiddenError


@dataclass(frozen=True, slots=True)
class Attempt:
    """All its values follow from a secret that only the browser keeps.

    So any process can finish what another began, and a stranger's visit stores nothing.
    """

    secret: str = field(repr=False)
    redirect_uri: str

    @property
    def state(self) -> str:
        return self._derived(b"state")

    @property
    def nonce(self) -> str:
        return self._derived(b"nonce")

    @property
    def code_verifier(self) -> str:
        return self._derived(b"verifier")

    def has_state(self, given: str) -> bool:
        return bool(self.secret) and hmac.compare_digest(given.encode(), self.state.encode())

    def _derived(self, purpose: bytes) -> str:
        return hmac.new(self.secret.encode(), purpose, "sha256").hexdigest()


@dataclass(frozen=True, slots=True)
class Identity:
    """Someone for whom the provider has vouched."""

    issuer: str
    subject: str
    # What they would be called, if nobody else is.
    name: str
    email: str | None
    # None if the provider sent no such claim.
    groups: tuple[str, ...] | None


def refusal(error_code: object) -> ForbiddenError:
    """Only a standard code is repeated. The provider's own words may quote what we sent."""
    is_plain = isinstance(error_code, str) and re.fullmatch(r"[a-z_]{1,40}", error_code)
    remedy = {
        "access_denied": "It was cancelled, or you are not allowed to use this application.",
        "invalid_grant": "Its code has been used already, or has expired. Try again.",
        "invalid_client": "An admin should check `OBLIGOR_OIDC_CLIENT_ID` and "
        "`OBLIGOR_OIDC_CLIENT_SECRET`.",
        "invalid_scope": "An admin should check `OBLIGOR_OIDC_SCOPES`.",
    }.get(str(error_code), "Try again, and tell an admin if it goes on.")
    named = f" (`{error_code}`)" if is_plain else ""
    return ForbiddenError(f"The identity provider refused the sign-in{named}. {remedy}")
