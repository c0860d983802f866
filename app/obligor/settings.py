"""Settings, read from `OBLIGOR_*` variables and `DATABASE_URL`."""

import re
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from obligor.errors import Fault, InvalidInputError
from obligor.intake.files.options import FileLimits
from obligor.model.applicant.what_if import BUDGET

ROOT_PATH_PATTERN = r"(/[A-Za-z0-9_~-][A-Za-z0-9_.~-]*)+"
_SHORTEST_SAFE_KEY = 20


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="OBLIGOR_", env_ignore_empty=True, frozen=True)

    database_url: SecretStr | None = Field(None, validation_alias="DATABASE_URL")
    data_dir: Path = Path("obligor-data")
    admin_key: SecretStr | None = None
    metrics_token: SecretStr | None = None

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    root_path: str | None = None
    workers: int = Field(1, ge=1)
    open_docs: bool = True
    bundled_models: bool = True
    second_admin: bool = False
    retention_days: int | None = Field(None, ge=1, le=36_500)
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    # `service/sign_on/configuration.py` checks these together.
    oidc_issuer: str | None = None
    oidc_client_id: str | None = None
    oidc_client_secret: SecretStr | None = None
    oidc_roles: str | None = None
    oidc_groups_claim: str = "groups"
    oidc_scopes: str | None = None
    oidc_public_url: str | None = None
    oidc_timeout_seconds: float = Field(10, gt=0, le=300)

    max_connections: int = Field(10_000, ge=1)
    client_timeout_seconds: float = Field(15, gt=0)
    max_head_bytes: int = Field(64 * 2**10, ge=1024)
    max_body_bytes: int = Field(32 * 2**20, ge=1)
    max_body_values: int = Field(500_000, ge=1000)
    max_item_bytes: int = Field(256 * 2**10, ge=1024)
    max_batch: int = Field(10_000, ge=1)
    max_nesting: int = Field(32, ge=8, le=200)
    max_scoring_requests: int = Field(1_000, ge=1)
    max_bulk_requests: int = Field(64, ge=1)
    max_other_requests: int = Field(100, ge=1)
    what_if_budget: int = Field(BUDGET, ge=1)
    commit_timeout_seconds: float = Field(5, gt=0)
    database_wait_seconds: float = Field(10, ge=0)
    report_timeout_seconds: float = Field(300, gt=0)
    child_stalled_seconds: float = Field(30, ge=1)
    stale_keys_seconds: float = Field(5, ge=2)
    lock_wait_seconds: float = Field(15, ge=0.001, le=86_400)
    erasure_wait_seconds: float = Field(5, ge=0)
    drain_seconds: int = Field(20, ge=1)

    max_upload_bytes: int = Field(4 * 2**30, ge=1)
    max_unpacked_bytes: int = Field(FileLimits.unpacked_bytes, ge=1)
    max_columns: int = Field(FileLimits.columns, ge=1)
    max_row_bytes: int = Field(FileLimits.row_bytes, ge=1024)
    max_sheet_cells: int = Field(FileLimits.sheet_cells, ge=1)
    max_read_memory_bytes: int = Field(FileLimits.memory_bytes, ge=2**20)
    # Files up to this size are read in the API's process: sooner, but scoring waits meanwhile.
    read_in_process_bytes: int = Field(0, ge=0)

    job_concurrency: int = Field(1, ge=1)
    job_stalled_seconds: float = Field(30, ge=1)
    job_timeout_seconds: float = Field(6 * 3600, gt=0)
    fit_timeout_seconds: float = Field(900, gt=0, le=86_400)

    @field_validator("admin_key", "metrics_token")
    @classmethod
    def _fits_a_header(cls, key: SecretStr | None) -> SecretStr | None:
        if key and not all("!" <= character <= "~" for character in key.get_secret_value()):
            raise ValueError("use only ASCII letters, digits and punctuation, with no spaces")
        return key

    @field_validator("port", mode="before")
    @classmethod
    def _is_not_a_service_link(cls, given: object) -> object:
        """Kubernetes sets OBLIGOR_PORT to the address of any Service that is called obligor."""
        is_link = isinstance(given, str) and re.match("(tcp|udp|sctp)://", given)
        return cls.model_fields["port"].default if is_link else given

    @field_validator("root_path")
    @classmethod
    def _is_a_prefix(cls, given: str | None) -> str | None:
        path = (given or "").rstrip("/")
        if path and not re.fullmatch(ROOT_PATH_PATTERN, path):
            raise ValueError("give only the path, such as /risk or /risk/scoring")
        if re.fullmatch(r"/(v1(/admin|/models)?|console|docs)", path):
            raise ValueError("Obligor's own paths begin with this, so choose another")
        return path or None

    @property
    def url(self) -> str:
        """The database's address, once `with_database` has filled in an embedded server's."""
        if self.database_url is None:
            raise RuntimeError("No database has been chosen yet")
        return self.database_url.get_secret_value()

    @property
    def admin_key_warning(self) -> str | None:
        if self.admin_key is None or len(self.admin_key.get_secret_value()) >= _SHORTEST_SAFE_KEY:
            return None
        return (
            "OBLIGOR_ADMIN_KEY is short enough to guess, and it opens every applicant's data. "
            f"Set one of {_SHORTEST_SAFE_KEY} or more random characters, and restart. Compose and "
            "shells cut a value at a $."
        )

    @property
    def file_limits(self) -> FileLimits:
        return FileLimits(
            unpacked_bytes=self.max_unpacked_bytes,
            columns=self.max_columns,
            nesting=self.max_nesting,
            row_bytes=self.max_row_bytes,
            sheet_cells=self.max_sheet_cells,
            memory_bytes=self.max_read_memory_bytes,
        )

    def as_environment(self) -> dict[str, str]:
        """The variables from which a child process reads these same settings."""
        return {
            "DATABASE_URL" if name == "database_url" else f"OBLIGOR_{name.upper()}": (
                value.get_secret_value() if isinstance(value, SecretStr) else str(value)
            )
            for name, value in self
            if value is not None
        }

    def with_database(self, url: str) -> "Settings":
        return self.model_copy(update={"database_url": SecretStr(url)})


def read_settings(**flags: Any) -> Settings:
    """The environment's settings, overridden by the command-line flags that were given."""
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        faults = [
            Fault(f"OBLIGOR_{str(fault['loc'][0]).upper()}", fault["msg"])
            for fault in error.errors()
        ]
        raise InvalidInputError(faults) from None
