"""Keeping a sample of a training's rows, so that a serving process can try versions on them."""

from collections.abc import Collection, Iterator, Sequence
from uuid import UUID

import numpy as np
from sqlalchemy import Connection

from obligor.judging.applicants import FEWEST, Case
from obligor.model.column_names import name_key
from obligor.service.trials.applicants import RECENT, packed
from obligor.store import kept_rows
from obligor.training.sample.rows import Rows, Sample

MOST_ROWS = 10_000
_MOST_COLUMNS = 100
_CHUNK_ROWS = 500


def keep(
    connection: Connection,
    model: str,
    version: int,
    sample: Sample,
    fields: Collection[str],
    datasets: Sequence[UUID],
) -> None:
    """`fields` are those that must be among the columns, however wide the table is."""
    sample = sample.applicants
    parts = [(True, sample.test, MOST_ROWS)] if sample.test else []
    if len(sample.test or ()) < FEWEST:
        parts.append((False, sample.train, RECENT))
    columns = _columns(sample, fields)
    chunks = (
        (held_out, cases)
        for held_out, rows, most in parts
        for cases in _chunks(rows, columns, most)
    )
    for number, (held_out, cases) in enumerate(chunks):
        kept_rows.add_chunk(
            connection,
            model=model,
            version=version,
            number=number,
            held_out=held_out,
            dataset_id=datasets[0],
            second_dataset_id=datasets[1] if len(datasets) > 1 else None,
            content=packed(cases),
        )


def _columns(sample: Sample, fields: Collection[str]) -> list[str]:
    needed = {name_key(name) for name in (*fields, *sample.protected)}
    header = sample.all.table.columns
    first = [name for name in header if name_key(name) in needed]
    others = dict.fromkeys([*(each.name for each in sample.predictors), *header])
    spare = [name for name in others if name_key(name) not in needed]
    return first + spare[: max(_MOST_COLUMNS - len(first), 0)]


def _chunks(rows: Rows, columns: list[str], most: int) -> Iterator[list[Case]]:
    order = np.random.default_rng(0).permutation(len(rows))[:most]
    for start in range(0, len(order), _CHUNK_ROWS):
        part = rows.take(order[start : start + _CHUNK_ROWS])
        declined = np.zeros(len(part), bool) if part.inferred is None else part.inferred
        applicants, weights = part.frame(columns).to_dicts(), part.weights.tolist()
        every = zip(applicants, part.y.tolist(), weights, declined, strict=True)
        yield [
            Case(applicant, None, weight, inferred=y)
            if inferred
            else Case(applicant, y > 0, weight)
            for applicant, y, weight, inferred in every
        ]
