"""Noticing that a training's rows are those that the live version approves, and few others."""

import numpy as np
from sqlalchemy import Connection

from obligor.errors import InvalidInputError
from obligor.judging.decided import decide
from obligor.model.document import Finding
from obligor.service.trials import applicants
from obligor.training.assessment.against_live import Champion
from obligor.training.assessment.scored_rows import score_rows
from obligor.training.sample.rows import Sample
from obligor.validation.findings import Findings

CODE = "approved_only"
# The rows lack the declined if they hold less than this part of the usual share of them.
_SCARCE = 1 / 3
_FEWEST_DECLINED = 20
_ROWS_SCORED = 5000


def finding(connection: Connection, name: str, live: Champion, sample: Sample) -> Finding | None:
    if sample.declined and len(sample.declined.rows):
        return None
    usual = _usual_decline_rate(connection, name, live)
    rows = sample.applicants.all.at_most(_ROWS_SCORED)
    if usual * len(rows) < _FEWEST_DECLINED:
        return None
    try:
        scored = score_rows(live.document, rows, Findings())
    except InvalidInputError:
        return None
    declined = scored.decision.eq_missing("decline").to_numpy()
    if (here := float(np.average(declined, weights=scored.weights))) >= _SCARCE * usual:
        return None
    return Finding(
        code=CODE,
        severity="warning",
        message=f"The model seems to have learnt from approvals alone. Version {live.version} "
        f"declines {usual:.0%} of applicants, and only {here:.1%} of these rows. It may approve "
        "many of the kind that were declined. Add the declined to the file and name them under "
        "`rejects`, or train on a dataset made from the log of a version that gives a PD.",
    )


def _usual_decline_rate(connection: Connection, name: str, live: Champion) -> float:
    """Among recent applicants or else its own rows. It is 0 if there are too few to tell."""
    every = applicants.to_try(connection, name, live.version)
    tried = (decide(live.document, each) for each in every)
    decided = next((each for each in tried if each.is_large_enough), None)
    if decided is None or decided.decisions.count("decline") < _FEWEST_DECLINED:
        return 0.0
    return decided.shares["decline"]
