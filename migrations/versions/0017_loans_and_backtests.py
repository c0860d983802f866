"""When a loan was opened and what it earned, and back-tests."""

from alembic import op

revision = "0017"
down_revision = "0016"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE outcomes ADD opened_at timestamptz, ADD profit double precision;

        CREATE TABLE backtests (
            id uuid PRIMARY KEY,
            model text NOT NULL REFERENCES models,
            dataset_id uuid NOT NULL,
            dataset_name text NOT NULL,
            dataset_sha256 text NOT NULL,
            options json NOT NULL,
            result json NOT NULL,
            created_at timestamptz NOT NULL DEFAULT now(),
            created_by uuid NOT NULL REFERENCES keys
        );
        CREATE INDEX backtests_by_model ON backtests (model, created_at);
    """)
