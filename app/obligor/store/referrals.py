"""The queue: referrals that no person has decided."""

from collections.abc import Mapping, Sequence, Set
from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import Connection, Row, Text, Uuid, cast, func, select, true

from obligor.store.decisions import decision_details, decisions
from obligor.store.final_decisions import IS_AWAITING
from obligor.store.registry import models
from obligor.store.rescorings import IS_IN_QUEUE, REFERENCE_OR_LINK, rescorings
from obligor.store.windows import lowest_id_at


def oldest(
    connection: Connection,
    among: Set[str] | None,
    client: str | None,
    after: UUID | None,
    limit: int,
) -> Sequence[Row[Any]]:
    """With each one's `answer`. The index is in order within a model, so each is read apart."""
    conditions = [IS_IN_QUEUE, decisions.c.model == models.c.name]
    conditions += [decisions.c.client == client] if client is not None else []
    conditions += [decisions.c.id > after] if after else []
    # Before the limit, or one with no details would shorten the page, which then seems the last.
    details = select(true()).where(decision_details.c.id == decisions.c.id).correlate(decisions)
    conditions += [details.scalar_subquery()]
    of_model = select(decisions.c.id, decisions.c.client).where(*conditions)
    # By the index's own columns, or the planner may walk the whole log in the order of its ids.
    each = of_model.order_by(decisions.c.id, decisions.c.client).limit(limit).lateral()
    merged = select(each).select_from(models.join(each, true()))
    if among is not None:
        merged = merged.where(models.c.name.in_(among))
    page = merged.order_by(each.c.id).limit(limit).subquery()
    query = select(page, decision_details.c.answer).join(
        decision_details, decision_details.c.id == page.c.id
    )
    return connection.execute(query.order_by(page.c.id)).all()


def counts(connection: Connection, before: Mapping[int, datetime]) -> dict[str, dict[int, int]]:
    """By model, how many have waited since before each of these times."""
    # Not by `IS_IN_QUEUE`, which over a whole queue is quadratic in the repeats of a reference.
    known_by = func.coalesce(REFERENCE_OR_LINK, cast(decisions.c.id, Text))
    applications = (
        select(decisions.c.model, func.min(cast(decisions.c.id, Text).collate("C")).label("first"))
        .select_from(decisions.outerjoin(rescorings))
        .where(IS_AWAITING)
        .group_by(decisions.c.model, decisions.c.client, known_by)
        .subquery()
    )
    # An id starts with its time.
    first = cast(applications.c.first, Uuid)
    older = [func.count().filter(first < lowest_id_at(moment)) for moment in before.values()]
    query = select(applications.c.model, *older).group_by(applications.c.model)
    return {
        model: dict(zip(before, numbers, strict=True))
        for model, *numbers in connection.execute(query)
    }


def close(connection: Connection, model: str, before: datetime) -> int:
    # Locked in the order of their ids, so that two who close at once cannot deadlock.
    waiting = (
        select(decisions.c.id)
        .where(IS_AWAITING, decisions.c.model == model, decisions.c.scored_at < before)
        .order_by(decisions.c.id)
        .with_for_update(key_share=True)
    )
    closing = decisions.update().where(decisions.c.id.in_(waiting)).values(closed_at=func.now())
    return connection.execute(closing).rowcount
