"""Reading DATABASE_URL, in such a way that no part of its password can reach a message."""

import os
import re
import ssl
from collections.abc import Mapping

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from obligor.errors import InvalidInputError

# Without these a peer that vanishes holds a connection for a quarter of an hour.
_DEFAULTS = {
    "application_name": "obligor",
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "30000",
}

# As libpq divides it: the credentials end at the first @, unless a / comes before that.
_URL = re.compile(r"postgres(?:ql)?://(?:(?P<credentials>[^@/]*)@)?(?P<place>[^?]*)")
_EXPECTED = (
    "Expected postgresql://USER:PASSWORD@HOST:PORT/DATABASE. Within a password or a name, write "
    "@ as %40, / as %2F and % as %25. Or leave the password out, and set PGPASSWORD."
)


def conninfo(url: str) -> str:
    """A libpq connection string from a URL, which may name a driver as SQLAlchemy's do."""
    url = re.sub(r"^postgres(ql)?\+\w+://", "postgresql://", url)
    try:
        given = conninfo_to_dict(url)
    except (psycopg.ProgrammingError, UnicodeError):
        # The driver's message would quote the password.
        raise InvalidInputError.at("DATABASE_URL", _EXPECTED) from None
    if _is_ambiguous(url) or not re.fullmatch(r"[\d, ]*", str(given.get("port", ""))):
        raise InvalidInputError.at("DATABASE_URL", _EXPECTED)
    if "," in str(given.get("host", "")) and "PGTARGETSESSIONATTRS" not in os.environ:
        # After a failover, the first of several hosts may be a standby.
        given.setdefault("target_session_attrs", "read-write")
    given |= _system_roots(given)
    return make_conninfo("", **{**_DEFAULTS, **given, "client_encoding": "utf8"})


def _system_roots(given: Mapping[str, object]) -> dict[str, str]:
    """`sslrootcert=system` as a file, since the driver's own OpenSSL looks in the wrong place."""
    roots = given.get("sslrootcert", os.environ.get("PGSSLROOTCERT"))
    mode = given.get("sslmode", os.environ.get("PGSSLMODE", "verify-full"))
    # libpq rightly refuses a weaker mode, and does follow SSL_CERT_DIR.
    if roots != "system" or mode != "verify-full":
        return {}
    file = None if "SSL_CERT_DIR" in os.environ else ssl.get_default_verify_paths().cafile
    return {"sslrootcert": file, "sslmode": "verify-full"} if file else {}


def _is_ambiguous(url: str) -> bool:
    """Whether libpq may take part of the password for a host or a database, which it quotes."""
    parts = _URL.match(url)
    if parts is None:
        return False
    return "@" in parts["place"] or bool(re.search(r"\?.*password=", parts["credentials"] or ""))
