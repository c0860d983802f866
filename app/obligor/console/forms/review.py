"""The forms of review: a reviewer's decision, and the lender's list of reasons."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from obligor.console.forms.fields import Field
from obligor.console.forms.form import Form
from obligor.errors import InvalidInputError, pointer
from obligor.model.parsing import parse
from obligor.service.review.reasons import AS_SCORED, ReasonList
from obligor.service.review.reviews import ReviewRequest

_DECISIONS = {"decline": "Decline", "approve": "Approve"}
_SPARE_ROWS = 3
_MOST_ROWS = 200
_ALLOW_UNLISTED = Field(
    "allow_unlisted",
    "Over HTTP, also accept any other code that comes with its own text",
    "checkbox",
)


def decision_fields(reasons: ReasonList, decision: Mapping[str, Any]) -> list[Field]:
    """Those under `approve`, and those under `decline`."""
    to_decline = reasons.offered("decline")
    if decision["decision"] == "approve":
        del to_decline[AS_SCORED.code]
    for_less = {code: f"For less: {text}" for code, text in to_decline.items()}
    return [
        Field(
            "approve/amount",
            "Smaller amount",
            "number",
            hint="Leave it blank to approve all that was asked.",
        ),
        Field(
            "approve/reason/code",
            "Reason to approve",
            "select",
            choices=reasons.offered("approve") | for_less,
            blank="Choose one",
            hint="Needed to reverse a decline, or to cut an approval. The applicant is told a "
            "reason for less.",
        ),
        Field("approve/note", "Note on the approval", "paragraph", hint="For the file."),
        Field(
            "decline/reason/code",
            "Reason to decline",
            "select",
            choices=to_decline,
            blank="Choose one",
            hint="The applicant is told this.",
        ),
        Field(
            "decline/reason/text",
            "The reason in your own words",
            hint="Optional. It replaces the list's words in the notice.",
        ),
        Field(
            "decline/note",
            "Note on the decline",
            "paragraph",
            hint="For the file. It is not in the notice.",
        ),
    ]


def request_of(form: Form, sent: Mapping[str, str]) -> ReviewRequest:
    decision = sent.get("decision", "")
    typed = form.read().get(decision, {})
    if "code" not in typed.get("reason", {"code": None}):
        raise InvalidInputError.at("/reason", "Choose the nearest reason, too.")
    return parse(ReviewRequest, typed | {"decision": decision, "replaces": sent.get("replaces")})


def list_rows(reasons: ReasonList, posted: list[tuple[str, str]]) -> list[list[Field]]:
    """A row for each reason and a few to spare, or as many as the posted form had."""
    typed = dict(posted).get("rows", "")
    count = int(typed) if re.fullmatch(r"[0-9]{1,3}", typed) else len(reasons.reasons) + _SPARE_ROWS
    return [
        [
            Field(f"reasons/{at}/text", f"Words of reason {at + 1}"),
            Field(
                f"reasons/{at}/decision", f"Use of reason {at + 1}", "select", choices=_DECISIONS
            ),
            Field(f"reasons/{at}/code", f"Code of reason {at + 1}"),
        ]
        for at in range(min(count, _MOST_ROWS))
    ]


def list_fields(rows: list[list[Field]]) -> list[Field]:
    return [*(field for row in rows for field in row), _ALLOW_UNLISTED]


def list_shown(reasons: ReasonList) -> dict[str, Any]:
    shown = reasons.to_json()
    return shown | {"reasons": {str(at): each for at, each in enumerate(shown["reasons"])}}


def list_of(typed: Mapping[str, Any]) -> ReasonList:
    """Rows with no words are dropped, and a blank code is made from the words."""
    rows = {at: row for at, row in typed.get("reasons", {}).items() if "text" in row}
    reasons = [{"code": _code_from(row["text"])} | row for row in rows.values()]
    try:
        return parse(ReasonList, {**typed, "reasons": reasons})
    except InvalidInputError as error:
        # A fault names a place in the list, which is not its row once rows have been dropped.
        places = list(rows)
        raise InvalidInputError(
            [
                replace(
                    fault,
                    pointer=re.sub(r"\d+", lambda n: places[int(n[0])], fault.pointer, count=1),
                )
                for fault in error.faults
            ]
        ) from None


def _code_from(words: str) -> str:
    return "_".join(re.findall(r"\w+", words.lower()))[:64]


def beside_fields(error: InvalidInputError, decision: str) -> InvalidInputError:
    """A request's faults, at the fields of the form that was sent."""
    places = {"/reason": "/reason/code"}
    return InvalidInputError(
        [replace(fault, pointer=places.get(fault.pointer, fault.pointer)) for fault in error.faults]
    ).under(pointer(decision))
