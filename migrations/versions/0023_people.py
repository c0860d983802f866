"""People who sign in through a provider. Each is a row of `keys` that has no secret."""

from alembic import op

revision = "0023"
down_revision = "0022"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE keys
            ALTER COLUMN role DROP NOT NULL,
            ALTER COLUMN digest DROP NOT NULL,
            ADD COLUMN issuer text,
            ADD COLUMN subject text,
            ADD COLUMN roles text[],
            ADD COLUMN email text,
            ADD COLUMN signed_in_at timestamptz,
            ADD COLUMN sessions_ended_at timestamptz,
            ADD UNIQUE (issuer, subject),
            ADD CONSTRAINT key_or_person CHECK (
                (num_nonnulls(role, digest), num_nonnulls(issuer, subject, roles))
                IN ((2, 0), (0, 3))
            );
    """)
