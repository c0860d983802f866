"""Sums over the decision log. PostgreSQL does the scanning, so that scoring is not held up."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import permutations
from typing import Any

from sqlalchemy import (
    ARRAY,
    Boolean,
    ColumnElement,
    Connection,
    Double,
    FromClause,
    LargeBinary,
    Row,
    Select,
    Table,
    Text,
    case,
    cast,
    exists,
    func,
    literal,
    null,
    select,
    text,
    true,
    tuple_,
    union_all,
)

from obligor.model.values import PLAIN_NUMBER
from obligor.store.decisions import decision_details, decisions
from obligor.store.final_decisions import FINAL_DECISION, final_decision, latest_reviews
from obligor.store.logged_applicants import IS_LOAN, OPENED_AT, utc_day
from obligor.store.outcomes import not_taken_up, outcomes
from obligor.store.registry import splits
from obligor.store.rescorings import rescorings
from obligor.store.windows import Window, opened_at

SEGMENT_COLUMNS = ("version", "grade", "decision", "client")
# The policy's segment, which is kept in the answer.
POLICY_SEGMENT = "segment"
_HASHES = 2**20
_SECONDS_A_MONTH = 365.25 / 12 * 86400

Rows = Sequence[Row[Any]]

_IN_CHALLENGER_ARM = decisions.c.arm.is_not_distinct_from("challenger")
# The champion's answer, and under `shadow_` the challenger's, whichever of them decided.
_BY_ROLE = {
    name: case((_IN_CHALLENGER_ARM, decisions.c[other]), else_=decisions.c[name]).label(name)
    for column in ("version", "pd", "score", "decision")
    for name, other in permutations((column, f"shadow_{column}"))
}


@dataclass(frozen=True)
class Segmenting:
    """By a column of the log or by a field of the applicant; a numeric field by band."""

    name: str
    is_field: bool = False
    cuts: Sequence[float] | None = None
    special: Sequence[float] = ()
    # The field is one of the request's context.
    in_context: bool = False
    # A field's value with fewer decisions than this is not named.
    fewest_named: int = 1


def prepare(connection: Connection) -> None:
    """Compiling these scans takes longer than it saves, and sorting them longer than hashing."""
    connection.execute(text("SET LOCAL jit = off; SET LOCAL enable_sort = off"))
    connection.execute(text("SET LOCAL work_mem = '128MB'"))


def volumes(
    connection: Connection, window: Window, by: Segmenting | None, score_cuts: Sequence[float]
) -> Rows:
    """Decisions counted by version, month, segment, maturity, final decision and band of score."""
    keys = [
        *_keys(decisions, window, by),
        _decided(decisions).label("decision"),
        decisions.c.reviewed_decision.is_not(None).label("reviewed"),
        _band(decisions.c.score, score_cuts).label("band"),
    ]
    sums = [
        func.count().label("rows"),
        func.sum(decisions.c.score).label("score_sum"),
        func.sum(decisions.c.pd).label("pd_sum"),
    ]
    return _grouped(connection, _source(decisions, by), window.holds(decisions), keys, sums)


def outcome_risks(connection: Connection, window: Window, by: Segmenting | None) -> Rows:
    """Outcomes grouped likewise. `risks` packs each one's PD or, with no PD, its score negated."""
    keys = [
        *_keys(outcomes, window, by),
        outcomes.c.grade,
        outcomes.c.defaulted,
        outcomes.c.pd.is_not(None).label("has_pd"),
        (outcomes.c.decision == "approve").label("model_approved"),
    ]
    sums = [_packed(func.coalesce(outcomes.c.pd, -outcomes.c.score)).label("risks")]
    source = _with_reviews(_source(outcomes, by))
    return _grouped(connection, source, window.holds(outcomes), keys, sums)


def loans(connection: Connection, window: Window, by: Segmenting | None, now: datetime) -> Rows:
    """Decisions that have an outcome or owe one, also by grade, cohort, whole age and outcome.

    The two kinds are summed apart, which spares most rows of a large log a join.
    """

    def summed(
        table: Table, source: FromClause, wanted: ColumnElement[bool], *outcome: ColumnElement[Any]
    ) -> Rows:
        seconds = now.timestamp() - func.date_part("epoch", opened_at(table))
        age = func.greatest(seconds / cast(_SECONDS_A_MONTH, Double), 0.0)
        keys = [
            *_keys(table, window, by),
            table.c.grade,
            _month(opened_at(table)).label("cohort"),
            func.floor(age).label("whole_age"),
            *(
                key.label(name)
                for key, name in zip(outcome, ("defaulted", "default_month"), strict=True)
            ),
        ]
        sums = [
            func.count().label("rows"),
            func.sum(age).label("age_sum"),
            func.sum(table.c.pd).label("pd_sum"),
        ]
        return _grouped(connection, source, window.holds(table) & wanted, keys, sums)

    reported = case((outcomes.c.defaulted, outcomes.c.observed_at))
    month = _months_begun(opened_at(outcomes), func.coalesce(outcomes.c.defaulted_at, reported))
    owed = FINAL_DECISION == "approve"
    owed &= ~exists().where(outcomes.c.decision_id == decisions.c.id)
    # NOT IN is hashed once. A join may be run again for each row, if few rows were expected.
    for other in (not_taken_up.c.decision_id, _repeats(window.model).c.id):
        owed &= decisions.c.id.not_in(select(other))
    return [
        *summed(
            outcomes, _with_reviews(_source(outcomes, by)), true(), outcomes.c.defaulted, month
        ),
        *summed(
            decisions, _source(decisions, by), owed, cast(null(), Boolean), cast(null(), Double)
        ),
    ]


def _with_reviews(source: FromClause) -> FromClause:
    return source.outerjoin(latest_reviews, latest_reviews.c.decision_id == outcomes.c.decision_id)


def _repeats(model: str) -> FromClause:
    """Scorings with no outcome, of an application that has a report or a later approval."""
    case_of = decisions.c.client, decisions.c.reference
    named = (decisions.c.model == model) & decisions.c.reference.is_not(None)
    rescored = select(*case_of).where(named).group_by(*case_of).having(func.count() > 1)
    is_rescored = named & tuple_(*case_of).in_(rescored.correlate(None))
    is_linked = decisions.c.reference.is_(None) & rescorings.c.application.is_not(None)
    return union_all(
        _repeats_among(decisions, is_rescored, case_of),
        _repeats_among(decisions.join(rescorings), is_linked, (rescorings.c.application,)),
    ).subquery()


def _repeats_among(
    source: FromClause, wanted: ColumnElement[bool], case_of: tuple[ColumnElement[Any], ...]
) -> Select[Any]:
    is_reported = func.coalesce(outcomes.c.decision_id, not_taken_up.c.decision_id).is_not(None)
    is_later = func.bool_or(FINAL_DECISION == "approve").over(
        partition_by=case_of, order_by=(decisions.c.scored_at, decisions.c.id), rows=(1, None)
    )
    is_repeat = ~is_reported & (func.bool_or(is_reported).over(partition_by=case_of) | is_later)
    for reports in (outcomes, not_taken_up):
        source = source.outerjoin(reports, reports.c.decision_id == decisions.c.id)
    marked = select(decisions.c.id, is_repeat.label("is_repeat")).select_from(source)
    found = marked.where(wanted).subquery()
    return select(found.c.id).where(found.c.is_repeat)


def _months_begun(start: ColumnElement[Any], end: ColumnElement[Any]) -> ColumnElement[Any]:
    """Calendar months from one day to another, rounded up."""
    between = func.age(utc_day(end), utc_day(start))
    years, months, days = (func.date_part(part, between) for part in ("year", "month", "day"))
    return case((end.is_not(None), 12 * years + months + func.sign(days)))


def _month(moment: ColumnElement[Any]) -> ColumnElement[Any]:
    return func.date_trunc("month", func.timezone("UTC", moment))


def untaken(connection: Connection, window: Window, by: Segmenting | None) -> Rows:
    """Approvals that led to no loan, by version, month, segment and maturity."""
    source = _source(decisions, by).join(not_taken_up, not_taken_up.c.decision_id == decisions.c.id)
    wanted = window.holds(decisions) & (FINAL_DECISION == "approve")
    keys = _keys(decisions, window, by)
    return _grouped(connection, source, wanted, keys, [func.count().label("rows")])


def shadow_pairs(connection: Connection, window: Window, challenger: int) -> Rows:
    """Decisions that the challenger also saw, by both answers and the matured outcome, if any.

    Risks are packed for those with an outcome, and for the matured who were not lent to.
    """
    known = (outcomes.c.decision_id == decisions.c.id) & window.matured(outcomes)
    refused = FINAL_DECISION.is_distinct_from("approve")
    keys = [
        *(_BY_ROLE[name] for name in ("decision", "shadow_decision")),
        _IN_CHALLENGER_ARM.label("in_challenger_arm"),
        outcomes.c.defaulted,
        window.matured(decisions).label("matured"),
        refused.label("refused"),
    ]
    needed = outcomes.c.defaulted.is_not(None) | (refused & window.matured(decisions))
    risks = {
        "risks": func.coalesce(_BY_ROLE["pd"], -_BY_ROLE["score"]),
        "shadow_risks": func.coalesce(_BY_ROLE["shadow_pd"], -_BY_ROLE["shadow_score"]),
    }
    sums = [
        func.count().label("rows"),
        *(func.sum(_BY_ROLE[name]).label(name) for name in ("pd", "shadow_pd")),
        *(func.count(_BY_ROLE[name]).label(f"{name}_rows") for name in ("pd", "shadow_pd")),
        *(_packed(risk).filter(needed).label(name) for name, risk in risks.items()),
    ]
    wanted = window.holds(decisions) & _seen_by(challenger)
    return _grouped(connection, decisions.outerjoin(outcomes, known), wanted, keys, sums)


def shadow_immature_outcomes(connection: Connection, window: Window, challenger: int) -> int:
    """How many outcomes `shadow_pairs` leaves out."""
    query = select(func.count()).join_from(
        decisions, outcomes, outcomes.c.decision_id == decisions.c.id
    )
    young = outcomes.c.defaulted.is_not(None) & ~window.matured(outcomes)
    wanted = query.where(window.holds(decisions), _seen_by(challenger), young)
    return connection.execute(wanted).scalar_one()


def shadow_differences(connection: Connection, window: Window, challenger: int, limit: int) -> Rows:
    query = select(*decisions.c["id", "reference", "scored_at", "arm"], *_BY_ROLE.values()).where(
        window.holds(decisions),
        _seen_by(challenger),
        decisions.c.shadow_decision.is_distinct_from(decisions.c.decision),
    )
    return connection.execute(query.order_by(decisions.c.scored_at.desc()).limit(limit)).all()


def arm_cells(connection: Connection, window: Window, split_ids: Sequence[int]) -> Rows:
    """The decisions of these splits, grouped as `judging.arms.ArmCell` has them."""
    matured = window.matured_since(OPENED_AT, decisions)
    keys = [
        _IN_CHALLENGER_ARM,
        splits.c.share,
        decisions.c.decision == "approve",
        decisions.c.shadow_decision == "approve",
        (IS_LOAN & matured).is_(True),
        case((matured, outcomes.c.defaulted)),
    ]
    sums = [func.count(), func.count(decisions.c.pd), func.sum(decisions.c.pd)]
    source = decisions.join(splits, splits.c.id == decisions.c.split_id).outerjoin(outcomes)
    wanted = window.holds(decisions) & decisions.c.split_id.in_(split_ids)
    return _grouped(connection, source, wanted, keys, sums)


def _seen_by(challenger: int) -> ColumnElement[bool]:
    """Erasure takes the other version's answer, in either arm."""
    return (_BY_ROLE["shadow_version"] == challenger) & decisions.c.shadow_version.is_not(None)


def clients(connection: Connection, window: Window) -> Sequence[str]:
    query = select(decisions.c.client).where(window.holds(decisions)).group_by(decisions.c.client)
    return sorted(connection.scalars(query))


def sampled(
    connection: Connection, window: Window, versions: Collection[int], share: float
) -> Rows:
    """About `share` of the decisions, the same ones each time, with their applicants."""
    drawn = func.uuid_hash(decisions.c.id).op("&")(_HASHES - 1) < round(share * _HASHES)
    return _with_applicants(connection, _of_versions(window, versions).where(drawn))


def at_end(
    connection: Connection,
    window: Window,
    versions: Collection[int] | None,
    limit: int,
    newest: bool = True,
) -> Rows:
    """The newest or the oldest decisions, in that order, with their applicants."""
    order = decisions.c.scored_at.desc() if newest else decisions.c.scored_at.asc()
    rows = _with_applicants(connection, _of_versions(window, versions).order_by(order).limit(limit))
    return sorted(rows, key=lambda row: row.scored_at, reverse=newest)


def newest_contexts(connection: Connection, window: Window, limit: int) -> Sequence[Any]:
    """None for a decision that has no context."""
    chosen = _of_versions(window, None).order_by(decisions.c.scored_at.desc()).limit(limit)
    key = chosen.subquery()
    context = select(decision_details.c.context).where(decision_details.c.id == key.c.id)
    return connection.scalars(select(context.scalar_subquery()).select_from(key)).all()


def _of_versions(window: Window, versions: Collection[int] | None) -> Select[Any]:
    query = select(*decisions.c["id", "scored_at", "score", "client"])
    query = query.where(window.holds(decisions))
    return query if versions is None else query.where(decisions.c.version.in_(versions))


def _with_applicants(connection: Connection, query: Select[Any]) -> Rows:
    """`applicant` is None once erased. A subquery keeps the planner from reading every detail."""
    chosen = query.subquery()
    applicant = select(decision_details.c.applicant).where(decision_details.c.id == chosen.c.id)
    return connection.execute(select(chosen, applicant.scalar_subquery().label("applicant"))).all()


def _keys(table: Table, window: Window, by: Segmenting | None) -> list[ColumnElement[Any]]:
    return [
        table.c.version,
        _month(table.c.scored_at).label("month"),
        _segment(table, by).label("segment"),
        window.matured(table).label("matured"),
    ]


def _decided(table: Table) -> ColumnElement[str]:
    """The final decision, or `refer` until there is one. Outcomes need `latest_reviews` joined."""
    if table is decisions:
        return func.coalesce(FINAL_DECISION, table.c.decision)
    return func.coalesce(final_decision(table.c.decision, latest_reviews.c.decision), "refer")


def _segment(table: Table, by: Segmenting | None) -> ColumnElement[Any]:
    if by is None:
        return cast(null(), Text)
    if by == Segmenting(POLICY_SEGMENT):
        named = func.coalesce(decision_details.c.answer[by.name].as_string(), "no segment")
        return case((decision_details.c.id.is_not(None), named))
    if not by.is_field:
        return _decided(table) if by.name == "decision" else cast(table.c[by.name], Text)
    cell: ColumnElement[str] = decision_details.c.applicant[by.name].as_string()
    if by.in_context:
        context = decision_details.c.context
        nested = func.json_extract_path_text(context, *by.name.split("."))
        cell = func.coalesce(context[by.name].as_string(), nested)
    if by.cuts is None:
        return cell
    # A field that the model ignores was never checked, and may hold anything.
    plain = func.btrim(cell).regexp_match(f"^(?!.*[eE][+-]?[0-9]{{3}})(?!.{{99}}){PLAIN_NUMBER}$")
    number = case((plain, cast(cell, Double)))
    code = func.array_position(_floats(by.special), number) + len(by.cuts)
    return cast(func.coalesce(code, _band(number, by.cuts)), Text)


def _source(table: Table, by: Segmenting | None) -> FromClause:
    if by is None or (not by.is_field and by.name in SEGMENT_COLUMNS):
        return table
    (key,) = table.primary_key
    return table.outerjoin(decision_details, decision_details.c.id == key)


def _floats(numbers: Sequence[float]) -> ColumnElement[Any]:
    return cast(literal(list(numbers), ARRAY(Double)), ARRAY(Double))


def _band(number: ColumnElement[Any], cuts: Sequence[float]) -> ColumnElement[Any]:
    return func.width_bucket(number, _floats(cuts))


def _packed(number: ColumnElement[Any]) -> Any:
    """Big-endian doubles end to end, which NumPy reads with no work for each row."""
    return func.string_agg(func.float8send(number), literal(b"", LargeBinary), type_=LargeBinary)


def _grouped(
    connection: Connection,
    source: FromClause,
    wanted: ColumnElement[bool],
    keys: Sequence[ColumnElement[Any]],
    sums: Sequence[ColumnElement[Any]],
) -> Rows:
    positions = text(", ".join(str(at) for at in range(1, len(keys) + 1)))
    query = select(*keys, *sums).select_from(source).where(wanted).group_by(positions)
    return connection.execute(query).all()
