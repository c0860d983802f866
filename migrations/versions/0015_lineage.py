"""Each version's parent and the choices that it keeps, and the same for a training under way."""

from alembic import op

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE versions
            ADD COLUMN parent_model text,
            ADD COLUMN parent_version integer,
            ADD COLUMN lineage json,
            ADD FOREIGN KEY (parent_model, parent_version) REFERENCES versions;

        ALTER TABLE jobs ADD COLUMN lineage json;
    """)
