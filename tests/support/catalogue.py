"""A database's structure as PostgreSQL itself describes it, as a set of lines to compare."""

from sqlalchemy import text

_TABLES = """
    WITH tables AS (
        SELECT oid, relname FROM pg_class
        WHERE relkind IN ('r', 'p') AND relnamespace = 'public'::regnamespace
    )
    SELECT relname || ': ' || concat_ws(' ', attname, format_type(atttypid, atttypmod),
        CASE WHEN attnotnull THEN 'NOT NULL' END, attidentity, pg_get_expr(adbin, adrelid))
    FROM tables JOIN pg_attribute ON attrelid = tables.oid AND attnum > 0 AND NOT attisdropped
    LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
    UNION ALL
    SELECT relname || ': ' || pg_get_constraintdef(pg_constraint.oid)
    FROM tables JOIN pg_constraint ON conrelid = tables.oid
    UNION ALL
    SELECT relname || ': ' || pg_get_indexdef(indexrelid)
    FROM tables JOIN pg_index ON indrelid = tables.oid
"""

_CODE = """
    SELECT pg_get_triggerdef(oid) FROM pg_trigger WHERE NOT tgisinternal
    UNION ALL
    SELECT pg_get_functiondef(oid) FROM pg_proc WHERE pronamespace = 'public'::regnamespace
"""


def tables_of(connection):
    """Columns, defaults, constraints and indexes."""
    return set(connection.scalars(text(_TABLES)))


def code_of(connection):
    """Triggers and functions."""
    return set(connection.scalars(text(_CODE)))
