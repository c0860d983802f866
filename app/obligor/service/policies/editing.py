"""Setting a policy outside training, where a rate may stand for the thresholds too."""

from typing import Any

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from obligor.errors import InvalidInputError
from obligor.model.cutoffs import RATE_NOT_REACHED
from obligor.model.document import Document, Finding, parse_document
from obligor.model.parsing import parse
from obligor.model.policy import Policy
from obligor.service import registry
from obligor.service.policies.proposal import FEW_APPLICANTS, NOBODY_TO_TRY, Proposal
from obligor.service.policies.results import PolicyRequest
from obligor.service.versions import parents
from obligor.service.versions.edits import Editor
from obligor.store import registry as stored_registry

_RATES = ("approval_rate", "decline_rate")
_THRESHOLDS = ("approve_from", "decline_below")
_MISSES = (RATE_NOT_REACHED, FEW_APPLICANTS)
_OTHERWISE = "Give the thresholds as scores, or post to the version's `/policy`, which only warns."


class SavedPolicy(BaseModel):
    model: str
    version: int
    policy: Policy = Field(description="The whole policy, with the thresholds that it came to.")
    warnings: list[Finding]


def save(
    name: str,
    version: int,
    request: PolicyRequest,
    editor: Editor,
    note: str | None = None,
) -> SavedPolicy:
    """Register a copy of the version with this policy. It does not go live."""
    with editor.runtime.database.connect() as connection:
        original = registry.document(connection, name, version)
        proposal = Proposal(connection, name, version, original, request)
        document, warnings = proposal.document, list(proposal.warnings())
    if document == original:
        raise InvalidInputError.at(
            "/policy", "This is the version's own policy. Nothing was saved."
        )
    number = editor.save(name, document, version, note)
    return SavedPolicy(model=name, version=number, policy=document.policy, warnings=warnings)


def read_document(connection: Connection, name: str, data: Any) -> Document:
    """A document to import. Rates in its policy become thresholds, which alone are stored."""
    policy = data.get("policy") if isinstance(data, dict) else None
    if not isinstance(policy, dict) or not policy.keys() & _RATES:
        return parse_document(data)
    asked = {key: policy[key] for key in (*_RATES, *_THRESHOLDS) if key in policy}
    request = parse(PolicyRequest, {"policy": asked})
    rest = {key: value for key, value in policy.items() if key not in _RATES}
    if request.policy.approval_rate is None:
        return parse_document(data | {"policy": rest})
    draft = parse_document(data | {"policy": rest | dict.fromkeys(_THRESHOLDS, 0)})
    if stored_registry.model(connection, name) is None:
        raise InvalidInputError.at("/policy/approval_rate", NOBODY_TO_TRY)
    version = next((each.version for each in parents.relatives(connection, draft, name)), None)
    proposal = Proposal(connection, name, version, draft, request)
    document = proposal.document
    # The answer to an import has no place for a warning, and a miss must not pass unseen.
    if missed := [each for each in proposal.warnings() if each.code in _MISSES]:
        raise InvalidInputError.at("/policy/approval_rate", f"{missed[0].message} {_OTHERWISE}")
    return document
