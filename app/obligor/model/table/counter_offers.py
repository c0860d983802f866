"""Counter-offers for a table. Each is a search, so the declined rows are taken one by one."""

import polars as pl

from obligor.model.answer_warnings import Caution
from obligor.model.applicant.scorer import Scorer
from obligor.model.steps.policy import TERMS
from obligor.model.table.inputs import TableValues

# A table keeps of a history only whether it says too little, so these stand for it.
_THIN, _FULL = (None,), (0,)


def with_counter_offers(
    scorer: Scorer, decisions: pl.DataFrame, values: TableValues
) -> tuple[pl.DataFrame, list[tuple[Caution, pl.Series]]]:
    """A decline gets the terms of its counter-offer, or none. Also gives the searches' warnings."""
    declined = ((decisions["decision"] == "decline") & values.errors.is_null()).arg_true()
    known = pl.DataFrame([*values.frame, *values.unreported])[declined]
    unkept = dict.fromkeys((each.name for each in scorer.document.all_inputs), "given")
    terms: dict[str, list[object]] = {name: [] for name in TERMS}
    warned: dict[Caution, list[int]] = {}
    for at, row in zip(declined, known.iter_rows(named=True), strict=True):
        row |= {each.name: _THIN if row[each.name] else _FULL for each in values.unreported}
        cautions: list[Caution] = []
        offer = scorer.counter_offer(unkept | row, cautions)
        for name, column in terms.items():
            column.append(offer and offer.get(name.removeprefix("offer_")))
        for caution in cautions:
            warned.setdefault(caution, []).append(at)
    decisions = decisions.with_columns(
        decisions[name].clone().scatter(declined, pl.Series(column, dtype=pl.Float64))
        for name, column in terms.items()
    )
    is_counter = pl.when(pl.col(TERMS[0]).is_not_null()).then(pl.col("decision") == "decline")
    rows = pl.int_range(decisions.height, eager=True)
    return decisions.with_columns(offer_counter=is_counter), [
        (caution, rows.is_in(places)) for caution, places in warned.items()
    ]
