"""The passages of a notice, and filling them from named fields.

A passage is only ever searched for `{name}`. Nothing in it, or in a value, is evaluated.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Literal, get_args

from obligor.errors import printable, suggestion

Kind = Literal["plain", "us-credit", "us-tenant", "eu"]
KINDS: tuple[Kind, ...] = get_args(Kind)

APPLICANT = "applicant."
COMMON_FIELDS = (
    "date",
    "decision_date",
    "reference",
    "creditor_name",
    "creditor_address",
    "contact",
)
_FIELD = re.compile(r"\{ *([A-Za-z_][^{}\n]*?) *\}")
_US: tuple[Kind, ...] = ("us-credit", "us-tenant")
_BUREAU = ("bureau_name", "bureau_address", "bureau_phone")


@dataclass(frozen=True)
class Passage:
    label: str
    default: str
    _: KW_ONLY
    kinds: tuple[Kind, ...] = KINDS
    # The fields without which it would not do its job, and those that only it may use.
    needs: tuple[str, ...] = ()
    may_use: tuple[str, ...] = ()
    hint: str = ""


PASSAGES = {
    "addressee": Passage(
        "Addressee", "", hint="Such as {applicant.name}, with {applicant.address} on the next line."
    ),
    "title": Passage("Title", "Our decision on your application"),
    "reference": Passage("Reference", "Reference: {reference}"),
    "opening": Passage(
        "Opening",
        "Thank you for your application. We are sorry to tell you that we declined it on "
        "{decision_date}.",
    ),
    "smaller_amount": Passage(
        "Opening, when a reviewer approved less",
        "Thank you for your application. We cannot lend the whole amount that you asked for, but "
        "on {decision_date} we approved {offer_amount}.",
        needs=("offer_amount",),
    ),
    "smaller_terms": Passage(
        "Terms of that smaller amount",
        "We offer {offer_amount} over {offer_months} months, at a nominal rate of {offer_rate} a "
        "year, with a monthly instalment of {offer_instalment}.",
        may_use=("offer_amount", "offer_months", "offer_rate", "offer_instalment"),
        hint="It is left out unless the policy has prices.",
    ),
    "reasons_heading": Passage("Heading of the reasons", "The principal reasons"),
    "figures": Passage(
        "Figures",
        "",
        may_use=("score", "pd", "cutoff"),
        hint="May use {score}, {pd} and {cutoff}. It is left out unless the score was a reason.",
    ),
    "counter_offer_heading": Passage("Heading of a counter-offer", "What we can offer instead"),
    "counter_offer": Passage(
        "Counter-offer",
        "On the same information we would approve {offer_amount} over {offer_months} months, at a "
        "nominal rate of {offer_rate} a year, with a monthly instalment of {offer_instalment}. To "
        "take this up, apply for that amount or contact {contact}.",
        needs=("offer_amount",),
        may_use=("offer_months", "offer_rate", "offer_instalment"),
        hint="It is left out unless the policy made a counter-offer.",
    ),
    "report_heading": Passage("Heading of the consumer report", "Your consumer report", kinds=_US),
    "consumer_report": Passage(
        "Consumer report",
        "We based this decision, in whole or in part, on a report from the consumer reporting "
        "agency {bureau_name}, {bureau_address}, telephone {bureau_phone}. The agency did not make "
        "the decision, and cannot tell you the specific reasons for it.\n\n"
        "Under the Fair Credit Reporting Act you have the right to a free copy of your report from "
        "the agency, if you ask for it within 60 days of receiving this notice. You also have the "
        "right to dispute with the agency the accuracy or completeness of anything in the report.",
        kinds=_US,
        needs=_BUREAU,
    ),
    "credit_score": Passage(
        "Credit score",
        "We also used a credit score, provided by {score_provider}. Your score on {score_date} was "
        "{credit_score}, in a range from {score_lowest} to {score_highest}. The key factors that "
        "lowered it were:",
        kinds=_US,
        needs=("credit_score", "score_date", "score_lowest", "score_highest", "score_provider"),
    ),
    "equal_credit_heading": Passage(
        "Heading of the equal-credit statement", "Equal credit opportunity", kinds=("us-credit",)
    ),
    # The statement that 12 CFR 1002.9(b)(1) prescribes.
    "equal_credit": Passage(
        "Equal-credit statement",
        "The Federal Equal Credit Opportunity Act prohibits creditors from discriminating against "
        "credit applicants on the basis of race, color, religion, national origin, sex, marital "
        "status, age (provided the applicant has the capacity to enter into a binding contract); "
        "because all or part of the applicant's income derives from any public assistance program; "
        "or because the applicant has in good faith exercised any right under the Consumer Credit "
        "Protection Act. The Federal agency that administers compliance with this law concerning "
        "this creditor is {agency_name}, {agency_address}.",
        kinds=("us-credit",),
        needs=("agency_name", "agency_address"),
    ),
    "assessment_heading": Passage(
        "Heading of the assessment", "How we assessed your application", kinds=("eu",)
    ),
    "automated": Passage(
        "When the model decided",
        "The assessment and the decision were automated. A scoring model processed this "
        "information about you: {inputs}.",
        kinds=("eu",),
        needs=("inputs",),
    ),
    "reviewed": Passage(
        "When a person decided",
        "The assessment was in part automated, and a member of our staff made the decision. A "
        "scoring model processed this information about you: {inputs}.",
        kinds=("eu",),
        needs=("inputs",),
    ),
    "database": Passage(
        "Database consulted",
        "We consulted the database of {bureau_name}, {bureau_address}. You may ask us, free of "
        "charge, what it showed.",
        kinds=("eu",),
        needs=_BUREAU[:2],
        may_use=_BUREAU[2:],
    ),
    "what_if": Passage(
        "What would have passed",
        "With everything else the same, the model would have approved the application in each "
        "case below. This is no promise about a new application.",
        kinds=("eu",),
    ),
    "what_if_change": Passage(
        "One change",
        "{input}: {to} instead of {from}",
        kinds=("eu",),
        needs=("input", "to"),
        may_use=("from",),
    ),
    "rights_heading": Passage("Heading of the rights", "Your rights", kinds=("eu",)),
    "rights": Passage(
        "Rights",
        "You have the right to human intervention. You may ask for a clear explanation of the "
        "assessment: its logic, its risks and its effect on the decision. You may state your own "
        "point of view. You may contest the decision, and have a person review both it and the "
        "assessment. To do any of these, contact {contact}.",
        kinds=("eu",),
        needs=("contact",),
    ),
    "debt_advice": Passage(
        "Debt advice",
        "",
        kinds=("eu",),
        hint="Where the applicant can get advice on debt, if you refer them to it.",
    ),
    "closing": Passage("Closing", "If you have questions about this notice, contact {contact}."),
}


def fill(text: str, value_of: Callable[[str], str]) -> str:
    """In one pass, so that a value which looks like a field stays as it is."""
    return _FIELD.sub(lambda found: value_of(found[1]), text)


def fields_in(text: str) -> list[str]:
    return _FIELD.findall(text)


def faults_in(passage: Passage, text: str) -> Iterator[str]:
    known, used = [*COMMON_FIELDS, *passage.needs, *passage.may_use], fields_in(text)
    for name in dict.fromkeys(used):
        if name not in known and not name.removesuffix(APPLICANT).startswith(APPLICANT):
            offered = ", ".join(f"{{{each}}}" for each in [*known, f"{APPLICANT}NAME"])
            hint = suggestion(name, known) or f" This passage may use {offered}."
            yield f"There is no field {{{printable(name, 60)}}}.{hint}"
    for name in passage.needs:
        if name not in used:
            yield f"This passage must hold {{{name}}}."
