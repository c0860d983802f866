"""Why an application was referred, and why it was declined in the end.

An answer lists the inputs that fell short even where the score passed, and even on an approval.
Those decided nothing, and must not reach an applicant as reasons.
"""

from collections.abc import Container, Mapping
from typing import Any, Literal

from pydantic import BaseModel

from obligor.model.document import Document
from obligor.model.plan import OVERALL_REASON
from obligor.model.policy import OVER_LIMIT, UNAFFORDABLE
from obligor.service.review.reasons import AS_SCORED

# A doubt is what the model could not judge, such as a field that was left out.
Source = Literal["score", "rule", "doubt", "reviewer"]


class Ground(BaseModel):
    code: str
    text: str
    source: Source


def of_model(answer: Mapping[str, Any], document: Document) -> list[Ground]:
    """Those of the answer's reasons that stood between the applicant and approval."""
    if answer["decision"] == "approve":
        return []
    rules = {(rule.reason.code, rule.reason.text) for rule in document.all_rules()}
    rules |= {(each.code, each.text) for each in (OVER_LIMIT, UNAFFORDABLE)}
    given = {(reason["code"], reason["text"]) for reason in answer["reasons"]}
    policy = document.policy
    by_score = answer["score"] < policy.thresholds_in(answer.get("segment")).approve_from
    by_score |= any(
        r.reads_results and (r.reason.code, r.reason.text) in given for r in policy.rules
    )
    # Where it is not known which segment applies, nothing else may explain the decision.
    by_score |= all(
        each["points_lost"] or each["code"] == OVERALL_REASON.code for each in answer["reasons"]
    )
    grounds = []
    for reason in answer["reasons"]:
        source: Source = "doubt"
        if reason["points_lost"] or reason["code"] == OVERALL_REASON.code:
            source = "score"
        elif (reason["code"], reason["text"]) in rules:
            source = "rule"
        if source != "score" or by_score:
            grounds.append(Ground(code=reason["code"], text=reason["text"], source=source))
    return grounds


def of_decline(decision: Mapping[str, Any], document: Document) -> list[Ground]:
    """The reasons come from whichever part the applicant failed: the model, the person, or both.

    That is the rule of the commentary to US Regulation B, 1002.9(b)(2), comment 7.
    """
    by_model = of_model(decision, document)
    if not decision["reviews"]:
        return by_model
    *earlier, latest = decision["reviews"]
    if latest["reason"]["code"] == AS_SCORED.code:
        return by_model
    own = Ground(**latest["reason"], source="reviewer")
    # An approval set the model's reasons aside, and a later decline does not bring them back.
    if any(each["decision"] == "approve" for each in earlier):
        return [own]
    # A doubt only asked for a person to look, and one has.
    return [*(g for g in by_model if g.source != "doubt" and g.text != own.text), own]


def of_smaller_amount(
    decision: Mapping[str, Any], document: Document, to_decline: Container[str]
) -> list[Ground]:
    """Why not the whole amount. A reviewer's reason to approve is no such reason."""
    by_model = [each for each in of_model(decision, document) if each.source != "doubt"]
    reason = decision["reviews"][-1]["reason"]
    if reason is None or reason["code"] == AS_SCORED.code or reason["code"] not in to_decline:
        return by_model
    own = Ground(**reason, source="reviewer")
    return [*(each for each in by_model if each.text != own.text), own]
