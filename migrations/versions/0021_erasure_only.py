"""What reveals an applicant can leave the log only by an erasure, which is marked for good."""

from alembic import op

revision = "0021"
down_revision = "0020"


def upgrade() -> None:
    # An older release that was still serving may have erased in part, so each erasure is finished.
    op.execute("""
        ALTER TABLE decisions ADD is_erased boolean NOT NULL DEFAULT false;
        UPDATE decisions SET
            is_erased = true, reference = NULL, shadow_version = NULL, shadow_pd = NULL,
            shadow_score = NULL, shadow_grade = NULL, shadow_decision = NULL,
            closed_at = coalesce(
                closed_at, CASE WHEN decision = 'refer' AND reviewed_decision IS NULL THEN now() END
            )
        WHERE NOT EXISTS (SELECT FROM decision_details WHERE id = decisions.id);
        DELETE FROM review_details USING reviews, decisions
        WHERE review_details.id = reviews.id AND decision_id = decisions.id AND is_erased;
        DELETE FROM notice_details USING notices, decisions
        WHERE notice_details.id = notices.id AND decision_id = decisions.id AND is_erased;
    """)
    # None of these is on the inserts that a score makes.
    op.execute("""
        CREATE TRIGGER only_by_erasure
            BEFORE UPDATE OF is_erased, reference,
                shadow_version, shadow_pd, shadow_score, shadow_grade, shadow_decision
            ON decisions FOR EACH ROW
            WHEN (NOT NEW.is_erased OR num_nonnulls(
                NEW.reference, NEW.shadow_version, NEW.shadow_pd, NEW.shadow_score,
                NEW.shadow_grade, NEW.shadow_decision
            ) > 0)
            EXECUTE FUNCTION refuse_change();
        CREATE TRIGGER closed_for_good BEFORE UPDATE OF closed_at ON decisions FOR EACH ROW
            WHEN (OLD.closed_at IS NOT NULL AND NEW.closed_at IS DISTINCT FROM OLD.closed_at)
            EXECUTE FUNCTION refuse_change();

        -- Details are added only before their decision is erased, and deleted only after.
        CREATE FUNCTION guard_details() RETURNS trigger LANGUAGE plpgsql AS $$
        DECLARE
            subject record := coalesce(NEW, OLD);
            decided uuid;
        BEGIN
            CASE TG_TABLE_NAME
                WHEN 'review_details' THEN
                    SELECT decision_id INTO decided FROM reviews WHERE id = subject.id;
                WHEN 'notice_details' THEN
                    SELECT decision_id INTO decided FROM notices WHERE id = subject.id;
                ELSE
                    decided := subject.id;
            END CASE;
            IF (SELECT is_erased FROM decisions WHERE id = decided) <> (TG_OP = 'DELETE') THEN
                RAISE EXCEPTION USING
                    ERRCODE = 'integrity_constraint_violation',
                    MESSAGE = TG_OP || ' is not allowed on ' || TG_TABLE_NAME;
            END IF;
            RETURN subject;
        END $$;
        CREATE TRIGGER only_by_erasure BEFORE DELETE ON decision_details
            FOR EACH ROW EXECUTE FUNCTION guard_details();
        CREATE TRIGGER only_by_erasure BEFORE INSERT OR DELETE ON review_details
            FOR EACH ROW EXECUTE FUNCTION guard_details();
        CREATE TRIGGER only_by_erasure BEFORE INSERT OR DELETE ON notice_details
            FOR EACH ROW EXECUTE FUNCTION guard_details();
        CREATE TRIGGER kept BEFORE TRUNCATE ON decision_details EXECUTE FUNCTION refuse_change();
        CREATE TRIGGER kept BEFORE TRUNCATE ON review_details EXECUTE FUNCTION refuse_change();
        CREATE TRIGGER kept BEFORE TRUNCATE ON notice_details EXECUTE FUNCTION refuse_change();
    """)
