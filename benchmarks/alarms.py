"""How often monitoring cries wolf on healthy simulated books, and how often it sees a real decay.

python benchmarks/alarms.py [--books 100] [--rows 20000]

Each book trains its own scorecard, scores new applicants and has outcomes for the approved alone.
The sums that the database would give are made here, and judged by the service's own code.
"""

import argparse
from collections import Counter
from dataclasses import replace
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import polars as pl
from scipy.optimize import brentq
from scipy.special import expit, logit
from simulated_lender import SPEC, applicants, inputs_of, true_auc, with_outcomes

from obligor.judging.monitoring.cells import Cells, LoanCell, OutcomeCell, VolumeCell
from obligor.judging.monitoring.figures import Yardstick
from obligor.model.applicant.scorer import Scorer
from obligor.model.table.scorer import TableScorer
from obligor.recipes.pipeline import train
from obligor.service.monitoring import monitor
from obligor.service.monitoring.gauges import ALERTS
from obligor.service.monitoring.query import MonitoringQuery
from obligor.stats.expansion import shift_to_rate, shifted

# The numbers of applicants after which a book is monitored.
SIZES = (10_000, 300)
DECAY = 0.08
WHERE = (1, datetime(2026, 1, 1), None, True)


def as_first_release_stored(validation):
    curves = validation.curves.test.replace(approved_scores=None)
    return validation.replace(curves=validation.curves.replace(test=curves))


def alarms(document, validation, log: pl.DataFrame, with_inputs: bool = False) -> set[str]:
    """The inputs' drift takes longest, and is the same whatever the outcomes."""
    reference, grades = validation.stability, [grade.name for grade in document.policy.grades]
    yardstick = Yardstick({1}, reference.score, grades)
    subject = monitor.Subject(1, Scorer(document), yardstick, reference, "training", validation)
    band = np.searchsorted(reference.score.cuts, log["score"], side="right")
    sums = log.with_columns(band=band).group_by("decision", "band")
    volumes = sums.agg(pl.len(), pl.sum("score"), pl.sum("pd")).rows()
    lent = log.filter(decision="approve").partition_by("grade", "bad", as_dict=True)
    cells = Cells(
        [VolumeCell(*WHERE, decision, False, *rest) for decision, *rest in volumes],
        [
            OutcomeCell(*WHERE, grade, bool(bad), True, True, part["pd"].to_numpy())
            for (grade, bad), part in lent.items()
        ],
        loans=[
            LoanCell(*WHERE, grade, WHERE[1], False, bool(bad), len(part), part["pd"].sum())
            for (grade, bad), part in lent.items()
        ],
    )
    sent = (
        log.head(monitor.SAMPLED * with_inputs)
        .select(field.name for field in document.inputs)
        .to_dicts()
    )
    rows = [
        SimpleNamespace(applicant=applicant, score=score)
        for applicant, score in zip(sent, log["score"], strict=False)
    ]
    if not with_inputs:
        subject = replace(subject, reference=None)
    sample = monitor.Applicants(rows[-monitor.LATEST :], lambda: rows)
    result = monitor.judge("book", subject, MonitoringQuery(), cells, sample)
    return {finding.code for finding in result.findings if finding.severity != "note"}


def decayed(log: pl.DataFrame, draw: np.random.Generator) -> pl.DataFrame:
    """The approved default as often as before, and the model's true AUC among them is lower."""
    approved = (log["decision"] == "approve").to_numpy()
    truth, risk = log["true_pd"].to_numpy().copy(), log["pd"].to_numpy()[approved]
    before = truth[approved]

    def faded(part: float) -> np.ndarray:
        pds = expit(part * logit(before))
        return shifted(pds, shift_to_rate(pds, np.ones(len(pds)), before.mean()))

    wanted = true_auc(before, risk) - DECAY
    truth[approved] = faded(brentq(lambda x: true_auc(faded(x), risk) - wanted, -1, 1, xtol=1e-3))
    return with_outcomes(log.with_columns(true_pd=truth), draw)


def study(rows: int, books: int) -> None:
    counts = {}
    for seed in range(books):
        trained = train(applicants(rows, [seed, rows]).drop("true_pd"), SPEC | {"seed": seed})
        document, validation = trained.document, trained.measured
        stored = {"now": validation, "0.1.0": as_first_release_stored(validation)}
        for size in SIZES:
            people = applicants(size, [seed, rows, size])
            log = people.hstack(TableScorer(document).predict(inputs_of(people)))
            worse = decayed(log, np.random.default_rng([seed, 1]))
            for release, each in stored.items():
                tally = counts.setdefault((size, release), Counter())
                tally.update(alarms(document, each, log, with_inputs=release == "now"))
                tally["caught"] += "auc_fall" in alarms(document, each, worse)
                tally["outcomes"] += (log["decision"] == "approve").sum()
        if (seed + 1) % 25 == 0 or seed + 1 == books:
            report(rows, seed + 1, counts)


def report(rows: int, books: int, counts: dict[tuple[int, str], Counter]) -> None:
    for (size, release), tally in counts.items():
        codes = [code for code in ALERTS if release == "now" or "drift" not in code]
        print(
            f"{books} books of {rows:,} training rows, {size:,} applicants and about "
            f"{tally['outcomes'] // books:,} outcomes, with the validation as stored {release}: "
            f"decay caught in {tally['caught']}; "
            f"false alarms: {', '.join(f'{code} {tally[code]}' for code in codes)}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--books", type=int, default=100)
    parser.add_argument("--rows", type=int, default=20_000, help="in each training file")
    options = parser.parse_args()
    study(options.rows, options.books)


if __name__ == "__main__":
    main()
