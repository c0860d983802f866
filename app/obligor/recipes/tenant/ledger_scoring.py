"""Scoring a rent ledger: one row for each tenant, with their payment record."""

import os
import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import polars as pl

from obligor.errors import InvalidInputError
from obligor.intake.files.formats.open_file import cells_of_frame
from obligor.intake.files.model_inputs import Applicants
from obligor.intake.files.options import ReadOptions
from obligor.intake.files.reader import Table, read_table, table_from_frame
from obligor.intake.files.values.numerals import readings
from obligor.intake.ledger.facts import latest_cells, tenants_of_rows
from obligor.intake.ledger.options import ScoringOptions
from obligor.intake.ledger.reader import RentBook, read_ledger
from obligor.intake.ledger.records import payment_records
from obligor.intake.ledger.results import LedgerScores, TenantRecord
from obligor.intake.ledger.sheet import Sheet, with_cells
from obligor.intake.ledger.windows import FULL_WINDOW, LedgerRules
from obligor.model.applicant.scorer import Scorer
from obligor.model.column_names import columns_named, name_key
from obligor.model.document import Document
from obligor.model.inputs import Input
from obligor.model.policy import Policy
from obligor.model.triable import own_fields
from obligor.phrases import counted, joined, listed, quoted
from obligor.recipes.tenant.ledger_sample import why_untrainable
from obligor.recipes.tenant.recipe import INCOME_DECILES

LATE = "months_late"
_RENTS_THAT_REFER = 2
_RINGGIT = " (RM)"
_MEDIAN_INCOME = INCOME_DECILES[4]
_COLUMN_OPTIONS = ("text_columns", "number_columns", "date_columns")
_OTHER_HEADINGS = {
    "dependents": ("dependants", "number of dependants"),
    "monthly_income": ("own monthly income", "income per month"),
    "household_income": ("household monthly income",),
    "previous_rent": ("prior rent",),
}


def late_input(document: Document) -> str | None:
    return next(iter(columns_named(LATE, [each.name for each in document.inputs])), None)


def scores_ledgers(document: Document) -> bool:
    return bool(late_input(document) or _trained_rules(document))


def as_table(source: Any, options: ReadOptions) -> Table:
    """From the path of a file, or from a Polars or pandas frame."""
    if isinstance(source, str | os.PathLike):
        return read_table(Path(source), options, tabulate=with_cells)
    return table_from_frame(source, options, with_cells)


def score_ledger(
    document: Document | None, table: Table, tenants: Table | None, options: ScoringOptions
) -> LedgerScores:
    """With no document, only the payment records."""
    if document and not scores_ledgers(document):
        raise InvalidInputError(
            f"This model has no input {quoted(LATE)}, so it cannot score a rent ledger. Use the "
            "model 'tenant', or one that was trained on a ledger."
        )
    rules = rules_of(document)
    window = rules.history_months or FULL_WINDOW
    book = read_ledger(table, options, rules.grace_days)
    records, spans = payment_records(book, rules.grace_days, window)
    scores = LedgerScores(
        tenants=list(records.values()),
        as_of=book.as_of,
        later_by_today=options.as_of is None and _is_later_by_today(book, rules.grace_days),
        window_months=window,
        understood=[
            *book.notes.understood,
            f"Late months are counted over each tenant's last {counted(window, 'month')}.",
        ],
        checks=book.checks(),
        facts={},
        lacking={},
        needs_currency=False,
        about_model=[],
        cannot_train=why_untrainable(book, LedgerRules(grace_days=rules.grace_days)),
    )
    if document is None:
        for record in records.values():
            record.not_scored = "No model was chosen."
        return scores

    facts = _Facts(document, list(records))
    facts.gather(book, tenants, scores)
    scores.about_model, scores.meaning = _about(document), _meaning(document.policy)
    applicants = facts.applicants(scores)
    rate = _rate(facts, applicants, options, scores)
    scorer = Scorer(document)
    for (key, record), applicant in zip(records.items(), applicants, strict=True):
        absent = [heading(each) for each in facts.wanted if _lacks(each, applicant)]
        if record.in_doubt:
            record.not_scored = record.in_doubt
        elif spans[key] < window:
            record.not_scored = (
                f"The model needs a record of {counted(window, 'month')}, and this one has "
                f"{spans[key]}."
            )
        elif absent and not document.all_derived:
            record.not_scored = f"Not given: {joined(absent)}."
        elif rate is None:
            record.not_scored = "The typical household income in your area is not given."
        else:
            for each in facts.wanted:
                if _in_ringgit(each) and isinstance(value := applicant.get(each.name), int | float):
                    applicant[each.name] = value * rate
            _score(scorer, applicant, record, absent)
    return scores


def _is_later_by_today(book: RentBook, grace_days: int) -> bool:
    then, now = (day - timedelta(grace_days) for day in (book.as_of, date.today()))
    due = book.rents.filter(pl.col("paid").is_null())["due"]
    return bool(due.is_between(then, now, closed="left").any())


def rules_of(document: Document | None) -> LedgerRules:
    """The model's meaning of late months. One that was not trained on a ledger has the usual."""
    trained = _trained_rules(document) if document else None
    if document is None or trained is None:
        return LedgerRules()
    history = trained.get("history_months")
    for finding in document.findings:
        # Release 0.1.0 kept the window that it chose only in this note.
        if finding.code == "ledger" and (said := re.search(r"first (\d+) month", finding.message)):
            history = history or int(said[1])
    if history is None and document.horizon_months != FULL_WINDOW:
        raise InvalidInputError(
            "This model does not record over how many months it counts late rent. Train it again."
        )
    return LedgerRules(trained.get("grace_days", LedgerRules().grace_days), history_months=history)


def _trained_rules(document: Document) -> dict[str, Any] | None:
    return document.training.layout("ledger") if document.training else None


def heading(fact: Input) -> str:
    return (fact.label or fact.name).removesuffix(_RINGGIT)


def _in_ringgit(fact: Input) -> bool:
    return (fact.label or "").endswith(_RINGGIT)


def _lacks(fact: Input, applicant: dict[str, Any]) -> bool:
    return fact.required and applicant.get(fact.name) is None


@dataclass
class _Facts:
    """The model's other inputs, as they were written."""

    document: Document
    tenants: list[str]
    # By input, each with its sheet and its heading there.
    found: dict[str, tuple[Sheet, pl.Series]] = field(default_factory=dict)

    @property
    def wanted(self) -> list[Input]:
        late = late_input(self.document)
        return [each for each in self.document.all_inputs if each.name != late]

    def gather(self, book: RentBook, table: Table | None, scores: LedgerScores) -> None:
        self._take(book.sheet, book.spare, book.people.in_order_of_time(), "the ledger", scores)
        if table is not None:
            sheet, (naming, found) = Sheet(table), tenants_of_rows(book, table)
            rows = [(at, tenant) for at, tenant in enumerate(found) if tenant]
            spare = [name for name in sheet.names if name not in naming]
            used = self._take(sheet, spare, rows, "the table of tenants", scores)
            _refuse_differing_rows(sheet, used, rows, book)
            names = sheet.cells(naming[0])
            if strangers := [
                name for name, key in zip(names, found, strict=True) if not key and name
            ]:
                scores.checks.append(
                    f"In the table of tenants, {listed(strangers, 6)} could not be matched to one "
                    "tenant of the ledger. Spell each name as the ledger does."
                )
        scores.facts = {each.name: heading(each) for each in self.wanted}
        scores.lacking = {
            each.name: heading(each)
            for each in self.wanted
            if each.required and each.name not in self.found
        }
        absent = set(own_fields(self.document)) - self.found.keys() - scores.lacking.keys()
        if unknown := [scores.facts[name] for name in scores.facts if name in absent]:
            scores.checks.append(
                f"The model's policy reads {listed(unknown)}, which no column gives. Tenants may "
                "be referred for that alone."
            )

    def _take(
        self,
        sheet: Sheet,
        columns: list[str],
        rows: list[tuple[int, str]],
        source: str,
        scores: LedgerScores,
    ) -> list[str]:
        used = []
        for each in self.wanted:
            keys = {*map(name_key, (each.name, heading(each), *_OTHER_HEADINGS.get(each.name, ())))}
            # A heading may end in its currency, as in Monthly income (£).
            alike = columns_named(each.name, columns) or [
                name
                for name in columns
                if name_key(re.sub(r"\((\W|[A-Z]{2,3})\)$", "", name)) in keys
            ]
            if len(alike) > 1:
                raise InvalidInputError(f"{listed(alike)} could each be {heading(each)}. Keep one.")
            if alike and (cells := latest_cells(sheet, alike[0], self.tenants, rows)).count():
                self.found[each.name] = (sheet, cells)
                used += alike
        if used:
            scores.understood.append(f"The model also reads {listed(used)} from {source}.")
        return used

    def applicants(self, scores: LedgerScores) -> list[dict[str, Any]]:
        """Read as the cells of any file for this model are."""
        rows: list[dict[str, Any]] = [{} for _ in self.tenants]
        for sheet in {id(sheet): sheet for sheet, _ in self.found.values()}.values():
            columns = {name: cells for name, (own, cells) in self.found.items() if own is sheet}
            inputs = [each for each in self.document.all_inputs if each.name in columns]
            policy = self.document.policy.model_copy(update={"inputs": [], "derived": []})
            only = {"inputs": inputs, "derived": [], "policy": policy}
            part = self.document.model_copy(update=only)
            cells = replace(
                cells_of_frame(pl.DataFrame(columns)),
                has_types=False,
                true_numbers=frozenset(
                    n for n, c in columns.items() if c.name in sheet.true_numbers
                ),
            )
            options = sheet.options.model_copy(update={name: [] for name in _COLUMN_OPTIONS})
            try:
                reader = Applicants(cells, part, options)
                read = pl.concat((chunk for _, chunk in reader.chunks()), how="vertical_relaxed")
            except InvalidInputError as error:
                faults = [replace(f, detail=self._as_headed(f.detail)) for f in error.faults]
                raise InvalidInputError(faults) from None
            for row, values in zip(rows, read.iter_rows(named=True), strict=True):
                row |= {name: _as_number(value, name, inputs) for name, value in values.items()}
            scores.understood += map(self._as_headed, reader.notes())
        return rows

    def _as_headed(self, message: str) -> str:
        """The reader knows each column by its input's name, and the landlord by its heading."""
        for name, (_, cells) in self.found.items():
            message = message.replace(f"olumn {quoted(name)}", f"olumn {quoted(cells.name)}")
        return message

    def currencies(self) -> set[str]:
        """The signs and codes that stand in or above the amounts."""
        signs: set[str] = set()
        for each in filter(_in_ringgit, self.wanted):
            if each.name in self.found:
                cells = self.found[each.name][1]
                signs.update(readings(cells.drop_nulls())["unit"].drop_nulls())
                signs.update(re.findall(r"\((\W|[A-Z]{2,3})\)$", cells.name))
        return signs


def _as_number(value: Any, name: str, inputs: list[Input]) -> Any:
    """One unreadable cell leaves its whole column as text."""
    if isinstance(value, str) and any(each.name == name and each.is_numeric for each in inputs):
        number = pl.Series([value]).cast(pl.Float64, strict=False)[0]
        return value if number is None else number
    return value


def _refuse_differing_rows(
    sheet: Sheet, columns: list[str], rows: list[tuple[int, str]], book: RentBook
) -> None:
    cells = [sheet.cells(name) for name in columns]
    versions = defaultdict(set)
    for at, tenant in rows:
        versions[tenant].add(tuple(column[at] for column in cells))
    if differing := [book.people.labels[key] for key, own in versions.items() if len(own) > 1]:
        detail = f"These tenants have rows that differ: {listed(differing, 5)}. Keep one for each."
        raise InvalidInputError.at("/tenants", detail)


def _rate(
    facts: _Facts, applicants: list[dict[str, Any]], options: ScoringOptions, scores: LedgerScores
) -> float | None:
    """What amounts are multiplied by, for a model whose classes are in ringgit."""
    if not any(map(_in_ringgit, facts.wanted)):
        return 1
    signs = facts.currencies()
    foreign = signs - {"RM", "MYR"}
    if options.ringgit and (foreign or options.typical_income):
        clash = (
            f"the file has {listed(sorted(foreign))}" if foreign else "a typical income is given"
        )
        raise InvalidInputError.at("/ringgit", f"The amounts are said to be ringgit, but {clash}.")
    if options.typical_income:
        scores.about_model.append(
            f"The model's income bands are Malaysia's, so your amounts were compared with a "
            f"typical household income of {options.typical_income:,.0f} a month, as Malaysian ones "
            "are with Malaysia's. That assumes that incomes and rents in your area are spread as "
            "they are there, which has not been tested."
        )
        rate = _MEDIAN_INCOME / options.typical_income
        given = [row.get("household_income") for row in applicants]
        incomes = pl.Series([v for v in given if isinstance(v, int | float)], dtype=pl.Float64)
        if (
            isinstance(middle := incomes.median(), float)
            and not 0.25 < middle / options.typical_income < 4
        ):
            scores.checks.append(
                f"Your tenants' households typically have {middle:,.0f}, far from the typical "
                f"{options.typical_income:,.0f} that you gave. Both must be by the month."
            )
        return rate
    if options.ringgit or (signs and not foreign):
        scores.understood.append("Incomes and previous rents are in Malaysian ringgit.")
        return 1
    scores.needs_currency = True
    return None


def _about(document: Document) -> list[str]:
    said = [warning.message for warning in document.warnings]
    for finding in document.findings:
        if finding.code == "small_sample":
            said.append("This model learnt from few tenants, so take its scores as a rough guide.")
        elif finding.severity == "blocker" or finding.code == "unexpected_sign":
            said.append(f"This model has a fault. {finding.message}")
    if not late_input(document):
        said.append("Late rent did not help to predict in training, so this model ignores it.")
    elif _trained_rules(document) is None and not document.warnings:
        said.append(
            "This model was not trained on a ledger. Its scores hold only if it learnt from late "
            "months that were counted as they are here."
        )
    return said


def _meaning(policy: Policy) -> str:
    others = " Some tenants have thresholds of their own." if policy.segments else ""
    return (
        f"A higher score means that late rent is less likely. From {policy.approve_from:g} "
        f"the model approves, under {policy.decline_below:g} it declines, and in between it "
        "refers the tenant to your own judgement, as it does anyone who owes "
        f"{_RENTS_THAT_REFER} months' rent or more.{others} The reasons are worded for the tenant "
        "to read."
    )


def _score(
    scorer: Scorer, applicant: dict[str, Any], record: TenantRecord, absent: list[str]
) -> None:
    document = scorer.document
    if late := late_input(document):
        applicant[late] = record.months_late
    try:
        answer = scorer.score({name: v for name, v in applicant.items() if v is not None})
    except InvalidInputError as error:
        headings = {f"/{each.name}": heading(each) for each in document.all_inputs}
        faults = [f"{headings.get(f.pointer, f.pointer)}: {f.detail}" for f in error.faults]
        record.not_scored = f"Not given: {joined(absent)}." if absent else " ".join(faults)
        return
    record.score, record.pd, record.decision = answer["score"], answer["pd"], answer["decision"]
    record.reasons = [reason["text"].replace(_RINGGIT, "") for reason in answer["reasons"]]
    if record.rents_owed >= _RENTS_THAT_REFER:
        # The model counts late months, and cannot tell whether their rent ever came.
        record.decision = "refer" if record.decision == "approve" else record.decision
        debt = f"A sum of {record.owed:,.2f}" if record.owed else "Rent for several months"
        record.reasons.insert(0, f"{debt} is overdue")
    elif record.decision == "approve" and not (record.months_late or record.rents_owed):
        record.reasons = []
    record.warnings = list(dict.fromkeys(warning["code"] for warning in answer["warnings"]))
    headings = {each.name: heading(each) for each in document.all_inputs if each.name != late}
    for warning in answer["warnings"]:
        if warning["code"] == "out_of_range" and (name := headings.get(warning.get("field") or "")):
            record.checks.append(f"{name} is outside what the model has seen. Check the figure.")
