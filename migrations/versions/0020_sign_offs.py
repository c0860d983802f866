"""Sign-offs, who changed a draft, and what came with a version in a bundle."""

from alembic import op

revision = "0020"
down_revision = "0019"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE sign_offs (
            id bigint PRIMARY KEY GENERATED ALWAYS AS IDENTITY,
            model text NOT NULL,
            version integer NOT NULL,
            verdict text NOT NULL CHECK (verdict IN ('approve', 'reject')),
            note text,
            by_author boolean NOT NULL,
            at timestamptz NOT NULL DEFAULT clock_timestamp(),
            key_id uuid NOT NULL REFERENCES keys,
            FOREIGN KEY (model, version) REFERENCES versions
        );
        CREATE INDEX sign_offs_by_version ON sign_offs (model, version);
        CREATE TRIGGER immutable BEFORE UPDATE OR DELETE OR TRUNCATE ON sign_offs
            EXECUTE FUNCTION refuse_change();

        ALTER TABLE drafts ADD COLUMN changed_by uuid[] NOT NULL DEFAULT '{}';
        ALTER TABLE versions ADD COLUMN arrival json;
    """)
