"""The scorer for a table of applicants."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple, assert_never

import numpy as np
import polars as pl

from obligor.model.applicant.scorer import Scorer
from obligor.model.document import Document
from obligor.model.effects import Groups
from obligor.model.plan import LEAST_SECANT, plan_of
from obligor.model.policy import IN_DEFAULT
from obligor.model.scale import OddsScale, PercentScale, PointsScale
from obligor.model.table.counter_offers import with_counter_offers
from obligor.model.table.effects import EffectCompiler
from obligor.model.table.inputs import TableValues, match_columns, read_values
from obligor.model.table.maths import constant, logistic, round10
from obligor.model.table.policy import TablePolicy
from obligor.model.table.reasons import LeadingReason, ReasonPicker, reason_columns, warning_column
from obligor.model.table.unknowns import TableBlankCheck, TableUnknownValueCheck, referral_reasons
from obligor.model.unknowns.watch import UnknownField

# Rows scored at a time, which bounds the memory for intermediate columns.
_SLICE = 200_000
_TOTAL, _LOG_ODDS, _SCORE = pl.col("total"), pl.col("log_odds"), pl.col("score")
# Whether the score and the rules alone decline, and approve.
_DECLINED, _PASSED = pl.col("declined"), pl.col("passed")


class Evaluated(NamedTuple):
    """Some rows' values, terms and score, from which each kind of result is drawn."""

    work: pl.DataFrame
    values: TableValues


# A table, or what the same scorer's `evaluated` gave for it.
Applicants = pl.DataFrame | Sequence[Evaluated]


class TableScorer:
    """A document compiled to Polars expressions. It gives what `Scorer` gives, row by row.

    A row that cannot be scored has the reason in `error` and null in every other column.
    """

    def __init__(self, document: Document) -> None:
        self.document = document
        self._plan = plan = plan_of(document)
        # Users' names may look like Polars patterns or our own columns, so values get plain ones.
        names = dict.fromkeys(each.name for each in (*document.all_inputs, *document.all_derived))
        self._aliases = {name: f"value{at}" for at, name in enumerate(names)}
        self._values = {name: pl.col(alias) for name, alias in self._aliases.items()}
        self._parts = [f"part{at}" for at in range(len(document.terms))]
        self._inputs = document.inputs_as_read()
        # Terms see a number at the edge of its scored range, and rules see it as it was sent.
        clipped = {name: f"held_{self._aliases[name]}" for name in document.scored_ranges}
        self._clipped = {alias: self._at_edges(name) for name, alias in clipped.items()}
        self._scored = self._values | {name: pl.col(alias) for name, alias in clipped.items()}
        self._compiler = compiler = EffectCompiler(self._scored, plan.special_codes)
        self._effects = {
            part: compiler.compile(term.effect) * term.weight
            for part, term in zip(self._parts, document.terms, strict=True)
            if not isinstance(term.effect, Groups)
        }
        self._group_effect = {
            part: compiler.groups(term.effect, _TOTAL)
            for part, term in zip(self._parts, document.terms, strict=True)
            if isinstance(term.effect, Groups)
        }
        self._policy = policy = TablePolicy(document, plan, self._aliases)
        self._cautions = [
            *((("out_of_range", n), self._values[n] != self._scored[n]) for n in clipped),
            *compiler.cautions,
        ]
        for rule in document.all_rules():
            if name := rule.input:
                self._cautions.append((("rule_not_checked", name), compiler.is_gap(name)))
        if default := document.already_in_default:
            in_default = pl.col(policy.stops[len(document.policy.rules)].column)
            self._cautions.append(((IN_DEFAULT, default.input), in_default))
        # A compiler of their own, so that the checks add no warnings.
        quiet = EffectCompiler(self._scored, plan.special_codes)
        checked = plan.direction, self._values, quiet, self._parts, policy
        self._unknowns = plan.watch and TableUnknownValueCheck(plan.watch, *checked)
        self._blanks = plan.blank_watch and TableBlankCheck(plan.blank_watch, *checked)
        for unknown, column in self._unknowns.columns.items() if self._unknowns else ():
            if unknown.code == "not_given":
                self._cautions.append(((unknown.code, unknown.field), pl.col(column) & ~_DECLINED))
        for blank, column in self._blanks.columns.items() if self._blanks else ():
            self._cautions.append(((blank.code, blank.field), pl.col(column)))

    @cached_property
    def _picker(self) -> ReasonPicker:
        return ReasonPicker(self.document, self._plan, self._scored)

    @cached_property
    def _one_by_one(self) -> Scorer:
        return Scorer(self.document)

    def columns(self, header: Sequence[str]) -> dict[str, str]:
        """The column that each input is read from. Raises if a needed one is absent."""
        document = self.document
        return match_columns(document.all_inputs, document.all_derived, header, document.ignored)

    def predict(self, frame: Applicants) -> pl.DataFrame:
        """pd, score, grade, decision and error."""
        return self._in_slices(frame, lambda work, _: self._decisions(work))

    def score(
        self, frame: pl.DataFrame, points: bool = False, blanks: Counter[str] | None = None
    ) -> pl.DataFrame:
        """pd, score, grade, decision, reasons, reason_texts, warnings and error.

        After the decision come `segment` and the `offer_` columns, if the policy has those.
        With `points`, also base_points and a column points_<term> for each term. `blanks` gains
        the number of rows in which each number or category has no value.
        """

        def finish(work: pl.DataFrame, values: TableValues) -> pl.DataFrame:
            if blanks is not None:
                blanks.update({column.name: column.null_count() for column in values.frame})
            return self._explained(work, values, points)

        return self._in_slices(frame, finish)

    def term_values(self, frame: Applicants) -> pl.DataFrame:
        """What each term adds to the total, in a column of the term's name."""
        parts = self._in_slices(frame, lambda work, _: work.select(self._parts))
        return pl.DataFrame(
            {
                term.name: parts[part]
                for term, part in zip(self.document.terms, self._parts, strict=True)
            }
        )

    def referrals(self, frame: Applicants) -> dict[UnknownField, pl.Series]:
        """For each field, the rows that would be approved but for its unknown value and others'."""
        if not self._unknowns:
            return {}
        columns = self._unknowns.columns
        marked = self._in_slices(
            frame, lambda work, _: work.select(pl.col(columns.values()) & _PASSED)
        )
        return {unknown: marked[column].fill_null(False) for unknown, column in columns.items()}

    def decision_inputs(self, frame: Applicants) -> pl.DataFrame:
        """The fields of `cutoffs.DecisionInputs`, and error."""
        check = self._unknowns
        stops = {
            "decline": self._policy.stopped(declines=True),
            "refer": self._policy.stopped(declines=False),
        }
        if check:
            stops["refer"] |= check.refers_outright
        unless_declined = pl.when(stops["refer"]).then(pl.lit("refer")).otherwise(pl.lit("approve"))
        ceiling = pl.when(stops["decline"]).then(pl.lit("decline")).otherwise(unless_declined)

        def finish(work: pl.DataFrame, _: TableValues) -> pl.DataFrame:
            worst = self._with_score(work.with_columns(total=check.worst_total)) if check else work
            restored = pl.lit(-np.inf)
            if blanks := self._blanks:
                scored = self._with_score(work.with_columns(total=blanks.restored_total))
                restored = blanks.restored(scored["score"])
            bounds = self._policy.bounds
            return work.select(
                "score", worst=worst["score"], ceiling=ceiling, **bounds, restored=restored
            )

        return self._in_slices(frame, finish)

    def evaluated(self, frame: pl.DataFrame) -> Iterator[Evaluated]:
        """A slice at a time. A list of them answers several questions for the cost of one."""
        document = self.document
        for start in range(0, max(frame.height, 1), _SLICE):
            rows = frame.slice(start, _SLICE)
            values = read_values(self._inputs, document.all_derived, rows, document.ignored)
            yield Evaluated(self._evaluate(values), values)

    def _in_slices(
        self, frame: Applicants, finish: Callable[[pl.DataFrame, TableValues], pl.DataFrame]
    ) -> pl.DataFrame:
        results = []
        for work, values in self.evaluated(frame) if isinstance(frame, pl.DataFrame) else frame:
            result = finish(work, values)
            if values.errors.null_count() < work.height:
                result = result.select(pl.when(values.errors.is_null()).then(pl.all()).name.keep())
            results.append(result.with_columns(values.errors))
        return pl.concat(results)

    def _evaluate(self, values: TableValues) -> pl.DataFrame:
        columns = {
            self._aliases[column.name]: column for column in (*values.frame, *values.unreported)
        }
        work = pl.DataFrame({"error": values.errors, **columns}).with_columns(**self._clipped)
        work = work.with_columns(**self._effects)
        total = np.full(work.height, self.document.intercept)
        for part in self._effects:
            total += work[part].to_numpy()
        work = work.with_columns(total=pl.Series(total, nan_to_null=True))
        for part, effect in self._group_effect.items():
            work = work.with_columns(effect.alias(part)).with_columns(total=_TOTAL + pl.col(part))
        work, policy, check = self._with_score(work), self._policy, self._unknowns
        work = check.with_worst(work) if check else work
        if policy.reads_results:
            worst = self._with_score(work.with_columns(total=check.worst_total)) if check else work
            results = worst.select(worst_score=_SCORE, worst_pd=logistic(_LOG_ODDS))
            work = work.with_columns(*results, policy_pd=logistic(_LOG_ODDS))
        declined = policy.declined_by_score | policy.stopped(declines=True)
        passed = policy.could_approve & ~declined & ~policy.stopped(declines=False)
        work = policy.mark(work).with_columns(declined=declined, passed=passed)
        work = self._blanks.mark(work) if self._blanks else work
        return check.mark(work) if check else work

    def _with_score(self, work: pl.DataFrame) -> pl.DataFrame:
        link = self._plan.link
        work = work.with_columns(log_odds=link.intercept + link.slope * _TOTAL)
        return work.with_columns(score=round10(self._unrounded_score()))

    def _at_edges(self, name: str) -> pl.Expr:
        number, codes = self._values[name], self._plan.special_codes.get(name)
        clipped = number.clip(*self.document.scored_ranges[name])
        return pl.when(number.is_in(codes)).then(number).otherwise(clipped) if codes else clipped

    def _unrounded_score(self) -> pl.Expr:
        match scale := self.document.scale:
            case OddsScale():
                return scale.offset - scale.factor * _LOG_ODDS
            case PercentScale():
                return 100 * logistic(-_LOG_ODDS)
            case PointsScale():
                return _TOTAL
            case _:
                assert_never(scale)

    def _decisions(self, work: pl.DataFrame) -> pl.DataFrame:
        policy = self.document.policy
        approved = _PASSED & ~self._unknowns.refers if self._unknowns else _PASSED
        declined = _DECLINED & ~self._blanks.refers if self._blanks else _DECLINED
        decision = pl.when(approved).then(pl.lit("approve")).otherwise(pl.lit("refer"))
        grade = pl.lit(None, dtype=pl.String)
        for step in reversed(policy.grades):
            reached = _SCORE.is_not_null() if step.from_ is None else _SCORE.ge(step.from_)
            grade = pl.when(reached).then(pl.lit(step.name)).otherwise(grade)
        return work.with_columns(
            pd=logistic(_LOG_ODDS) if self.document.link else constant(None),
            grade=grade,
            decision=pl.when(declined).then(pl.lit("decline")).otherwise(decision),
        ).select("pd", "score", "grade", "decision")

    def _explained(self, work: pl.DataFrame, values: TableValues, points: bool) -> pl.DataFrame:
        decisions = self._decisions(work)
        parts = work.select(self._parts).to_numpy() if self._parts else np.empty((work.height, 0))
        leading = [
            LeadingReason(work[stop.column], stop.reason.code, pl.lit(stop.reason.text))
            for stop in self._policy.stops
        ]
        for check, among in ((self._unknowns, _PASSED), (self._blanks, _DECLINED)):
            for rows, code, text in referral_reasons(check.columns, among) if check else ():
                referred = work.select(rows=rows.fill_null(False), text=text)
                leading.append(LeadingReason(referred["rows"], code, referred["text"]))
        refused = decisions["decision"] != "approve"
        on_results = [stop.column for stop in self._policy.stops if stop.reads_results]
        by_score = work.with_columns(by_score=pl.any_horizontal(False, *on_results))["by_score"]
        reasons = reason_columns(self._plan, self._picker, work, parts, leading, refused, by_score)
        raised = work.select(where.alias(str(at)) for at, (_, where) in enumerate(self._cautions))
        cautions = [(caution, raised[str(at)]) for at, (caution, _) in enumerate(self._cautions)]
        if outputs := self._policy.outputs:
            decisions = decisions.hstack(work.with_columns(**outputs).select(*outputs))
        if self.document.policy.offer:
            decisions, cut_short = with_counter_offers(self._one_by_one, decisions, values)
            cautions += cut_short
        warnings = warning_column(self.document, values.cautions + cautions, work.height)
        explained = decisions.with_columns(*reasons, warnings)
        return explained.with_columns(*self._points(work)) if points else explained

    def _points(self, work: pl.DataFrame) -> pl.DataFrame:
        plan, table = self._plan, self.document.scale.is_total
        work = work.with_columns(
            rate=self._percent_rate() if plan.rate is None else constant(plan.rate)
        )
        columns = {"base_points": pl.repeat(plan.base_points, pl.len(), dtype=pl.Float64)}
        for term, part, centre in zip(self.document.terms, self._parts, plan.centres, strict=True):
            shared = (pl.col(part) - centre) * pl.col("rate")
            columns[f"points_{term.name}"] = round10(pl.col(part)) if table else shared
        return work.select(**columns)

    def _percent_rate(self) -> pl.Expr:
        plan = self._plan
        move = plan.link.slope * (_TOTAL - plan.base_total)
        middle = logistic(_LOG_ODDS - move / 2)
        return (
            pl.when(move.abs() < LEAST_SECANT)
            .then(-100 * middle * (1 - middle) * plan.link.slope)
            .otherwise((self._unrounded_score() - plan.base_points) / (_TOTAL - plan.base_total))
        )


def beside(frame: pl.DataFrame, results: pl.DataFrame) -> pl.DataFrame:
    """The input's columns and then the results."""
    return frame.rename(clashes(frame.columns, results.columns)).hstack(results)


def clashes(header: Sequence[str], results: Sequence[str]) -> dict[str, str]:
    """New names, input_<name>, for the input's columns that are named like a result."""
    ours = {name.casefold() for name in results}
    taken = ours | {name.casefold() for name in header}
    renamed = {}
    for name in header:
        if name.casefold() in ours:
            new = name
            while new.casefold() in taken:
                new = f"input_{new}"
            renamed[name] = new
            taken.add(new.casefold())
    return renamed
