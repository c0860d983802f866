"""Every outcome that a decision has had."""

from alembic import op

revision = "0022"
down_revision = "0021"

_LOAN = """
    decision_id, CASE WHEN defaulted THEN 'defaulted' ELSE 'repaid' END, observed_at,
    defaulted_at, opened_at, profit
"""
_UNTAKEN = "decision_id, 'not_taken_up', observed_at"
_OF_LOAN = "decision_id, status, observed_at, defaulted_at, opened_at, profit"
_OF_UNTAKEN = "decision_id, status, observed_at"


def upgrade() -> None:
    op.execute(f"""
        CREATE TABLE outcome_history (
            decision_id uuid,
            position bigint GENERATED ALWAYS AS IDENTITY,
            recorded_at timestamptz NOT NULL DEFAULT clock_timestamp(),
            observed_at timestamptz,
            defaulted_at timestamptz,
            opened_at timestamptz,
            profit double precision,
            recorded_by uuid
                DEFAULT CAST(nullif(current_setting('obligor.reporter', true), '') AS uuid),
            job_id uuid DEFAULT CAST(nullif(current_setting('obligor.job', true), '') AS uuid),
            status text NOT NULL,
            PRIMARY KEY (decision_id, position)
        );
        INSERT INTO outcome_history ({_OF_LOAN}, recorded_at, recorded_by)
            SELECT {_LOAN}, recorded_at, recorded_by FROM outcomes;
        INSERT INTO outcome_history ({_OF_UNTAKEN}, recorded_at, recorded_by)
            SELECT {_UNTAKEN}, recorded_at, recorded_by FROM not_taken_up;
        CREATE TRIGGER immutable BEFORE UPDATE OR DELETE OR TRUNCATE ON outcome_history
            EXECUTE FUNCTION refuse_change();
    """)
    for table, other, columns, values in (
        ("outcomes", "not_taken_up", _OF_LOAN, _LOAN),
        ("not_taken_up", "outcomes", _OF_UNTAKEN, _UNTAKEN),
    ):
        # Once for a statement. Plans are kept, so none may suit only a few rows, as a join's would.
        op.execute(f"""
            CREATE FUNCTION remember_{table}() RETURNS trigger LANGUAGE plpgsql AS $$
            BEGIN
                IF TG_OP = 'INSERT' THEN
                    INSERT INTO outcome_history ({columns}) SELECT {values} FROM added;
                ELSIF TG_OP = 'UPDATE' THEN
                    INSERT INTO outcome_history ({columns})
                    SELECT {values} FROM added EXCEPT SELECT {values} FROM removed;
                ELSE
                    INSERT INTO outcome_history (decision_id, status)
                    SELECT decision_id, 'withdrawn' FROM removed
                    WHERE (SELECT 1 FROM {other} WHERE decision_id = removed.decision_id) IS NULL;
                END IF;
                RETURN NULL;
            END $$ SET enable_seqscan = off;
            CREATE TRIGGER remember_insert AFTER INSERT ON {table}
                REFERENCING NEW TABLE AS added EXECUTE FUNCTION remember_{table}();
            CREATE TRIGGER remember_update AFTER UPDATE ON {table}
                REFERENCING OLD TABLE AS removed NEW TABLE AS added
                EXECUTE FUNCTION remember_{table}();
            CREATE TRIGGER remember_delete AFTER DELETE ON {table}
                REFERENCING OLD TABLE AS removed EXECUTE FUNCTION remember_{table}();
            CREATE TRIGGER kept BEFORE UPDATE OF decision_id OR TRUNCATE ON {table}
                EXECUTE FUNCTION refuse_change();
        """)
    op.execute("""
        CREATE TRIGGER immutable
            BEFORE UPDATE OF scored_at, pd, score, version, model, grade, decision, client
            ON outcomes EXECUTE FUNCTION refuse_change();
    """)
