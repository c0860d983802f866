"""More roles, and keys that expire, are held to some models, or cannot review."""

from alembic import op

revision = "0018"
down_revision = "0017"


def upgrade() -> None:
    op.execute("""
        ALTER TABLE keys
            DROP CONSTRAINT keys_role_check,
            ADD CONSTRAINT keys_role_check CHECK (role IN (
                'admin', 'reviewer', 'scorer', 'viewer', 'analyst', 'approver', 'servicer'
            )),
            ADD COLUMN expires_at timestamptz,
            ADD COLUMN models text[],
            ADD COLUMN reviews boolean NOT NULL DEFAULT true;
    """)
