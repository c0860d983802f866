"""Applicants as they were sent, with what is known to have become of them."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

from sqlalchemy import ColumnElement, Connection, Date, Row, cast, exists, func, select, true

from obligor.store.decisions import HAS_DETAILS, decision_details, decisions
from obligor.store.final_decisions import FINAL_DECISION
from obligor.store.outcomes import not_taken_up, outcomes
from obligor.store.rescorings import REFERENCE_OR_LINK, rescorings
from obligor.store.windows import Window

Rows = Sequence[Row[*tuple[Any, ...]]]

_CHUNK = 20_000

# Of a row of `decisions`: a loan was made, as far as anyone has said.
IS_LOAN = (FINAL_DECISION == "approve") & ~exists().where(
    not_taken_up.c.decision_id == decisions.c.id
)
# Of a row of `decisions` that is joined to its outcome, if it has one.
OPENED_AT = func.coalesce(outcomes.c.opened_at, decisions.c.scored_at)


def newest(connection: Connection, window: Window, limit: int) -> Rows:
    """The newest decisions, less the erased. `defaulted` is None without a matured outcome."""
    return _newest(connection, window, true(), limit)


def newest_loans(connection: Connection, window: Window, limit: int) -> Rows:
    """The newest decisions that have an outcome or should, up to the newest that has one."""
    reported = select(func.max(outcomes.c.scored_at))
    last = connection.scalar(reported.where(window.holds(outcomes), window.matured(outcomes)))
    if last is None:
        return []
    due = IS_LOAN | outcomes.c.decision_id.is_not(None)
    wanted = due & window.matured(decisions) & (decisions.c.scored_at <= last)
    return _newest(connection, window, wanted, limit)


def every(connection: Connection, window: Window, as_of: date | None = None) -> Iterator[Rows]:
    """All decisions, oldest first, in chunks. `applicant` is None if erased, or not `is_due`.

    One is due once it has matured or, given `as_of`, if its loan was opened by that day.
    """
    matured = window.matured_since(OPENED_AT, decisions)
    is_due = matured if as_of is None else utc_day(OPENED_AT) <= as_of
    query = (
        select(
            *decisions.c["id", "scored_at", "version", "pd", "client"],
            REFERENCE_OR_LINK.label("reference"),
            *outcomes.c["defaulted", "profit"],
            utc_day(OPENED_AT).label("opened_on"),
            utc_day(outcomes.c.defaulted_at).label("defaulted_on"),
            utc_day(outcomes.c.observed_at).label("observed_on"),
            is_due.label("is_due"),
            IS_LOAN.is_(True).label("is_loan"),
            matured.label("matured"),
            decision_details.c.applicant,
        )
        .select_from(decisions.outerjoin(rescorings))
        .outerjoin(outcomes, outcomes.c.decision_id == decisions.c.id)
        .outerjoin(decision_details, HAS_DETAILS & is_due)
        .where(window.holds(decisions))
        .order_by(decisions.c.scored_at, decisions.c.id)
        .execution_options(yield_per=_CHUNK)
    )
    yield from connection.execute(query).partitions()


def utc_day(moment: ColumnElement[Any]) -> ColumnElement[date]:
    return cast(func.timezone("UTC", moment), Date)


def _newest(
    connection: Connection, window: Window, wanted: ColumnElement[bool], limit: int
) -> Rows:
    known = (outcomes.c.decision_id == decisions.c.id) & window.matured(outcomes)
    chosen = (
        select(*decisions.c["id", "scored_at", "client"], outcomes.c.defaulted)
        .add_columns(REFERENCE_OR_LINK.label("reference"))
        .select_from(decisions.outerjoin(rescorings))
        .outerjoin(outcomes, known)
        .where(window.holds(decisions), wanted)
        .order_by(decisions.c.scored_at.desc())
        .limit(limit)
        .subquery()
    )
    # A subquery keeps the planner from reading every detail.
    applicant = select(decision_details.c.applicant).where(decision_details.c.id == chosen.c.id)
    query = select(chosen, applicant.scalar_subquery().label("applicant"))
    rows = connection.execute(query.order_by(chosen.c.scored_at.desc(), chosen.c.id.desc()))
    return [row for row in rows if row.applicant is not None]
