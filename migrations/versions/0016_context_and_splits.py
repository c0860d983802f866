"""A request's context, a challenger's share, a review's amount, and files that copy the log."""

from alembic import op

revision = "0016"
down_revision = "0015"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE decision_details ADD context json;
        ALTER TABLE review_details ADD amount double precision;

        CREATE TABLE splits (
            id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
            model text NOT NULL,
            champion integer NOT NULL,
            challenger integer NOT NULL,
            share double precision NOT NULL,
            field text,
            key bytea NOT NULL,
            FOREIGN KEY (model, champion) REFERENCES versions,
            FOREIGN KEY (model, challenger) REFERENCES versions
        );
        CREATE TRIGGER immutable BEFORE UPDATE OR DELETE OR TRUNCATE ON splits
            EXECUTE FUNCTION refuse_change();
        ALTER TABLE models ADD split_id integer REFERENCES splits;
        ALTER TABLE decisions ADD split_id integer, ADD arm text;
        CREATE TRIGGER immutable_arm BEFORE UPDATE OF split_id, arm ON decisions
            EXECUTE FUNCTION refuse_change();

        ALTER TABLE job_file_parts ALTER dataset_id DROP NOT NULL;
        CREATE TABLE log_files (
            job_id uuid PRIMARY KEY REFERENCES jobs ON DELETE CASCADE,
            model text NOT NULL,
            client text,
            first_at timestamptz NOT NULL,
            last_at timestamptz NOT NULL,
            dataset_id uuid REFERENCES datasets ON DELETE CASCADE
        );
    """)
