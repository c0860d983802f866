"""The validation's account of a loan tape."""

from collections.abc import Mapping

import numpy as np

from obligor.training.sample.rows import Sample
from obligor.training.sample.tape import longest_horizon
from obligor.validation.results.part import SampleName
from obligor.validation.results.tape import LoanTape
from obligor.validation.summary import Scored
from obligor.validation.vintages import vintages_of


def loan_tape(sample: Sample, scored: Mapping[SampleName, Scored]) -> LoanTape:
    tape, timing = sample.tape, sample.timing
    assert tape is not None
    assert timing is not None
    sides = {"train": ~sample.is_test, "test": sample.is_test}
    at = np.concatenate(
        [
            sample.all.positions[sides[name]][slice(None) if part.kept is None else part.kept]
            for name, part in scored.items()
        ]
    )
    pds = [part.pd for part in scored.values() if part.pd is not None]
    age, months = tape.age[at], tape.months_to_default[at]
    vintages = None
    if tape.has_default_dates:
        vintages = vintages_of(
            tape.opened.gather(at),
            age,
            months,
            pd=np.concatenate(pds) if pds else None,
            timing=timing,
            weights=np.concatenate([part.whole_weights for part in scored.values()]),
        )
    return LoanTape(
        as_of=tape.as_of.isoformat(),
        horizon_months=timing.horizon_months,
        loans=len(at),
        young_loans=int(np.count_nonzero(age < timing.horizon_months)),
        longest_horizon_months=longest_horizon(age, ~np.isnan(months), np.ones(len(at))),
        shares_seen=timing.shares,
        timing_source=timing.source if sample.measures_timing else "model",
        vintages=vintages,
    )
