"""Models, their immutable versions, and which version is live."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import (
    ARRAY,
    JSON,
    BigInteger,
    CheckConstraint,
    Column,
    Connection,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Identity,
    Index,
    Integer,
    Label,
    LargeBinary,
    Row,
    Table,
    Text,
    Uuid,
    any_,
    cast,
    exists,
    func,
    select,
)
from sqlalchemy.dialects.postgresql import insert

from obligor.store.keys import keys
from obligor.store.schema import metadata, timestamp

_VERSION_KEY = ["versions.model", "versions.version"]

models = Table(
    "models",
    metadata,
    Column("name", Text, primary_key=True),
    Column("latest_version", Integer, nullable=False),
    Column("live_version", Integer),
    Column("shadow_version", Integer),
    timestamp("created_at"),
    Column("split_id", ForeignKey("splits.id", use_alter=True)),
    ForeignKeyConstraint(["name", "live_version"], _VERSION_KEY, use_alter=True),
    ForeignKeyConstraint(["name", "shadow_version"], _VERSION_KEY, use_alter=True),
)

versions = Table(
    "versions",
    metadata,
    Column("model", ForeignKey("models.name"), primary_key=True),
    Column("version", Integer, CheckConstraint("version >= 1"), primary_key=True),
    Column(
        "origin",
        Text,
        CheckConstraint("origin IN ('bundled', 'imported', 'trained')"),
        nullable=False,
    ),
    Column("recipe", Text, nullable=False),
    Column("title", Text, nullable=False),
    # Every request field that the version accepts.
    Column("fields", ARRAY(Text), nullable=False),
    # JSON keeps the text as written. JSONB would reorder keys, and so the inputs.
    Column("document", JSON, nullable=False),
    Column("validation", JSON(none_as_null=True)),
    # No foreign key: a version outlives its data.
    Column("dataset_id", Uuid),
    Column("dataset_sha256", Text),
    Column("row_hashes", LargeBinary),
    timestamp("created_at"),
    Column("created_by", ForeignKey("keys.id")),
    # Taken from the document, so that versions can be compared without parsing each.
    Column("term_hashes", ARRAY(Text), nullable=False),
    Column("scoring_hash", Text, nullable=False),
    Column("horizon_months", Integer),
    Column("note", Text),
    # These three are null in what a release before 0.3.0 made.
    Column("parent_model", Text),
    Column("parent_version", Integer),
    Column("lineage", JSON(none_as_null=True)),
    # What came with it, if it came in a bundle.
    Column("arrival", JSON(none_as_null=True)),
    ForeignKeyConstraint(["parent_model", "parent_version"], _VERSION_KEY),
)

promotions = Table(
    "promotions",
    metadata,
    Column("id", BigInteger, Identity(always=True), primary_key=True),
    Column("model", Text, nullable=False),
    Column("version", Integer, nullable=False),
    Column("override", Text),
    timestamp("promoted_at"),
    Column("promoted_by", ForeignKey("keys.id")),
    ForeignKeyConstraint(["model", "version"], _VERSION_KEY),
    Index("promotions_by_version", "model", "version"),
)

# Every version that has run in shadow, now or earlier.
challengers = Table(
    "challengers",
    metadata,
    Column("model", Text, primary_key=True),
    Column("version", Integer, primary_key=True),
    ForeignKeyConstraint(["model", "version"], _VERSION_KEY),
)

# Each time that a challenger was given a share of the applicants. Rows never change.
splits = Table(
    "splits",
    metadata,
    Column("id", Integer, Identity(always=True), primary_key=True),
    Column("model", Text, nullable=False),
    Column("champion", Integer, nullable=False),
    Column("challenger", Integer, nullable=False),
    Column("share", Double, nullable=False),
    # What is hashed in place of the reference, and the hash's key.
    Column("field", Text),
    Column("key", LargeBinary, nullable=False),
    ForeignKeyConstraint(["model", "champion"], _VERSION_KEY),
    ForeignKeyConstraint(["model", "challenger"], _VERSION_KEY),
)

_STATES = select(
    models, splits.c.share.label("shadow_share"), splits.c.field.label("shadow_by")
).outerjoin(splits, splits.c.id == models.c.split_id)
_HAS_BEEN_LIVE = (
    exists()
    .where(promotions.c.model == versions.c.model, promotions.c.version == versions.c.version)
    .label("has_been_live")
)


def add_version(connection: Connection, model: str, values: Mapping[str, Any]) -> int:
    """Store the next version. The lock on the model's row numbers rivals without gaps."""
    number: int = connection.execute(
        insert(models)
        .values(name=model, latest_version=1)
        .on_conflict_do_update(
            index_elements=["name"], set_={"latest_version": models.c.latest_version + 1}
        )
        .returning(models.c.latest_version)
    ).scalar_one()
    connection.execute(versions.insert().values(model=model, version=number, **values))
    return number


def model(connection: Connection, name: str, *, lock: bool = False) -> Row[Any] | None:
    if lock:
        # By itself, since a join that had waited for the lock would not see a new split.
        connection.execute(models.select().filter_by(name=name).with_for_update(key_share=True))
    return connection.execute(_STATES.where(models.c.name == name)).first()


def every_model(connection: Connection) -> Sequence[Row[Any]]:
    return connection.execute(_STATES.order_by(models.c.name)).all()


def version(connection: Connection, name: str, number: int, *columns: str) -> Row[Any] | None:
    """The named columns of one version. Some are large, so callers say which they need."""
    query = select(*(versions.c[column] for column in columns))
    return connection.execute(
        query.where(versions.c.model == name, versions.c.version == number)
    ).first()


def version_summaries(connection: Connection, name: str) -> Sequence[Row[*tuple[Any, ...]]]:
    query = select(
        *versions.c["version", "origin", "recipe", "title", "dataset_id", "dataset_sha256"],
        *versions.c["note", "created_at", "parent_model", "parent_version"],
        keys.c.name.label("created_by"),
        _HAS_BEEN_LIVE,
    ).outerjoin(keys)
    return connection.execute(
        query.where(versions.c.model == name).order_by(versions.c.version)
    ).all()


def bundled_documents(connection: Connection, name: str) -> Sequence[dict[str, Any]]:
    query = select(versions.c.document).where(
        versions.c.model == name, versions.c.origin == "bundled"
    )
    return connection.scalars(query).all()


def fields_of_any_version(connection: Connection, name: str) -> frozenset[str]:
    query = select(func.unnest(versions.c.fields)).where(versions.c.model == name).distinct()
    return frozenset(connection.scalars(query))


def horizons(connection: Connection, name: str) -> dict[int, int | None]:
    query = select(versions.c.version, versions.c.horizon_months).where(versions.c.model == name)
    return {row.version: row.horizon_months for row in connection.execute(query)}


def scoring_alike(connection: Connection, name: str, number: int) -> frozenset[int]:
    """The versions that give the same PD and score as this one, which is among them."""
    return frozenset(_sharing(connection, name, number, "scoring_hash"))


def with_terms_of(connection: Connection, name: str, number: int) -> Sequence[int]:
    """The model's other versions whose terms have the same effects, newest first."""
    return [each for each in _sharing(connection, name, number, "term_hashes") if each != number]


def _sharing(connection: Connection, name: str, number: int, column: str) -> Sequence[int]:
    this = versions.alias()
    value = select(this.c[column]).filter_by(model=name, version=number).scalar_subquery()
    query = select(versions.c.version).where(versions.c.model == name, versions.c[column] == value)
    return connection.scalars(query.order_by(versions.c.version.desc())).all()


def sharing_terms(
    connection: Connection, term_hashes: Sequence[str], name: str | None, limit: int
) -> Sequence[Row[str, int, int]]:
    """Versions of this model, or of any, by how many of these terms they have, and then newest."""
    hashes, shared = cast(list(term_hashes), ARRAY(Text)), _shared(term_hashes)
    query = (
        select(versions.c.model, versions.c.version, shared)
        .where(versions.c.term_hashes.op("&&")(hashes))
        .order_by(shared.desc(), versions.c.created_at.desc())
    )
    query = query if name is None else query.where(versions.c.model == name)
    return connection.execute(query.limit(limit)).all()


def nearest_before(
    connection: Connection, term_hashes: Sequence[str], moment: datetime
) -> Sequence[Row[str, int, Any, bool]]:
    """Earlier versions of any model with the most of these terms, and at least half, in order."""
    shared, is_earlier = _shared(term_hashes), versions.c.created_at < moment
    most = connection.scalar(select(func.max(shared)).select_from(versions).where(is_earlier))
    if not most or most < len(term_hashes) / 2:
        return []
    query = select(versions.c.model, versions.c.version, versions.c.document, _HAS_BEEN_LIVE)
    query = query.where(is_earlier, shared == most).order_by(versions.c.created_at)
    return connection.execute(query).all()


def _shared(term_hashes: Sequence[str]) -> Label[int]:
    term = func.unnest(versions.c.term_hashes).column_valued()
    among = term == any_(cast(list(term_hashes), ARRAY(Text)))
    return select(func.count()).where(among).scalar_subquery().label("shared")


def arrivals_with_terms_of(
    connection: Connection, name: str, number: int
) -> Sequence[Row[*tuple[Any, ...]]]:
    """The versions of any model that came in a bundle and have this one's terms, oldest first."""
    this = versions.alias()
    terms = select(this.c.term_hashes).filter_by(model=name, version=number).scalar_subquery()
    query = select(
        *versions.c["model", "version", "created_at"],
        *(versions.c.arrival[key].label(key) for key in ("blockers", "rejections")),
    ).where(versions.c.arrival.is_not(None), versions.c.term_hashes == terms)
    return connection.execute(query.order_by(versions.c.created_at)).all()


def models_with_formula(connection: Connection, scoring_hash: str) -> Sequence[str]:
    """In order of name, which is the order in which to lock them."""
    query = select(versions.c.model).filter_by(scoring_hash=scoring_hash).distinct()
    return connection.scalars(query.order_by(versions.c.model)).all()


def fitted_on(connection: Connection, name: str, data_hash: str) -> dict[int, dict[str, Any]]:
    """By version, the documents that were trained on this data and not imported, oldest first."""
    query = select(versions.c.version, versions.c.document).where(
        versions.c.model == name,
        versions.c.origin != "imported",
        versions.c.document["training"]["data_hash"].as_string() == data_hash,
    )
    return {row.version: row.document for row in connection.execute(query.order_by("version"))}


def has_been_live(connection: Connection, name: str, number: int) -> bool:
    promoted = exists().where(promotions.c.model == name, promotions.c.version == number)
    return bool(connection.scalar(select(promoted)))


def count_promotions(connection: Connection, name: str) -> int:
    return connection.execute(select(func.count()).where(promotions.c.model == name)).scalar_one()


def restored_at(connection: Connection, name: str, number: int) -> datetime | None:
    """When the version last went live, if that was not its first time."""
    query = select(func.max(promotions.c.promoted_at)).filter_by(model=name, version=number)
    latest: datetime | None = connection.scalar(query.having(func.count() > 1))
    return latest


def live_when_made(connection: Connection, name: str, number: int) -> int | None:
    made = select(versions.c.created_at).filter_by(model=name, version=number).scalar_subquery()
    query = select(promotions.c.version).where(
        promotions.c.model == name, promotions.c.promoted_at < made
    )
    live: int | None = connection.scalar(query.order_by(promotions.c.id.desc()).limit(1))
    return live


def set_live(
    connection: Connection, name: str, number: int, key_id: UUID | None, override: str | None
) -> None:
    """Move the live pointer. That ends a split, and a challenger that goes live stops shadowing."""
    shadow = func.nullif(models.c.shadow_version, number)
    connection.execute(
        models.update()
        .where(models.c.name == name)
        .values(live_version=number, shadow_version=shadow, split_id=None)
    )
    connection.execute(
        promotions.insert().values(
            model=name, version=number, promoted_by=key_id, override=override
        )
    )


def set_shadow(
    connection: Connection, name: str, number: int | None, split_id: int | None = None
) -> None:
    values = {"shadow_version": number, "split_id": split_id}
    connection.execute(models.update().where(models.c.name == name).values(**values))
    if number is not None:
        remember = insert(challengers).values(model=name, version=number)
        connection.execute(remember.on_conflict_do_nothing())


def ever_in_shadow(connection: Connection, name: str) -> frozenset[int]:
    query = select(challengers.c.version).where(challengers.c.model == name)
    return frozenset(connection.scalars(query))


def add_split(connection: Connection, **values: Any) -> int:
    added: int = connection.execute(
        splits.insert().values(**values).returning(splits.c.id)
    ).scalar_one()
    return added


def split(connection: Connection, split_id: int) -> Row[Any]:
    return connection.execute(splits.select().where(splits.c.id == split_id)).one()


def splits_of(connection: Connection, name: str, challenger: int) -> Sequence[Row[Any]]:
    """Oldest first."""
    query = splits.select().filter_by(model=name, challenger=challenger)
    return connection.execute(query.order_by(splits.c.id)).all()
