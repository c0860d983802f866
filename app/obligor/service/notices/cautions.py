"""Where a model's notices or the retention period sit badly with US law or a US policy."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from uuid import UUID

from sqlalchemy import Connection

from obligor.errors import ObligorError
from obligor.model.credit_score import names_a_credit_score
from obligor.model.document import Document
from obligor.model.effects import names_read
from obligor.phrases import counted, listed
from obligor.service import registry
from obligor.service.notices import settings as notice_settings
from obligor.store import notices
from obligor.validation.jurisdiction import findings_under, is_united_states

# The longest that 25 months can be: a leap year, a common year and a month of 31 days.
_DAYS_IN_25_MONTHS = 762


def cautions(connection: Connection, name: str, retention_days: int | None) -> dict[str, str]:
    """Messages by code."""
    settings = notice_settings.of_model(connection, name)
    model, kind = registry.model(connection, name), settings.kind
    try:
        document = registry.document(connection, name, model.live_version or model.latest_version)
        american, found = is_united_states(document.policy), of_document(document, settings)
    except ObligorError:
        american, found = False, {}
    # A tenancy is no credit, so Regulation B does not reach it.
    is_credit = kind == "us-credit" or (american and kind != "us-tenant")
    if is_credit and retention_days is not None and retention_days < _DAYS_IN_25_MONTHS:
        found["short_retention"] = (
            f"Applicants, reviews and notices are erased after {counted(retention_days, 'day')}, "
            f"but '{name}' decides in the US, where Regulation B, 1002.12(b), has such records "
            "kept for 25 months from the notice. Keep them elsewhere, or set "
            f"OBLIGOR_RETENTION_DAYS to {_DAYS_IN_25_MONTHS} plus the days that a notice may take."
        )
    if american and not kind.startswith("us-"):
        found["notice_kind"] = (
            f"The policy of '{name}' is for the US, but its notices are of the kind {kind}, which "
            "lacks the statements that US law asks for. An admin can choose a US kind."
        )
    return found


def notices_to_keep(connection: Connection, decision_ids: Sequence[UUID]) -> int:
    """How many of these decisions' notices Regulation B still has kept."""
    since = datetime.now(UTC) - timedelta(days=_DAYS_IN_25_MONTHS)
    return notices.count_since(connection, decision_ids, "us-credit", since)


def of_document(document: Document, settings: notice_settings.NoticeSettings) -> dict[str, str]:
    """Messages by code, on a version whose notices have these settings."""
    found: dict[str, str] = {}
    if settings.kind == "us-credit":
        for each in findings_under(document, "US"):
            if each.severity == "blocker":
                found[each.code] = f"{found.get(each.code, '')} {each.message}".strip()
    read = [name for term in document.terms for name in names_read(term.effect)]
    scores = [
        field.name
        for field in document.inputs_behind([*read, *document.policy.names_read()])
        if names_a_credit_score(field.name) or names_a_credit_score(field.label or "")
    ]
    if settings.is_american and settings.credit_score is None and scores:
        found["score_not_disclosed"] = (
            f"The model reads {listed(scores)}, which looks like a credit score, and the notice "
            "discloses none. FCRA 615(a) asks for the score, its range, its date and its key "
            "factors. An admin can set the credit score in the notice's settings."
        )
    return found
