"""What every start does to the database: migrations, the first key, the bundled models."""

import contextlib
import logging
import os
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import orjson
from sqlalchemy import Connection, Engine

from obligor import bundled
from obligor.errors import UnavailableError
from obligor.model.document import parse_document
from obligor.service import keys
from obligor.service.notices.cautions import cautions
from obligor.service.sign_on.configuration import configuration_of
from obligor.service.versions.making import VersionRequest, make_version
from obligor.settings import Settings
from obligor.store import audit, embedded, migrate
from obligor.store import keys as stored_keys
from obligor.store import registry as stored_registry
from obligor.store.address import conninfo
from obligor.store.database import open_database
from obligor.store.outages import OUTAGES, cause_of
from obligor.store.watched import check_sessions_last
from obligor.validation.results.validation import read_validation

log = logging.getLogger(__name__)

KEY_FILE = "admin-key"


@contextlib.contextmanager
def connected(settings: Settings) -> Iterator[Connection]:
    database = open_database(settings.url)
    try:
        with _connect_with_retries(database, settings) as connection:
            yield connection
    except OUTAGES as error:
        raise UnavailableError(cause_of(error)) from error
    finally:
        database.dispose()


@contextlib.contextmanager
def migrated(settings: Settings) -> Iterator[Connection]:
    """A transaction on an up-to-date database, which no other starting process is in."""
    with connected(settings) as connection, connection.begin():
        migrate.migrate(connection)
        yield connection


def set_up(settings: Settings) -> Path | None:
    """Prepare the database for serving. Gives the file that holds the admin key, if one does."""
    configuration_of(settings)  # refuses settings with which nobody could sign in
    with migrated(settings) as connection:
        if settings.bundled_models:
            register_bundled_models(connection)
        if settings.retention_days is not None:
            _warn_of_short_retention(connection, settings.retention_days)
        return ensure_admin_key(connection, settings)


def _warn_of_short_retention(connection: Connection, days: int) -> None:
    for model in stored_registry.every_model(connection):
        if message := cautions(connection, model.name, days).get("short_retention"):
            log.warning("%s", message)


def _connect_with_retries(database: Engine, settings: Settings) -> Connection:
    """The server may be starting at the same moment as we are."""
    deadline = time.monotonic() + settings.database_wait_seconds
    while True:
        try:
            check_sessions_last(conninfo(settings.url))
            return database.connect()
        except OUTAGES as error:
            if time.monotonic() > deadline:
                cause = str(getattr(error, "orig", error)).splitlines()[0]
                raise UnavailableError(f"Cannot reach DATABASE_URL: {cause}") from None
            time.sleep(0.25)


def register_bundled_models(connection: Connection) -> None:
    """Register and promote each bundled model whose name is still free.

    Where an earlier release's is there, this one becomes its next version, and does not go live.
    """
    taken = {model.name for model in stored_registry.every_model(connection)}
    for path in sorted(bundled.MODELS.glob("*.json")):
        document = parse_document(orjson.loads(path.read_bytes()))
        earlier = stored_registry.bundled_documents(connection, path.stem)
        # With none, the name is that of the lender's own model.
        if path.stem in taken and (not earlier or document.to_json() in earlier):
            continue
        measured = bundled.VALIDATIONS / path.name
        validation = (
            read_validation(orjson.loads(measured.read_bytes())) if measured.exists() else None
        )
        source = VersionRequest("bundled", created_by=None, validation=validation)
        if earlier:
            note = (bundled.NOTES / f"{path.stem}.txt").read_text(encoding="utf-8")
            source = replace(source, note=" ".join(note.split()))
            version = make_version(connection, path.stem, document, source)
            log.warning("Version %d of %s is a correction, and is not live", version, path.stem)
            continue
        version = make_version(connection, path.stem, document, source)
        stored_registry.set_live(connection, path.stem, version, None, None)
        audit.record(connection, None, "model.promote", path.stem, {"version": version})


def ensure_admin_key(connection: Connection, settings: Settings) -> Path | None:
    if settings.admin_key is not None:
        secret = settings.admin_key.get_secret_value()
        if settings.admin_key_warning:
            log.warning("%s", settings.admin_key_warning)
        if not keys.install_admin_key(connection, secret):
            log.warning("OBLIGOR_ADMIN_KEY was revoked and stays so. Set a new one")
        return None

    path = settings.data_dir / KEY_FILE
    admins = {key.digest for key in stored_keys.lock_active_admins(connection)}
    if admins:
        # A volume that was opened to a group would show the key to that group.
        with contextlib.suppress(OSError):
            path.chmod(0o600)
        with contextlib.suppress(OSError):
            return path if keys.digest_of(path.read_text().strip()) in admins else None
        return None

    secret = keys.new_secret()
    embedded.make_data_dir(settings.data_dir)
    # On disk before the commit, so that no crash leaves a key that nobody has.
    path.unlink(missing_ok=True)
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
        print(secret, file=file, flush=True)
        os.fsync(file)
    keys.install_admin_key(connection, secret)
    return path
