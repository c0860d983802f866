"""Surveillance runs and their charts."""

from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE surveillances (
            id uuid PRIMARY KEY,
            model text NOT NULL,
            version integer NOT NULL,
            dataset_id uuid NOT NULL,
            dataset_sha256 text NOT NULL,
            options json NOT NULL,
            summary json NOT NULL,
            result json NOT NULL,
            created_at timestamptz NOT NULL DEFAULT now(),
            created_by uuid NOT NULL REFERENCES keys,
            FOREIGN KEY (model, version) REFERENCES versions
        );
        CREATE INDEX surveillances_by_model ON surveillances (model, created_at);

        CREATE TABLE surveillance_charts (
            surveillance_id uuid REFERENCES surveillances ON DELETE CASCADE,
            name text,
            position integer NOT NULL,
            title text NOT NULL,
            svg text NOT NULL,
            PRIMARY KEY (surveillance_id, name)
        );
    """)
