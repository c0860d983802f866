"""Keeping a sample of a training's rows, so that a serving process can try versions on them."""

from collections.abc import Collection, Iterator, Sequence
from uuid import UUID

import numpy as np
from sqlalchemy import Connection

from obligor.judging.applicants import FEWEST, Case
from obligor.model.column_names import name_key
from obligor.service.trials.applicants import RECENT, packed
from obligor.stats.arrays import Floats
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
    sample = sample.beside_declined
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
    earned = rows.earnings()
    for start in range(0, len(order), _CHUNK_ROWS):
        places = order[start : start + _CHUNK_ROWS]
        yield list(_cases(rows.take(places), columns, None if earned is None else earned[places]))


def _cases(rows: Rows, columns: list[str], earned: Floats | None) -> Iterator[Case]:
    weights, seasoning = rows.undiscounted.weights, rows.seasoning
    for at, applicant in enumerate(rows.frame(columns).to_dicts()):
        y, profit = float(rows.y[at]), None if earned is None else float(earned[at])
        case = Case(applicant, y > 0, float(weights[at]), profit=profit)
        if rows.inferred is not None and rows.inferred[at]:
            case = case._replace(defaulted=None, inferred=y)
        elif seasoning:
            seen, pending = float(seasoning.seen[at]), float(seasoning.pending[at])
            case = case._replace(seen=seen, pending=pending)
        yield case
