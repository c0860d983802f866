"""The links between a decision and its rescorings, and how each rent ledger was last read."""

from alembic import op

revision = "0024"
down_revision = "0023"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE rescorings (
            decision_id uuid PRIMARY KEY REFERENCES decisions,
            application uuid,
            key_id uuid REFERENCES keys
        );
        CREATE INDEX rescorings_by_application ON rescorings (application);
        CREATE TRIGGER immutable BEFORE UPDATE OF decision_id, key_id OR DELETE OR TRUNCATE
            ON rescorings EXECUTE FUNCTION refuse_change();

        CREATE TABLE ledgers (
            dataset_id uuid PRIMARY KEY REFERENCES datasets ON DELETE CASCADE,
            settings json NOT NULL,
            totals json
        );
    """)
