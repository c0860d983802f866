"""Keys, the audit trail and the registry of models."""

from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE keys (
            id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
            name text NOT NULL,
            role text NOT NULL CHECK (role IN ('admin', 'scorer')),
            digest bytea NOT NULL UNIQUE,
            created_at timestamptz NOT NULL DEFAULT now(),
            created_by uuid REFERENCES keys,
            revoked_at timestamptz,
            revoked_by uuid REFERENCES keys
        );

        CREATE TABLE audit (
            id bigint PRIMARY KEY GENERATED ALWAYS AS IDENTITY,
            at timestamptz NOT NULL DEFAULT now(),
            key_id uuid REFERENCES keys,
            action text NOT NULL,
            subject text NOT NULL,
            details json NOT NULL
        );
        CREATE INDEX audit_by_subject ON audit (subject, id);

        CREATE TABLE models (
            name text PRIMARY KEY,
            latest_version integer NOT NULL,
            live_version integer,
            shadow_version integer,
            created_at timestamptz NOT NULL DEFAULT now()
        );

        CREATE TABLE versions (
            model text REFERENCES models,
            version integer CHECK (version >= 1),
            origin text NOT NULL CHECK (origin IN ('bundled', 'imported', 'trained')),
            recipe text NOT NULL,
            title text NOT NULL,
            fields text[] NOT NULL,
            document json NOT NULL,
            validation json,
            dataset_id uuid,
            dataset_sha256 text,
            row_hashes bytea,
            created_at timestamptz NOT NULL DEFAULT now(),
            created_by uuid REFERENCES keys,
            PRIMARY KEY (model, version)
        );
        ALTER TABLE models
            ADD FOREIGN KEY (name, live_version) REFERENCES versions,
            ADD FOREIGN KEY (name, shadow_version) REFERENCES versions;

        CREATE TABLE promotions (
            id bigint PRIMARY KEY GENERATED ALWAYS AS IDENTITY,
            model text NOT NULL,
            version integer NOT NULL,
            override text,
            promoted_at timestamptz NOT NULL DEFAULT now(),
            promoted_by uuid REFERENCES keys,
            FOREIGN KEY (model, version) REFERENCES versions
        );
        CREATE INDEX promotions_by_version ON promotions (model, version);

        CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            RAISE EXCEPTION USING
                ERRCODE = 'integrity_constraint_violation',
                MESSAGE = TG_OP || ' is not allowed on ' || TG_TABLE_NAME;
        END $$;
        CREATE TRIGGER immutable BEFORE UPDATE OR DELETE OR TRUNCATE ON versions
            EXECUTE FUNCTION refuse_change();
        CREATE TRIGGER immutable BEFORE UPDATE OR DELETE OR TRUNCATE ON promotions
            EXECUTE FUNCTION refuse_change();
        CREATE TRIGGER immutable BEFORE UPDATE OR DELETE OR TRUNCATE ON audit
            EXECUTE FUNCTION refuse_change();

        CREATE FUNCTION announce_catalog_change() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN
            NOTIFY obligor_catalog;
            RETURN NULL;
        END $$;
        CREATE TRIGGER announce AFTER INSERT OR UPDATE OR DELETE ON models
            EXECUTE FUNCTION announce_catalog_change();
        CREATE TRIGGER announce AFTER INSERT OR UPDATE OR DELETE ON keys
            EXECUTE FUNCTION announce_catalog_change();
    """)
