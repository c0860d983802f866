from obligor.service.trials.applicants import Case
from obligor.service.trials.side_by_side import Pair, Verdict, swap_set


def test_the_reasons_of_a_swap_set_are_weighted_as_its_other_shares_are():
    approved = Verdict(0.01, 700, "approve", None)
    group = [
        Pair(Case({}, weight=weight), Verdict(0.3, 500, "decline", reason), approved)
        for weight, reason in ((1, "Late"), (1, "Late"), (8, "Young"))
    ]
    reasons = swap_set(group, total=20).reasons
    assert [(each.text, each.share) for each in reasons] == [("Young", 0.8), ("Late", 0.2)]
