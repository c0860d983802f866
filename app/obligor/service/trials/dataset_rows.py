"""A dataset's rows as applicants, for trying a policy on fields that no kept row has."""

import random

from sqlalchemy import Connection

from obligor.judging.applicants import Applicants, Case
from obligor.model.column_names import columns_named
from obligor.model.values import category_key
from obligor.service import datasets
from obligor.validation.results.validation import Validation

MOST_ROWS = 10_000


def of_dataset(connection: Connection, wanted: str, trained: Validation) -> Applicants:
    """A sample in which each row counts once. Outcomes are coded as those `trained` on were."""
    dataset = datasets.requested(connection, "/dataset", wanted)
    frame = datasets.load(connection, dataset.id).frame
    rows = frame[sorted(random.Random(0).sample(range(len(frame)), min(len(frame), MOST_ROWS)))]
    target, outcomes = None, {}
    if coding := trained.target:
        target = next(iter(columns_named(coding.column, frame.columns)), None)
        outcomes = {category_key(x): False for x in coding.good}
        outcomes |= {category_key(x): True for x in coding.bad}
    cases = [
        Case(row, outcomes.get(category_key(row[target])) if target else None)
        for row in rows.iter_rows(named=True)
    ]
    return Applicants("dataset", cases, key=("dataset", dataset.id))
