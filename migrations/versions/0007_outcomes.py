"""Outcomes, datasets made from the log, and the hashes by which findings follow a model's terms."""

from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE outcomes (
            decision_id uuid PRIMARY KEY REFERENCES decisions,
            scored_at timestamptz NOT NULL,
            observed_at timestamptz NOT NULL,
            recorded_at timestamptz NOT NULL DEFAULT now(),
            recorded_by uuid NOT NULL,
            pd double precision,
            score double precision NOT NULL,
            version integer NOT NULL,
            defaulted boolean NOT NULL,
            model text NOT NULL,
            grade text,
            decision text NOT NULL,
            client text NOT NULL
        );
        CREATE INDEX outcomes_by_time ON outcomes (model, scored_at);

        CREATE TABLE log_datasets (
            dataset_id uuid PRIMARY KEY REFERENCES datasets ON DELETE CASCADE,
            decision_ids uuid[] NOT NULL
        );

        ALTER TABLE versions
            ADD term_hashes text[] NOT NULL,
            ADD scoring_hash text NOT NULL,
            ADD horizon_months integer;
    """)
