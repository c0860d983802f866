"""Sessions of the console."""

from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE sessions (
            digest bytea PRIMARY KEY,
            key_id uuid NOT NULL REFERENCES keys,
            created_at timestamptz NOT NULL DEFAULT now()
        );
    """)
