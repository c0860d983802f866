"""Background jobs."""

from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE jobs (
            id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
            kind text NOT NULL,
            model text NOT NULL,
            spec json NOT NULL,
            datasets json NOT NULL DEFAULT '{}',
            state text NOT NULL DEFAULT 'queued'
                CHECK (state IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')),
            progress double precision NOT NULL DEFAULT 0,
            stage text,
            result json,
            problem json,
            attempt integer NOT NULL DEFAULT 0,
            created_at timestamptz NOT NULL DEFAULT now(),
            created_by uuid NOT NULL REFERENCES keys,
            started_at timestamptz,
            finished_at timestamptz
        );
        CREATE INDEX jobs_by_model ON jobs (model, created_at);
    """)
