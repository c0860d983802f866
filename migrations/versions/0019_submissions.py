"""The console's forms that have been sent, so that each acts once."""

from alembic import op

revision = "0019"
down_revision = "0018"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE submissions (
            digest text PRIMARY KEY,
            created_at timestamptz NOT NULL DEFAULT now(),
            location text,
            notice text
        );
    """)
