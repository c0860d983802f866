"""Decisions with everything that is known of them, for an export."""

from collections.abc import Iterator, Sequence
from typing import Any

from sqlalchemy import Connection, RowMapping, Text, cast, exists, func, select, true

from obligor.store.decisions import HAS_DETAILS, decision_details, decisions
from obligor.store.final_decisions import FINAL_DECISION
from obligor.store.keys import keys
from obligor.store.outcomes import not_taken_up, outcomes
from obligor.store.reviews import review_details, reviews
from obligor.store.windows import Window

_CHUNK = 5_000
# A longer whole number would lose digits as a float.
_MOST_DIGITS = 15


def every(connection: Connection, window: Window) -> Iterator[Sequence[RowMapping]]:
    """Oldest first and in chunks, each with its latest review and its outcome."""
    later = reviews.alias()
    is_latest = ~exists().where(later.c.replaces == reviews.c.id)
    query = (
        select(
            decisions,
            *decision_details.c["applicant", "answer", "context"],
            decision_details.c.id.is_(None).label("erased"),
            FINAL_DECISION.label("final_decision"),
            *reviews.c["reviewer", "reviewed_at"],
            keys.c.name.label("review_key_name"),
            reviews.c.reason_code.label("review_reason_code"),
            review_details.c.reason_text.label("review_reason"),
            review_details.c.note.label("review_note"),
            review_details.c.amount.label("review_amount"),
            outcomes.c.defaulted.label("default"),
            *outcomes.c["defaulted_at", "observed_at", "opened_at", "profit"],
            not_taken_up.c.decision_id.is_not(None).label("not_taken_up"),
        )
        .select_from(decisions)
        .outerjoin(decision_details, HAS_DETAILS)
        .outerjoin(reviews, (reviews.c.decision_id == decisions.c.id) & is_latest)
        .outerjoin(keys, keys.c.id == reviews.c.key_id)
        .outerjoin(review_details, review_details.c.id == reviews.c.id)
        .outerjoin(outcomes, outcomes.c.decision_id == decisions.c.id)
        .outerjoin(not_taken_up, not_taken_up.c.decision_id == decisions.c.id)
        .where(window.holds(decisions))
        .order_by(decisions.c.scored_at, decisions.c.id)
        .execution_options(yield_per=_CHUNK)
    )
    yield from connection.execute(query).mappings().partitions()


def applicant_fields(connection: Connection, window: Window) -> dict[str, bool]:
    """Each field that any applicant has, in order of name, and whether it holds only numbers."""
    field = func.json_each(decision_details.c.applicant).table_valued("key", "value").lateral()
    kind, written = func.json_typeof(field.c.value), cast(field.c.value, Text)
    is_exact = (func.length(written) <= _MOST_DIGITS) | written.contains(".")
    query: Any = (
        select(field.c.key, func.bool_and((kind == "null") | ((kind == "number") & is_exact)))
        .select_from(decisions)
        .join(decision_details, HAS_DETAILS)
        .join(field, true())
        .where(window.holds(decisions))
        .group_by(field.c.key)
    )
    return dict(sorted(map(tuple, connection.execute(query))))
