"""The `OBLIGOR_OIDC_*` settings, checked as a whole."""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

from obligor.errors import Fault, InvalidInputError
from obligor.phrases import joined
from obligor.service.permissions import ROLES, Role
from obligor.settings import Settings

_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_ROLES_FORM = 'Write it as risk=analyst,heads=approver, or as {"risk": ["analyst", "viewer"]}.'


@dataclass(frozen=True, slots=True)
class Configuration:
    issuer: str
    client_id: str
    client_secret: str = field(repr=False)
    roles_by_group: Mapping[str, frozenset[Role]]
    groups_claim: str
    scope: str
    public_url: str | None
    timeout_seconds: float

    def roles_of(self, groups: Iterable[str]) -> frozenset[Role]:
        return frozenset(role for group in groups for role in self.roles_by_group.get(group, ()))


def configuration_of(settings: Settings) -> Configuration | None:
    """None if no provider is set. It asks the provider nothing."""
    issuer, client_id = settings.oidc_issuer, settings.oidc_client_id
    secret, roles = settings.oidc_client_secret, settings.oidc_roles
    needed = {"ISSUER": issuer, "CLIENT_ID": client_id, "CLIENT_SECRET": secret, "ROLES": roles}
    if not any([*needed.values(), settings.oidc_public_url, settings.oidc_scopes]):
        return None
    if not (issuer and client_id and secret and roles):
        remedy = "Single sign-on needs this too. Set it, or unset every OBLIGOR_OIDC_ variable."
        missing = [name for name, value in needed.items() if not value]
        raise InvalidInputError([Fault(f"OBLIGOR_OIDC_{name}", remedy) for name in missing])
    if faults := list(_address_faults(issuer, settings.oidc_public_url)):
        raise InvalidInputError(faults)
    further_scopes = (settings.oidc_scopes or "").replace(",", " ").split()
    return Configuration(
        issuer=issuer,
        client_id=client_id,
        client_secret=secret.get_secret_value(),
        roles_by_group=_roles_by_group(roles),
        groups_claim=settings.oidc_groups_claim,
        scope=" ".join(dict.fromkeys(["openid", "profile", "email", *further_scopes])),
        public_url=settings.oidc_public_url and settings.oidc_public_url.rstrip("/"),
        timeout_seconds=settings.oidc_timeout_seconds,
    )


def is_private_channel(url: str) -> bool:
    """Whether nobody on the network can read or change what is sent there."""
    parts = urlsplit(url)
    return parts.scheme == "https" or (parts.scheme == "http" and parts.hostname in _LOOPBACK)


def _address_faults(issuer: str, public_url: str | None) -> Iterator[Fault]:
    if not (_is_base_address(issuer) and is_private_channel(issuer)) or "/.well-known/" in issuer:
        yield Fault(
            "OBLIGOR_OIDC_ISSUER",
            "Give the provider's issuer, such as https://login.example.com/realms/staff, without "
            "/.well-known/. Only localhost may use http.",
        )
    if public_url and not _is_base_address(public_url):
        yield Fault(
            "OBLIGOR_OIDC_PUBLIC_URL",
            "Give the address at which browsers open the console, such as "
            "https://example.com/risk.",
        )


def _is_base_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        is_web = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
    return is_web and url.isprintable() and "@" not in parts.netloc and not set(url) & set(" ?#")


def _roles_by_group(text: str) -> dict[str, frozenset[Role]]:
    found: dict[str, frozenset[Role]] = {}
    for group, role in _pairs(text):
        if not group:
            raise InvalidInputError.at("OBLIGOR_OIDC_ROLES", _ROLES_FORM)
        if role not in ROLES:
            raise InvalidInputError.at(
                "OBLIGOR_OIDC_ROLES",
                f"The group '{group}' is given '{role}', which is not a role. "
                f"Choose {joined(list(ROLES), last=' or ')}.",
            )
        found[group] = found.get(group, frozenset()) | {role}
    if not found:
        raise InvalidInputError.at("OBLIGOR_OIDC_ROLES", f"It gives no role. {_ROLES_FORM}")
    return found


def _pairs(text: str) -> list[tuple[str, Any]]:
    """JSON is for groups whose names hold commas, as a directory's do."""
    if not text.lstrip().startswith("{"):
        parts = (each.rpartition("=") for each in text.split(",") if each.strip())
        return [(group.strip(), role.strip()) for group, _, role in parts]
    try:
        given = json.loads(text, object_pairs_hook=tuple)
    except ValueError:
        raise InvalidInputError.at("OBLIGOR_OIDC_ROLES", _ROLES_FORM) from None
    return [
        (group, role)
        for group, roles in given
        for role in (roles if isinstance(roles, list) else [roles])
    ]
