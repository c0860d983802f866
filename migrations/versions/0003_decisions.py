"""The decision log."""

from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE decisions (
            id uuid PRIMARY KEY,
            scored_at timestamptz NOT NULL,
            pd double precision,
            score double precision NOT NULL,
            version integer NOT NULL,
            model text NOT NULL,
            grade text,
            decision text NOT NULL,
            client text NOT NULL,
            reference text,
            shadow_version integer,
            shadow_pd double precision,
            shadow_score double precision,
            shadow_grade text,
            shadow_decision text
        );
        CREATE INDEX decisions_by_time ON decisions (model, scored_at);
        CREATE INDEX decisions_by_reference ON decisions (reference) WHERE reference IS NOT NULL;

        -- Erasure may clear the reference and the shadow's columns. The rest is the record.
        CREATE TRIGGER immutable
            BEFORE UPDATE OF id, scored_at, pd, score, version, model, grade, decision, client
            OR DELETE OR TRUNCATE ON decisions
            EXECUTE FUNCTION refuse_change();

        CREATE TABLE decision_details (
            id uuid PRIMARY KEY,
            applicant json NOT NULL,
            answer json NOT NULL
        ) WITH (toast_tuple_target = 8160);
        CREATE TRIGGER immutable BEFORE UPDATE ON decision_details
            EXECUTE FUNCTION refuse_change();

        CREATE TABLE idempotency_keys (
            client text,
            key text,
            target text NOT NULL,
            results json NOT NULL,
            created_at timestamptz NOT NULL DEFAULT now(),
            PRIMARY KEY (client, key)
        );
    """)
