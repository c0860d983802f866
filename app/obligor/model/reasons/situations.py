"""The ways in which an applicant can fall short on a term, and a table that says which applies.

The table is itself an effect, whose values are positions in the list of situations. So every
evaluator picks an applicant's reason with the code by which it picks the points.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, Literal, NamedTuple, assert_never

from obligor.model.effects import (
    Band,
    Bands,
    Categories,
    Category,
    Curve,
    Effect,
    Groups,
    NestedEffect,
    Slope,
    SpecialValue,
    names_read,
    walk,
)
from obligor.model.plan import LEAST_SHORTFALL
from obligor.model.reasons.banding import Edge, Outcome, holding, split
from obligor.model.reasons.reach import Reach
from obligor.model.reasons.spans import Span, span_of_cell
from obligor.model.terms import Term
from obligor.model.values import LARGEST

# `value` is a category, or a number of which neither side can be named. `best` gives no reason.
Kind = Literal["best", "high", "low", "value", "group", "missing", "special", "unseen"]


class Situation(NamedTuple):
    kind: Kind
    input: str = ""
    # The category, the code, or a flag's 0 or 1.
    value: str | None = None


AT_BEST = Situation("best")


@dataclass(frozen=True)
class Situations:
    # The first is always AT_BEST.
    listed: list[Situation]
    table: NestedEffect
    # Those in which an applicant can be below the baseline.
    costly: frozenset[Situation]


@dataclass(frozen=True)
class _View:
    """How an effect is seen from the term that holds it."""

    # 1 where the effect's higher values are better, and −1 where they are worse.
    sign: float
    # The baseline, as a worth. None under a factor, on which it would depend.
    enough: float | None
    # The outcome for an applicant whom no other value of this effect's input would help.
    stuck: Callable[[Span], Outcome]
    # Whether the effect is multiplied by 0, which is then what wastes a good row.
    idle: bool = False

    def of(self, value: float) -> Span:
        return Span(self.sign * value, self.sign * value)


def situations_of(
    term: Term, direction: float, baseline: float | None, reaches: Mapping[str, Reach]
) -> Situations:
    """`baseline` is what the term adds to the total at the policy's baseline."""
    builder = _Builder(term, reaches)
    gain = direction * term.weight
    enough = None if baseline is None or not gain else direction * baseline / abs(gain)
    is_multiplied = any(part.times for _, part in walk(term.effect))

    def at_best(own: Span) -> float:
        is_costly = enough is not None and _beats(enough, own.worst) and not is_multiplied
        return builder.position(AT_BEST, is_costly)

    view = _View(math.copysign(1, gain) if gain else 0.0, enough, at_best)
    effect = term.effect
    table = (
        builder.groups(effect, view) if isinstance(effect, Groups) else builder.table(effect, view)
    )
    return Situations(list(builder.positions), table, frozenset(builder.costly))


def code_text(code: float) -> str:
    return f"{code + 0.0:.15g}"


class _Builder:
    def __init__(self, term: Term, reaches: Mapping[str, Reach]) -> None:
        self._term, self._reaches = term, reaches
        self._tangled = _read_twice(term.effect)
        self.positions = {AT_BEST: 0}
        self.costly: set[Situation] = set()

    def position(self, situation: Situation, is_costly: bool) -> float:
        if is_costly:
            self.costly.add(situation)
        return float(self.positions.setdefault(situation, len(self.positions)))

    def table(self, effect: NestedEffect, view: _View) -> NestedEffect:
        if effect.times:
            return self._multiplied(effect, effect.times, view)
        return self._plain(effect, view)

    def _plain(self, effect: NestedEffect, view: _View) -> NestedEffect:
        match effect:
            case Slope() | Curve():
                return self._formula(effect, view)
            case Bands():
                return self._bands(effect, view)
            case Categories():
                return self._categories(effect, view)
            case _:
                assert_never(effect)

    def _given(self, situation: Situation, own: Span, view: _View) -> float:
        return self.position(situation, view.enough is None or _beats(view.enough, own.worst))

    def _unless_best(
        self, situation: Situation, own: Span, others: Sequence[Span], view: _View
    ) -> Outcome:
        helps = any(_beats(other.best, own.worst) for other in others)
        if view.idle:
            helps = _idle_row_at_fault(own, others)
        if not helps:
            return view.stuck(own)
        return self._given(situation, own, view)

    def _side(self, name: str, kind: Kind, own: Span, view: _View) -> Outcome:
        reach = self._reaches[name]
        if name in self._tangled or not reach.has_sides:
            return self._given(Situation("value", name), own, view)
        side = self._given(Situation(kind, name), own, view)
        if not reach.is_flag:
            return side
        end = 1.0 if kind == "high" else 0.0
        at_end = self._given(Situation(kind, name, code_text(end)), own, view)
        edges = [Edge(end, in_upper_band=True), Edge(end, in_upper_band=False)]
        return split(name, edges, [side, at_end, side])

    def _formula(self, effect: Slope | Curve, view: _View) -> Bands:
        name, reach = effect.input, self._reaches[effect.input]
        gain = view.sign * effect.trend()
        end = reach.high if gain > 0 else reach.low
        best = view.of(effect.value_at(end))
        stated = [best, *(view.of(special.value) for special in effect.special)]
        gaps = self._gaps(effect, stated, view)
        if not gain:
            return split(name, [], [view.stuck(best)], **gaps)
        if isinstance(effect, Curve):
            end = _levels_off(effect, end, math.copysign(1, gain))
        worst, beyond = (view.sign * effect.value_at(x) for x in (-LARGEST, LARGEST))
        worst, beyond = sorted((worst, beyond))
        short = self._side(name, "low" if gain > 0 else "high", Span(worst, best.best), view)
        at_best = view.stuck(Span(best.worst, beyond))
        outcomes = [short, at_best] if gain > 0 else [at_best, short]
        if abs(end) >= LARGEST:
            return split(name, [], [short], **gaps)
        return split(name, [Edge(end, in_upper_band=gain > 0)], outcomes, **gaps)

    def _bands(self, table: Bands, view: _View) -> Bands:
        name, reach = table.input, self._reaches[table.input]
        spans = {
            at: span_of_cell(band, view.sign, self._reaches)
            for at, band in enumerate(table.bands)
            if band.start <= reach.high and band.stop > reach.low
        }
        # An edit may have added or removed a band since the rows were counted.
        is_counted = table is self._term.effect and len(self._term.band_shares) == len(table.bands)
        shares = self._term.band_shares if is_counted else []

        def for_band(at: int, own: Span) -> Outcome:
            below = [spans[other] for other in reversed(spans) if other < at]
            above = [spans[other] for other in spans if other > at]
            side = _fuller_side(at, own, spans, shares)
            side = side or _side_at_fault(own, below, above, view.enough)
            if side is None or (view.idle and not _idle_row_at_fault(own, below + above)):
                return self._unless_best(Situation("value", name), own, below + above, view)
            return self._side(name, side, own, view)

        outcomes = [
            self._cell(band, view, partial(for_band, at)) for at, band in enumerate(table.bands)
        ]
        edges = [Edge(band.lower or 0.0, band.above is None) for band in table.bands[1:]]
        stated = [*spans.values(), *(view.of(special.value) for special in table.special)]
        return split(name, edges, outcomes, **self._gaps(table, stated, view))

    def _cell(
        self, cell: Band | Category, view: _View, decide: Callable[[Span], Outcome]
    ) -> Outcome:
        """A nested effect answers first. Only if it cannot help is this table's row at fault."""
        if cell.then is None:
            return decide(view.of(cell.value or 0.0))
        return self.table(cell.then, replace(view, stuck=decide))

    def _gaps(
        self, effect: Slope | Curve | Bands, stated: Sequence[Span], view: _View
    ) -> dict[str, Any]:
        name, fitted = effect.input, {special.code: special.value for special in effect.special}
        special = []
        for code in self._reaches[name].codes:
            situation = Situation("special", name, code_text(code))
            value = fitted.get(code, effect.otherwise)
            special.append(SpecialValue(code=code, value=self._gap(situation, value, stated, view)))
        blank = effect.otherwise if effect.missing is None else effect.missing
        missing = self._gap(Situation("missing", name), blank, stated, view)
        return {"special": special, "missing": missing}

    def _gap(
        self, situation: Situation, value: float | None, stated: Sequence[Span], view: _View
    ) -> float:
        """For a blank, a code or an unseen category, whose row cannot hold a nested table."""
        is_blank = situation.kind == "missing"
        if value is None or (is_blank and not self._reaches[situation.input].may_be_blank):
            return 0.0
        outcome = self._unless_best(situation, view.of(value), stated, view)
        return outcome if isinstance(outcome, float) else self._in_general(outcome, view)

    def _in_general(self, table: NestedEffect, view: _View) -> float:
        """Names the input that `table` would have looked at, and no side of it."""
        return self.position(Situation("value", table.input), view.enough is None)

    def _categories(self, table: Categories, view: _View) -> Categories:
        name = table.input
        spans = [span_of_cell(row, view.sign, self._reaches) for row in table.categories]
        others = [] if table.warn_unseen else [view.of(table.otherwise)]
        rows = []
        for at, row in enumerate(table.categories):
            rivals = [*spans[:at], *spans[at + 1 :], *others]
            for value in row.values:
                situation = Situation("value", name, value)
                decide = partial(self._unless_best, situation, others=rivals, view=view)
                rows.append(Category(values=[value], **holding(self._cell(row, view, decide))))
        is_unseen = table.warn_unseen and name not in self._tangled
        unlisted = Situation("unseen" if is_unseen else "value", name)
        blank = table.otherwise if table.missing is None else table.missing
        return Categories(
            input=name,
            categories=rows,
            missing=self._gap(Situation("missing", name), blank, spans + others, view),
            otherwise=self._gap(unlisted, table.otherwise, spans, view),
        )

    def groups(self, groups: Groups, view: _View) -> Categories:
        """With slopes, which group is best depends on the applicant, so any can be a reason."""
        name, unknown = groups.input, Span(-math.inf, math.inf)
        spans = {
            group: unknown if groups.slopes else view.of(effects[0])
            for group, effects in groups.effects.items()
        }
        best = [max(spans.values(), key=lambda span: span.best, default=unknown)]
        by_outcome: dict[Any, list[str]] = {}
        for group, own in spans.items():
            outcome = self._unless_best(Situation("group", name), own, best, view)
            by_outcome.setdefault(outcome, []).append(group)
        blank = unknown if groups.slopes or not groups.missing else view.of(groups.missing[0])
        missing = 0.0
        if self._reaches[name].may_be_blank and _beats(best[0].best, blank.worst):
            missing = self._given(Situation("missing", name), blank, view)
        unseen = self._given(Situation("unseen", name), unknown, view)
        rows = [Category(values=names, value=outcome) for outcome, names in by_outcome.items()]
        # The groups were checked when they were read, and there may be none.
        return Categories.model_construct(
            input=name, categories=rows, missing=missing, otherwise=unseen
        )

    def _multiplied(self, table: NestedEffect, factor: str, view: _View) -> Bands:
        """The row is at fault unless it is the best, and then the factor is."""
        reach = self._reaches[factor]

        def within(least: float, most: float) -> Outcome:
            """For the factors between these two, which have one sign."""
            if least < 0 <= reach.low:
                return 0.0  # it would turn the table over, and has never been seen
            turn = -1.0 if least < 0 else 1.0

            def at_factor(own: Span) -> Outcome:
                rises = own.best * turn > 0
                is_at_end = least >= reach.high if rises else most <= reach.low
                if is_at_end or own.worst <= 0 <= own.best:
                    products = [end * abs(by) for end in own for by in (least, most)]
                    return view.stuck(Span(min(products), max(products)))
                side: Kind = "low" if rises else "high"
                return self._side(factor, side, own, replace(view, enough=None))

            idle = view.idle or least == most == 0
            return self._plain(table, _View(view.sign * turn, None, at_factor, idle))

        # The factor's ends get bands of their own, since nothing more can be asked of it there.
        cuts = {Edge(0.0, in_upper_band=True), Edge(0.0, in_upper_band=False)}
        cuts |= {Edge(reach.low, in_upper_band=False), Edge(reach.high, in_upper_band=True)}
        edges = sorted(
            (edge for edge in cuts if abs(edge.at) < LARGEST),
            key=lambda edge: (edge.at, not edge.in_upper_band),
        )
        ends = [-LARGEST, *(edge.at for edge in edges), LARGEST]
        return split(factor, edges, [within(*pair) for pair in pairwise(ends)])


def _beats(worth: float, other: float) -> bool:
    return worth - other > LEAST_SHORTFALL


def _idle_row_at_fault(own: Span, others: Sequence[Span]) -> bool:
    """Under a factor of 0, whether a larger factor would pay only with another row."""
    return own.worst <= 0 and any(other.best > 0 for other in others)


def _fuller_side(
    at: int, own: Span, spans: Mapping[int, Span], shares: Sequence[float]
) -> Kind | None:
    """The fault that points to more of the training rows that fare better than band `at`."""
    better = [other for other in spans if shares and _beats(spans[other].worst, own.best)]
    below = sum(shares[other] for other in better if other < at)
    above = sum(shares[other] for other in better if other > at)
    return None if below == above else "high" if below > above else "low"


def _side_at_fault(
    own: Span, below: Sequence[Span], above: Sequence[Span], enough: float | None
) -> Kind | None:
    """For bands whose rows were not counted. `below` and `above` are the others, nearest first.

    Where both sides have a better band, the one that reaches the baseline counts; then the one
    that is reached without passing a worse band; and then the one with the best band.
    """
    merits: list[tuple[bool, bool, float, Kind]] = []
    sides: list[tuple[Kind, Sequence[Span]]] = [("high", below), ("low", above)]
    for kind, spans in sides:
        better = [at for at, span in enumerate(spans) if _beats(span.worst, own.best)]
        if better:
            top = max(spans[at].worst for at in better)
            direct = not any(_beats(own.worst, span.worst) for span in spans[: better[0]])
            merits.append((enough is None or not _beats(enough, top), direct, top, kind))
    return max(merits)[-1] if merits else None


def _levels_off(curve: Curve, end: float, towards: float) -> float:
    """Where the curve, on its way to `end`, has nothing more to give."""
    short, enough = -towards * LARGEST, end
    last = curve.value_at(end)
    while (middle := (short + enough) / 2) not in (short, enough):
        if abs(curve.value_at(middle) - last) > LEAST_SHORTFALL:
            short = middle
        else:
            enough = middle
        if abs(enough - short) < LEAST_SHORTFALL:
            break
    return enough if abs(enough) < LARGEST / 2 else -towards * LARGEST / 2


def _read_twice(whole: Effect) -> set[str]:
    """Names that one applicant's value passes through twice, so that no side can be vouched for."""
    twice = set()
    for _, effect in walk(whole):
        own = [read.name for read in effect.reads()]
        inner = {name for cell in effect.cells if cell.then for name in names_read(cell.then)}
        twice |= {name for name in own if name in inner or own.count(name) > 1}
    return twice
