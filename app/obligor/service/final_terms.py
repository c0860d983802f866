"""The amount and terms that stand after any review."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import Connection

from obligor.errors import InvalidInputError
from obligor.model.applicant.answer import GivenOffer
from obligor.model.applicant.inputs import source_inputs
from obligor.model.applicant.scorer import Scorer
from obligor.service import registry


def amount_asked(scorer: Scorer, applicant: Mapping[str, Any]) -> float | None:
    """None if the policy names no amount, or the applicant gave none."""
    offer = scorer.document.policy.offer
    if offer is None:
        return None
    amount: float | None = scorer.read(applicant, applicant.keys())[offer.amount]
    field = next(each for each in scorer.document.all_inputs if each.name == offer.amount)
    return None if amount in field.special else amount


def terms_for(
    scorer: Scorer, applicant: Mapping[str, Any], amount: float | None
) -> GivenOffer | None:
    """The policy's price and instalment for a smaller amount, or for the one asked.

    Raises InvalidInputError if the model would refuse that amount.
    """
    offer, derived = scorer.document.policy.offer, scorer.document.all_derived
    if offer is None:
        return None
    if amount is not None:
        # What was sent and follows from the amount is derived again.
        applicant = {
            name: value
            for name, value in applicant.items()
            if offer.amount not in source_inputs(name, derived)
        } | {offer.amount: amount}
    terms = scorer.ruling(scorer.read(applicant, applicant.keys()))[1].verdict.terms
    return terms and {**terms, "counter": amount is not None}


def final_offer(connection: Connection, decision: Mapping[str, Any]) -> GivenOffer | None:
    """Null unless the final decision is an approval, under a policy that has prices."""
    if decision["final_decision"] != "approve" or decision["applicant"] is None:
        return None
    amount = decision["final_amount"]
    if amount is None and decision["decision"] != "decline":
        return decision.get("offer")
    document = registry.document(connection, decision["model"], decision["version"])
    if document.policy.offer is None:
        return None
    try:
        return terms_for(Scorer(document), decision["applicant"], amount)
    except InvalidInputError:
        return None
