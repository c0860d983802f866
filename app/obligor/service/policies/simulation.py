"""What another policy would do to test rows and to recent applicants. It writes nothing."""

import math
from collections.abc import Iterator

from sqlalchemy import Connection

from obligor.judging.decided import decide
from obligor.judging.monitoring.results import MISSING_SHARE
from obligor.model.document import Finding
from obligor.service import registry
from obligor.service.policies.figures import Cutoffs, simulated
from obligor.service.policies.proposal import Proposal
from obligor.service.policies.results import (
    CutoffCurve,
    PolicyRequest,
    SimulatedSample,
    Simulation,
)
from obligor.service.policies.rows import by_price, by_rule, by_segment


def simulate(connection: Connection, name: str, version: int, request: PolicyRequest) -> Simulation:
    original = registry.document(connection, name, version)
    proposal = Proposal(connection, name, version, original, request)
    results = {
        each: simulated(decide(original, after.applicants), after, proposal.pricing)
        for each, after in proposal.proposed.items()
    }
    warnings = [*proposal.warnings(), *_of_log(results.get("log"))]
    if results.get("test") is None and request.dataset is None:
        message = _why_no_test_rows(proposal, version)
        warnings.append(Finding(code="no_test_rows", severity="warning", message=message))
    policy, basis = proposal.document.policy, proposal.basis and proposal.proposed[proposal.basis]
    return Simulation(
        model=name,
        version=version,
        policy=policy,
        loss=proposal.stakes.loss,
        margin=proposal.stakes.margin,
        profit_basis=proposal.profit_basis,
        test=results.get("test"),
        log=results.get("log"),
        training=results.get("training"),
        dataset=results.get("dataset"),
        curve=_curve(proposal),
        rules=by_rule(policy, basis) if basis else [],
        segments=by_segment(policy, basis) if basis else [],
        prices=by_price(policy, basis) if basis else [],
        warnings=warnings,
    )


def _curve(proposal: Proposal) -> CutoffCurve | None:
    if proposal.basis is None:
        return None
    approve_from, decline_below = proposal.thresholds
    band_from = decline_below if decline_below < approve_from else math.inf
    cutoffs = Cutoffs(proposal.decided[proposal.basis], proposal.pricing, band_from)
    return cutoffs.curve(proposal.basis, approve_from)


def _why_no_test_rows(proposal: Proposal, version: int) -> str:
    if test := proposal.samples.get("test"):
        if test.cases:
            return "This version refuses every one of the test rows that are kept for it."
        return "No rows were held out in training, and the training rows flatter the model."
    edit = registry.validation(proposal.connection, proposal.name, version).edit
    if edit and edit.reason:
        return f"{edit.account} Validate it on past loans to get test rows."
    stored = registry.stored(proposal.connection, proposal.name, version, "dataset_sha256")
    cause = (
        "The dataset of this version has been deleted, or it was trained by a release that kept "
        "no test rows"
        if stored.dataset_sha256
        else "This version was not trained on a dataset here"
    )
    return f"{cause}, so there are no test rows. Validate it on past loans to get some."


def _of_log(log: SimulatedSample | None) -> Iterator[Finding]:
    if log and 0 < log.outcomes < (1 - MISSING_SHARE) * (approved := log.approval_rate * log.rows):
        message = (
            f"Only {log.outcomes:,} of the {approved:,.0f} logged applicants whom it would approve "
            "have an outcome. Their default rate says nothing of the others, such as those who "
            "were declined at the time."
        )
        yield Finding(code="few_outcomes", severity="note", message=message)
