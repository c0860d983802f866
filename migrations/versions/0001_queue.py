"""Procrastinate's queue, from the schema that its pinned release ships.

Raising that pin may need a further revision for existing databases. The test that upgrades a
saved database and compares it with a new one fails until there is one.
"""

from importlib.resources import files

from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    schema = files("procrastinate.sql").joinpath("schema.sql").read_text(encoding="utf-8")
    op.get_bind().connection.cursor().execute(schema)
