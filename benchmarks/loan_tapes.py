"""Training on loans that are still running: accuracy, the alarm, and time against a plain fit.

    python -m benchmarks.loan_tapes [real] [books] [sets] [speed] [--books 100]

`real` cuts Lending Club's book at several dates, and judges each card on the next six months.
`books` are simulated, and `sets` are the complete public sets, on which the alarm must be silent.
"""

import argparse
import time
from datetime import date

import numpy as np
import polars as pl
from sklearn.metrics import roc_auc_score

from benchmarks.scorecard import DATA, FURTHER_SETS, SETS, public_set
from obligor.errors import InvalidInputError
from obligor.intake.files.reader import read_table, table_from_frame
from obligor.intake.simulated.tape import SPEC, simulate_tape_with_truth
from obligor.model.table.scorer import TableScorer
from obligor.recipes.pipeline import sample_of, train
from obligor.recipes.preview.session import Session
from obligor.training.progress import Run
from obligor.training.recipe_specs import parse_spec

APPLICATION = [
    *("loan_amnt", "term", "emp_length", "home_ownership", "annual_inc", "purpose", "dti"),
    *("delinq_2yrs", "inq_last_6mths", "open_acc", "pub_rec", "revol_bal", "revol_util"),
    "total_acc",
]
STATUS = {"target": "status", "bad": ["Charged Off"], "benchmark": False}
CUTS = [date(2009, 12, 31), date(2010, 6, 30), date(2010, 12, 31), date(2011, 6, 30)]


def pds_of(document, rows):
    names = [field.name for field in document.inputs]
    return TableScorer(document).predict(rows.select(names))["pd"].to_numpy()


def alarm(source, spec):
    """The finding needs no fit."""
    run = Run(lambda fraction, stage: None, read_table)
    sample_of(source, parse_spec(spec), run)
    return next((each for each in run.findings if each.code == "young_loans"), None)


def cut(loans, as_of):
    """The book as it stood on a day, and the loans of the next six months."""
    known = pl.when(pl.col("defaulted_on") <= as_of).then("defaulted_on")
    is_repaid = pl.col("defaulted_on").is_null() & (pl.col("last_pymnt_d") <= as_of)
    status = pl.when(known.is_not_null()).then(pl.lit("Charged Off"))
    status = status.when(is_repaid).then(pl.lit("Fully Paid")).otherwise(pl.lit("Current"))
    tape = loans.filter(pl.col("issue_d") <= as_of)
    end = pl.lit(as_of).dt.offset_by("6mo")
    return (
        tape.select("issue_d", *APPLICATION, status=status, defaulted_on=known),
        loans.filter(pl.col("issue_d").is_between(as_of, end, "right")),
    )


def real(_):
    loans = pl.read_csv(
        DATA / "lending-club.csv.gz", try_parse_dates=True, infer_schema_length=None
    )
    last = pl.coalesce("last_pymnt_d", "issue_d").dt.offset_by("4mo")
    loans = loans.filter(pl.col("loan_status").is_in(["Fully Paid", "Charged Off"])).with_columns(
        defaulted_on=pl.when(pl.col("loan_status") == "Charged Off").then(last)
    )
    print("Cut, method, horizon: AUC, mean PD over the truth, PD of 60 months over that of 36")
    for as_of in CUTS:
        tape, later = cut(loans, as_of)
        undated = tape.drop("defaulted_on")
        dates = {"opened": "issue_d", "defaulted": "defaulted_on", "as_of": str(as_of)}
        for method, rows, spec in [
            *(("as it stands", undated, STATUS | {"horizon_months": h}) for h in (12, 24)),
            *(("dates", tape, STATUS | {"dates": dates, "horizon_months": h}) for h in (12, 24)),
            ("the remedy alone", undated, alarm(undated, STATUS).remedies[0].applied_to(STATUS)),
        ]:
            try:
                print(as_of, method, spec["horizon_months"], judged(train(rows, spec), later))
            except InvalidInputError as error:
                print(as_of, method, spec["horizon_months"], error)


def judged(trained, later):
    end = later["issue_d"].dt.offset_by(f"{trained.document.horizon_months}mo")
    y, pds = (later["defaulted_on"] <= end).fill_null(False), pds_of(trained.document, later)
    rows = later.select("term", y=y, pd=pl.Series(pds, nan_to_null=True)).drop_nulls()
    by_term = dict(rows.group_by("term").agg(pl.col("pd").mean()).rows())
    level, longer = rows["pd"].mean() / rows["y"].mean(), by_term.get(60, np.nan) / by_term[36]
    return f"{roc_auc_score(rows['y'], rows['pd']):.3f} {level:.2f} {longer:.2f}"


def books(count):
    dated = SPEC | {"benchmark": False}
    plain = {key: value for key, value in dated.items() if key not in ("dates", "horizon_months")}
    flagged = plain | {"ignore": ["defaulted_on"], "target": "bad", "bad": [True]}
    ratios, caught = [], []
    for seed in range(count):
        book, ended = (
            simulate_tape_with_truth(20_000, seed, months).drop("profit") for months in (0, 24)
        )
        late, tape = book.filter(product="express"), book.drop("true_pd")
        ratios.append(pds_of(train(tape, dated).document, late).mean() / late["true_pd"].mean())
        no_status = tape.with_columns(bad=pl.col("status") == "Charged off").drop("status")
        tried = (tape, plain), (no_status, flagged), (ended.drop("true_pd"), plain)
        caught.append([bool(alarm(rows, spec | {"inputs": ["product"]})) for rows, spec in tried])
    print(f"The late product's PD over the truth: {np.mean(ratios):.3f} ± {np.std(ratios):.3f}")
    growing, by_rates, complete = np.sum(caught, axis=0)
    print(
        f"Alarms in {count} books: {growing} growing, {by_rates} of them with no status,", end=" "
    )
    print(f"{complete} complete")


def sets(_):
    for name in SETS | FURTHER_SETS:
        frame, spec = public_set(name)
        print(name, alarm(frame, spec | {"target": "bad", "bad": [1]}))
    bad = ["Charged Off", "Does not meet the credit policy. Status:Charged Off"]
    spec = {"target": "loan_status", "bad": bad, "inputs": APPLICATION}
    print("lending-club", alarm(DATA / "lending-club.csv.gz", spec))


def speed(_):
    def seconds(work, *arguments):
        start = time.process_time()
        work(*arguments)
        return time.process_time() - start

    plain = {key: value for key, value in SPEC.items() if key != "dates"}
    for rows in (30_000, 300_000):
        table = table_from_frame(simulate_tape_with_truth(rows, 0).drop("true_pd", "profit"))
        for recipe in ("scorecard", "logit"):
            without, with_dates = (
                min(seconds(train, table, spec | {"recipe": recipe}) for _ in range(2))
                for spec in (plain, SPEC)
            )
            print(f"{rows:,} rows, {recipe}: {without:.1f} s plain, {with_dates:.1f} s with dates")
        for name, spec in (("plain", plain), ("with dates", SPEC)):
            session = Session(table)
            changes = ({}, {"cuts": {"age": [25, 40]}}, {"ignore": ["housing"]})
            _, band, column = (seconds(session.preview, parse_spec(spec | c), []) for c in changes)
            print(f"  workbench {name}: {band:.2f} s for new bands, {column:.2f} s for an input")


def main():
    parts = {part.__name__: part for part in (real, books, sets, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"Any of {', '.join(parts)}. By default, all.")
    parser.add_argument("--books", type=int, default=100)
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        parts[name](arguments.books)


if __name__ == "__main__":
    main()
