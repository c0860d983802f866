"""Uploaded datasets, and the files that jobs make from them."""

from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.execute("""
        CREATE TABLE datasets (
            id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
            name text NOT NULL,
            sha256 text NOT NULL,
            rows bigint NOT NULL,
            columns json NOT NULL,
            notes json NOT NULL,
            read json NOT NULL,
            layout json NOT NULL,
            profile json NOT NULL,
            created_at timestamptz NOT NULL DEFAULT now(),
            created_by uuid NOT NULL REFERENCES keys
        );
        CREATE INDEX datasets_by_name ON datasets (name, created_at);

        CREATE TABLE dataset_chunks (
            dataset_id uuid REFERENCES datasets ON DELETE CASCADE,
            number integer,
            parquet bytea NOT NULL,
            PRIMARY KEY (dataset_id, number)
        );
        -- Parquet is compressed already.
        ALTER TABLE dataset_chunks ALTER parquet SET STORAGE EXTERNAL;

        CREATE TABLE job_file_parts (
            job_id uuid REFERENCES jobs ON DELETE CASCADE,
            number integer,
            dataset_id uuid NOT NULL REFERENCES datasets ON DELETE CASCADE,
            content bytea NOT NULL,
            PRIMARY KEY (job_id, number)
        );
        ALTER TABLE job_file_parts ALTER content SET STORAGE EXTERNAL;
        CREATE INDEX job_file_parts_by_dataset ON job_file_parts (dataset_id);
    """)
