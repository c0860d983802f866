"""Panel to cohorts, then each variant on ten splits by account. One first fit is served."""

import numpy as np
import polars as pl

from obligor.intake.files.reader import Table
from obligor.intake.panel.cohorts import HORIZON_MONTHS, build_cohorts
from obligor.intake.panel.history import DERIVED_INPUTS, open_panel
from obligor.intake.panel.names import column_at
from obligor.intake.panel.packed import compact, rows_of
from obligor.intake.panel.wide import MONTH
from obligor.phrases import listed
from obligor.recipes.behavioural import review, tables
from obligor.recipes.behavioural.arrears_inputs import HISTORY, with_arrears_history
from obligor.recipes.behavioural.cohort_index import CohortIndex
from obligor.recipes.behavioural.trials import Trial, Trials
from obligor.recipes.behavioural.variants import VARIANTS, Estimate, Population, estimate
from obligor.stats.expansion import Expansion
from obligor.training.fitted import Fitted
from obligor.training.fitting.fine_bins import with_frequencies
from obligor.training.options.behavioural import BehaviouralSpec
from obligor.training.progress import Run
from obligor.training.sample.rows import Prepared, Sample
from obligor.validation.results.behavioural import BehaviouralDetails, RollRate
from obligor.validation.results.fit import FitSummary
from obligor.validation.results.validation import Validation
from obligor.validation.tally import share


def prepare(table: Table, spec: BehaviouralSpec, run: Run) -> Prepared:
    if spec.panel is None:
        rows = Table(
            compact(rows_of(table)), table.notes, table.hash, table.problems, table.options
        )
        return Prepared(rows, trusted=DERIVED_INPUTS)
    second = None if spec.panel.accounts is None else run.open_dataset(str(spec.panel.accounts))
    panel = open_panel(table, spec.panel, second)
    horizon = spec.horizon_months or HORIZON_MONTHS
    cohorts = build_cohorts(panel, horizon)
    for finding in cohorts.findings:
        run.findings.add(finding)
    # As a column, the history is a field that clients may send even if no summary is selected.
    frame = compact(cohorts.frame.lazy()).with_columns(pl.lit(None).alias(HISTORY))
    problems = (second.problems if second else {}) | table.problems
    # A date is never an input, so it does not matter which part of 06/01/2015 is the day.
    dates = [name for name in panel.attributes if "date_order" in problems.get(name, "")]
    if dates:
        run.findings.note("date_column", f"Left out as dates: {listed(dates)}.")
    return Prepared(
        Table(frame, table.notes, table.hash, problems, table.options),
        target=cohorts.target,
        split_by=cohorts.account,
        passthrough=(cohorts.account, cohorts.month, panel.opened or HISTORY, HISTORY, *dates),
        trusted=DERIVED_INPUTS,
        horizon_months=horizon,
        tables=Validation(roll_rates=_roll_rates(panel.rolls())),
    )


def _roll_rates(counts: list[list[int]]) -> list[RollRate]:
    rates = []
    for state, moves in enumerate(counts):
        *to, left = (share(count, sum(moves)) for count in moves)
        rates.append(RollRate(months_in_arrears=state, accounts=sum(moves), to=to, left=left))
    return rates if any(rate.accounts for rate in rates) else []


def fit(sample: Sample, spec: BehaviouralSpec, run: Run) -> Fitted:
    sample = with_frequencies(sample, run.findings)
    population = Population(sample, spec)
    chosen = next(variant for variant in VARIANTS if variant.name == spec.variant)
    training = np.flatnonzero(~sample.is_test)
    served = estimate(chosen, population, training, [spec.seed, 0], run.findings)
    review.review_selection(served, run.findings)
    fitted = Fitted(
        intercept=served.fit.intercept + served.correction,
        effects=served.effects(population, training),
        fit=_corrected(served),
        tables=_compare(population, served, run),
        title="Behavioural PD",
        description="The chance that a performing account with a year on book defaults within the "
        "horizon, from its recent arrears and its attributes.",
    )
    in_rules = spec.policy.names_borrowed()
    default_over = spec.panel.default_over if spec.panel else None
    return with_arrears_history(fitted, sample.train, in_rules, default_over)


def _corrected(served: Estimate) -> FitSummary:
    """The fit, with the intercept that is served."""
    assert served.table is not None
    intercept, *slopes = served.table.terms
    if served.correction:
        intercept = intercept.replace(
            estimate=served.fit.intercept + served.correction, p_value=None
        )
    return served.table.replace(terms=[intercept, *slopes], intercept_correction=served.correction)


def _compare(population: Population, served: Estimate, run: Run) -> Validation:
    spec = population.spec
    account, month = _account_and_month(population)
    cohorts = CohortIndex.of(population.rows, month)
    variants = [v for v in VARIANTS if v.name != "full_all" or v == served.variant]
    trials = Trials(population, variants, cohorts, account)

    splits: list[list[Trial]] = []
    for split in trials.repeat(served):
        splits.append(split)
        run.progress(
            0.25 + 0.5 * len(splits) / spec.splits, f"split {len(splits)} of {spec.splits}"
        )
    later = trials.out_of_time(spec.horizon_months or HORIZON_MONTHS)

    by_variant = list(zip(*splits, strict=True))
    results = [
        tables.variant_tables(variant, by_variant[place], cohorts, later[place] if later else None)
        for place, variant in enumerate(variants)
    ]
    chosen = variants.index(served.variant)
    cohort_table = tables.cohort_table(population, cohorts, served)
    review.review_defaults(population.sample, cohort_table, run.findings)
    review.review_out_of_time(
        results[chosen], population.rows.expansion or Expansion(), run.findings
    )
    return Validation(
        cohorts=cohort_table,
        candidates=[
            tables.candidate_row(variant, by_variant[place], place == chosen)
            for place, variant in enumerate(variants)
        ],
        behavioural=BehaviouralDetails(
            variant=spec.variant,
            splits=spec.splits,
            variants=results,
            selection=tables.selection_table(served, by_variant[chosen]),
        ),
    )


def _account_and_month(population: Population) -> tuple[str | None, str | None]:
    spec, columns = population.spec, population.rows.table.columns
    together = spec.holdout.by if spec.holdout else None
    if spec.panel is None:
        return together, spec.cohort
    account = column_at("/panel/account", spec.panel.account, columns)
    return together or account, column_at("/panel/month", spec.panel.month or MONTH, columns)
