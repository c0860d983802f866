"""From a table and a spec to a sample: outcomes, weights, the holdout and the predictors."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from obligor.errors import Fault, InvalidInputError, pointer
from obligor.intake.files.reader import Table
from obligor.model.derivations import Derivation
from obligor.model.table.inputs import TableValues, read_values
from obligor.phrases import counted, listed, quoted
from obligor.training.progress import Run
from obligor.training.sample.calendar import find_calendar
from obligor.training.sample.column_names import with_exact_names
from obligor.training.sample.conditions import kept_rows
from obligor.training.sample.copies import Copies, drop_copies, find_copies, report_copies
from obligor.training.sample.declined import (
    declined_rows,
    known_only_if_approved,
    warn_if_approved_only,
    with_declined,
)
from obligor.training.sample.holdout import hold_out
from obligor.training.sample.identifiers import check_overlap
from obligor.training.sample.implausible import review_numbers
from obligor.training.sample.inputs import source_inputs, with_calendar_days
from obligor.training.sample.leakage import check_leakage
from obligor.training.sample.loan_ages import LoanAges
from obligor.training.sample.outcomes import outcomes_of
from obligor.training.sample.placeholders import (
    find_placeholders,
    report_placeholders,
    with_special,
)
from obligor.training.sample.profit import with_profit
from obligor.training.sample.protected_columns import protected_columns
from obligor.training.sample.rare_values import RareValues
from obligor.training.sample.refused_blanks import without_refused_blanks
from obligor.training.sample.rows import Mask, Prepared, Rows, Sample
from obligor.training.sample.tape import too_old, with_tape
from obligor.training.sample.usable_columns import screen
from obligor.training.sample.weighting import Weights, review_weights
from obligor.training.sample.young_loans import statuses
from obligor.training.spec import Spec, SpecT
from obligor.validation.findings import Findings

_LONGEST_NAME = 500


def draw_sample(
    prepared: Prepared, spec: SpecT, run: Run, is_logged: bool = False
) -> tuple[Sample, SpecT]:
    """The sample, and the spec with its columns spelt as in the sample."""
    table = prepared.table
    frame = table.frame if isinstance(table, Table) else table
    _check_table(frame)
    spec = with_calendar_days(with_exact_names(spec, frame.columns), frame)
    if isinstance(table, Table):
        table.require([name for name in needed_as_numbers(spec) if name in frame.columns])
    _check_roles(spec, frame, prepared)

    kept = kept_rows(frame, spec, run.findings)
    declined = declined_rows(frame, kept, spec, run.findings)
    weights = Weights.read(frame, kept, spec, run.findings)
    lent = kept & ~declined
    outcomes, ages = outcomes_of(prepared, frame, lent, weights.population, spec, run.findings)
    usable = declined | ~np.isnan(outcomes.y)
    if prepared.choose_inputs:
        warn_if_approved_only(frame, kept, usable, spec, run.findings)
    if weightless := int(np.count_nonzero(usable & (weights.population == 0))):
        run.findings.note("rows_dropped", f"Dropped {counted(weightless, 'row')} of weight 0.")
        usable &= weights.population > 0
    described = _described(frame, spec, prepared)
    # Before anything is derived, since a derivation treats a special code as a gap.
    stated, everyone = spec, Rows(frame, outcomes.y, weights.population)
    unchecked = described - set(prepared.trusted) if prepared.choose_inputs else set()
    codes = find_placeholders(everyone if usable.all() else everyone.take(usable), unchecked, spec)
    spec = with_special(spec, codes, everyone)
    if spec.derived:
        frame, usable = _derive(frame, usable, spec, run.findings)
        everyone = replace(everyone, table=frame)
    if is_logged:
        everyone = replace(everyone, rare=RareValues(frame, spec.to_json()))
    declined, usable = declined & usable, usable & ~declined
    if not usable.any():
        raise InvalidInputError("No row is left that has both an outcome and a weight above 0.")
    rows = weights.rows(everyone, usable, spec)
    # The rows that a recipe makes from a panel or a ledger repeat by their nature.
    is_as_given = prepared.is_test is None and prepared.split_by is None
    copies = find_copies(rows, described) if is_as_given or spec.drop_copies else None
    if copies and spec.drop_copies:
        usable, copies = drop_copies(copies, usable, run.findings), None
        rows = weights.rows(everyone, usable, spec)
    review_weights(rows, spec, run.findings)

    if prepared.is_test is None:
        is_test = hold_out(rows, spec, prepared.split_by, copies, run.findings)
    else:
        is_test = prepared.is_test[usable]
    if copies:
        report_copies(copies, rows, is_test, run.findings)
    protected = protected_columns(rows, spec)
    sample = Sample(
        rows,
        is_test,
        protected=[name for name in protected if name not in _roles(spec, prepared)],
        target=outcomes.coding,
        tables=prepared.tables,
    )
    sample = _completed(sample, everyone.take(declined), ages, prepared, spec, run.findings)
    if not prepared.choose_inputs:
        return sample, spec
    _require_both_outcomes(sample.train)
    sample = _with_predictors(sample, prepared, spec, copies, run.findings)
    read = {predictor.name for predictor in sample.predictors}
    read.update(name for part in spec.derived if part.name in read for name in part.sources())
    codes = {name: found for name, found in codes.items() if name in read}
    report_placeholders(codes, stated, everyone, run.findings)
    return without_refused_blanks(sample, spec, run.findings), spec


def _completed(
    sample: Sample,
    declined: Rows,
    ages: LoanAges | None,
    prepared: Prepared,
    spec: Spec,
    findings: Findings,
) -> Sample:
    """The sample with its loans' ages, their profits and the declined, if it has those."""
    if ages:
        sample = with_tape(sample, ages, prepared.timing, findings)
        # The declined keep their share of the applicants, though old loans were left out.
        part = 1 - too_old(ages).sum() / np.count_nonzero(~np.isnan(ages.y))
        declined = replace(declined, weights=part * declined.weights)
    if spec.profit:
        sample = with_profit(sample, spec.profit, findings)
    if not len(declined):
        return sample
    together = (spec.holdout and spec.holdout.by) or prepared.split_by
    return with_declined(sample, declined, together, spec)


def _check_table(frame: pl.DataFrame) -> None:
    if frame.is_empty():
        raise InvalidInputError("The table has no rows to train on.")
    if long := [name for name in frame.columns if len(name) > _LONGEST_NAME]:
        raise InvalidInputError(
            f"Shorten {listed(long)}: a name has {_LONGEST_NAME} characters at most."
        )


def _described(frame: pl.DataFrame, spec: Spec, prepared: Prepared) -> set[str]:
    """The columns that describe a case, whether or not they are to be inputs."""
    return set(frame.columns) - {*_roles(spec, prepared), *spec.ignore, *prepared.passthrough}


def needed_as_numbers(spec: Spec) -> list[str]:
    sources = [source for derivation in spec.derived for source in derivation.sources().items()]
    return [
        *filter(
            None, [spec.weight, spec.sampling_weight, spec.rejects.pd if spec.rejects else None]
        ),
        *filter(None, [spec.profit]),
        *spec.numeric,
        *(spec.special if isinstance(spec.special, dict) else []),
        *(name for name, kind in sources if kind == "number"),
        *spec.policy.numbers_needed(),
    ]


def _roles(spec: Spec, prepared: Prepared) -> dict[str, str]:
    """The columns that serve the training itself, and so can never be inputs."""
    roles = [
        (spec.holdout.column if spec.holdout else None, "holdout column"),
        (spec.dates.opened if spec.dates else None, "date of opening"),
        *spec.weighing_columns().items(),
        *spec.outcome_columns().items(),
        (prepared.target or spec.target, "target"),
    ]
    return {name: role for name, role in roles if name is not None}


def _check_roles(spec: Spec, frame: pl.DataFrame, prepared: Prepared) -> None:
    barred = dict.fromkeys(spec.ignore, "subject of `ignore`") | _roles(spec, prepared)
    faults = [
        Fault(pointer("inputs", index), f"{quoted(name)} is also the {barred[name]}. Choose one.")
        for index, name in enumerate(spec.inputs or [])
        if name in barred
    ]
    derived = [derivation.name for derivation in spec.derived]
    for place, name in {
        "/target": spec.target,
        "/weight": spec.weight,
        "/profit": spec.profit,
        "/dates/opened": spec.dates and spec.dates.opened,
        "/dates/defaulted": spec.dates and spec.dates.defaulted,
        "/sampling_weight": spec.sampling_weight,
        "/rejects/column": spec.rejects and spec.rejects.column,
        "/rejects/pd": spec.rejects and spec.rejects.pd,
        **{pointer("where", at, "column"): each.column for at, each in enumerate(spec.where)},
    }.items():
        if name in derived:
            faults.append(Fault(place, "This must be a column of the table itself."))
    if spec.sampling_weight and spec.sampling_weight in (spec.weight, spec.target):
        other = "weight" if spec.sampling_weight == spec.weight else "target"
        faults.append(Fault("/sampling_weight", f"This column is also the {other}. Choose one."))
    outcome_roles = spec.outcome_columns() | {prepared.target or spec.target or "": "target"}
    for index, derivation in enumerate(spec.derived):
        faults += [
            Fault(pointer("derived", index), f"It reads the {role}, {quoted(name)}.")
            for name, role in outcome_roles.items()
            if name in derivation.sources()
        ]
    faults += [
        Fault(
            pointer(key, derivation.name),
            f"This is derived. Mark what it is made from: {listed(derivation.sources())}.",
        )
        for key, marked in (
            ("changeable", spec.changeable),
            ("when_missing", spec.when_missing),
            ("age", dict.fromkeys(spec.age)),
        )
        for derivation in spec.derived
        if isinstance(marked, dict) and derivation.name in marked
    ]
    per_column = list(spec.special) if isinstance(spec.special, dict) else []
    for key, names in (("numeric", spec.numeric), ("special", per_column)):
        for name in names:
            column = frame.get_column(name, default=pl.Series(dtype=pl.Float64))
            is_text = not column.dtype.is_numeric() and column.null_count() < len(column)
            if is_text or (key == "numeric" and name in spec.categorical):
                faults.append(Fault(pointer(key), f"{quoted(name)} is not read as numbers."))
    if faults:
        raise InvalidInputError(faults)


def _derive(
    frame: pl.DataFrame, usable: Mask, spec: Spec, findings: Findings
) -> tuple[pl.DataFrame, Mask]:
    """Add the derived columns as scoring computes them, and drop rows that it would refuse."""

    def read(derived: Sequence[Derivation]) -> TableValues:
        sources = source_inputs(spec.model_copy(update={"derived": derived}), frame)
        return read_values(sources, derived, frame, frame.columns)

    values, in_use = read(spec.derived), _in_use(spec)
    frame_with_all = frame.with_columns(values.frame[each.name] for each in spec.derived)
    if not in_use:
        return frame_with_all, usable
    if len(in_use) < len(spec.derived):
        values = read(in_use)
    refused = values.errors.is_not_null().to_numpy() & usable
    if refused.any():
        first = int(refused.argmax())
        example = f"Row {first + 1:,} of the data: {values.errors[first]}"
        if refused.sum() > usable.sum() / 2:
            raise InvalidInputError.at("/derived", f"This fails on most rows. {example}")
        dropped = counted(refused.sum(), "row")
        findings.warn(
            "rows_dropped",
            f"Dropped {dropped} on which `derived` fails. {example} A model that uses the value "
            "refuses to score such applicants.",
        )
    return frame_with_all, usable & ~refused


def _in_use(spec: Spec) -> list[Derivation]:
    """An ignored value is never worked out in scoring, unless a rule or another value reads it."""
    read = set(spec.policy.names_borrowed()) | set(spec.reserved())
    in_use: list[Derivation] = []
    for derivation in reversed(spec.derived):
        if derivation.name in read or derivation.name not in spec.ignore:
            in_use.insert(0, derivation)
            read.update(derivation.sources())
    return in_use


def _require_both_outcomes(train: Rows) -> None:
    defaults = int(train.y.sum())
    if defaults in (0, len(train)):
        raise InvalidInputError(
            f"That leaves {counted(len(train), 'row')} to train on, with "
            f"{counted(defaults, 'default')}. Training needs both defaults and good cases: "
            "check the target, the weights and `holdout`."
        )


def _with_predictors(
    sample: Sample, prepared: Prepared, spec: Spec, copies: Copies | None, findings: Findings
) -> Sample:
    if spec.inputs is not None:
        candidates = [n for n in dict.fromkeys(spec.inputs) if n not in spec.effects_of_its_own()]
    else:
        apart = {*_roles(spec, prepared), *spec.ignore, *spec.reserved(), *prepared.passthrough}
        apart |= {prepared.split_by or "", spec.holdout.by or "" if spec.holdout else ""}
        apart |= {each.column for each in spec.where if each.op == "=="}
        withheld = _withheld(sample, spec)
        for derivation in spec.derived:
            apart.update(name for name, kind in derivation.sources().items() if kind != "number")
        candidates = [name for name in sample.all.table.columns if name not in apart]
        if unused := [name for name in candidates if name in withheld]:
            findings.note(
                "protected_column",
                f"Left out as protected traits, and used only to test fairness: {listed(unused)}.",
            )
        candidates = [name for name in candidates if name not in withheld]
        later = known_only_if_approved(sample, candidates, findings)
        later += statuses(sample, candidates, findings) if sample.tape else []
        candidates = [name for name in candidates if name not in later]

    if isinstance(prepared.table, Table):
        # Before screening, which would take an amount left as text for an identifier.
        prepared.table.require(
            [n for n in candidates if n in prepared.table.problems and n not in spec.categorical]
        )
    # A column that is the same for all the approved may still be why the others were declined.
    screened = sample.applicants.train if sample.declined else sample.train
    calendar = find_calendar(sample.all, candidates, spec)
    if prepared.is_test is not None or prepared.split_by:
        calendar = replace(calendar, holdout=None)
    predictors, left_out = screen(screened, candidates, spec, prepared.trusted, findings, calendar)
    if not predictors and not spec.reserved():
        reasons = " ".join(finding.message for finding in findings if "Left out" in finding.message)
        raise InvalidInputError.at("/inputs", f"No column can be an input. {reasons}".strip())
    check_leakage(
        sample.all.take(copies.is_original) if copies else sample.all,
        [predictor for predictor in predictors if predictor.name not in prepared.trusted],
        [name for names in left_out.values() for name in names],
        findings,
        by_name=spec.recipe != "behavioural",
    )
    vouched_for = {*prepared.trusted, *spec.numeric}
    review_numbers(sample.train, [p for p in predictors if p.name not in vouched_for], findings)
    if prepared.is_test is None and prepared.split_by is None:
        check_overlap(sample, left_out.get("identifier", []), spec, findings)
    return replace(sample, predictors=predictors)


def _withheld(sample: Sample, spec: Spec) -> set[str]:
    """Protected columns, and whatever is derived from one."""
    withheld = set(sample.protected)
    for derivation in spec.derived:
        if withheld & derivation.sources().keys():
            withheld.add(derivation.name)
    return withheld
