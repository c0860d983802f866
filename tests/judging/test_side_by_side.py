from obligor.judging.applicants import Applicants, Case
from obligor.judging.decided import Decided
from obligor.judging.side_by_side import trial_of
from obligor.model.applicant.staged import RuleOutcome
from obligor.model.cutoffs import DecisionInputs, Thresholds


def test_the_reasons_of_a_swap_set_are_weighted_as_its_other_shares_are():
    applicants = Applicants("test_rows", [Case({}, weight=weight) for weight in (1, 1, 8)])
    answers = [
        RuleOutcome(DecisionInputs(500, 500, "approve"), 0.3, reason, False, [])
        for reason in ("Late", "Late", "Young")
    ]
    before, after = (Decided(applicants, answers, Thresholds(at, at)) for at in (600, 400))
    reasons = trial_of(before, after).swapped_in.reasons
    assert [(each.text, each.share) for each in reasons] == [("Young", 0.8), ("Late", 0.2)]
