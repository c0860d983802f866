"""Columns that give the outcome away, because they were filled in after it was known."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from obligor.model.remedy import Remedy, ignoring
from obligor.phrases import counted, listed, quoted
from obligor.stats.arrays import Floats
from obligor.stats.tails import OrientedRoc
from obligor.training.sample.joint_leakage import (
    CERTAIN_AUC,
    FEWEST_OF_EACH,
    SUSPECT_AUC,
    Leak,
    LeakSign,
    find_joint_leaks,
    sign_at_ends,
)
from obligor.training.sample.later_events import is_later_event
from obligor.training.sample.rows import Mask, Predictor, Rows
from obligor.validation.findings import Findings

_CHECKED_ROWS = 100_000
_FEW_VALUES = 20
# A set of rows gives the outcome away if it is this pure, holds this share of all the defaults,
# and could hardly be so by chance. One that holds every default needs less proof.
_PURITY = 0.99
_COVERAGE = 0.2
_CHANCE = 1e-9
_CHANCE_IF_ALL = 1e-6
_MOST_EXPLAINED = 8
# In a sample drawn by outcome, the weight gives the outcome away and must not be lost.
_WEIGHT = re.compile(r"(?i)(sampl\w*|case|survey)?[ _]?(w|wt|wgt|weights?)")
# What a leak in the model does to the rest of the fit.
_CONSEQUENCES = (
    "not_selected",
    "against_rates",
    "reversed_effect",
    "offsetting_gaps",
    "grade_underestimated",
)


class _Part(NamedTuple):
    """The rows on which a column has some value, or is in some state."""

    description: str
    inside: Mask
    value: float | str | None = None


def check_leakage(
    rows: Rows,
    predictors: Sequence[Predictor],
    left_out: Sequence[str],
    findings: Findings,
    *,
    by_name: bool = True,
) -> None:
    """One blocker for all that is certain, and one warning for all that is suspect.

    Of columns that were left out, such as dates, only the pattern of gaps is examined. Names say
    nothing of accounts that are scored while on the book, so `by_name` turns that check off.
    """
    rows = rows.at_most(_CHECKED_ROWS)
    if not 0 < rows.y.sum() < len(rows):
        return
    leaks, unlent = [], {}
    for predictor in predictors:
        is_number = predictor.kind == "number"
        parts, risk = (_of_number if is_number else _of_category)(rows, predictor.name)
        sign, spotless = _sign_alone(rows, predictor, parts, risk), _never_defaults(rows, parts)
        if spotless and not (sign and sign.certain):
            unlent[predictor.name] = spotless
        elif sign:
            leaks.append(Leak((predictor.name,), (), sign))
    certain = _suspects([leak for leak in leaks if leak.sign.certain])
    joint = find_joint_leaks(rows, [p for p in predictors if p.name not in certain])
    certain += _suspects([leak for leak in joint if leak.sign.certain])
    unused = [
        Leak((name,), (), LeakSign(evidence, True))
        for name in left_out
        if (evidence := _giveaway_evidence(rows, _gaps(rows, name)))
    ]
    if certain:
        findings.omit(*_CONSEQUENCES)
    if proven := [leak for leak in [*leaks, *joint, *unused] if leak.sign.certain]:
        _block(proven, _suspects(unused), findings)

    doubts: list[Leak] = []
    # Whatever goes with having been refused would be suspect too, for that one cause.
    for leak in leaks if unlent else [*leaks, *joint]:
        if not set(leak.suspects) <= {*certain, *unlent, *_suspects(doubts)}:
            doubts.append(leak)
    seen = {*certain, *unlent, *_suspects(doubts)}
    named = [p.name for p in predictors if by_name and is_later_event(p.name)]
    _warn(doubts, [name for name in named if name not in seen], findings)
    unlent = {name: part for name, part in unlent.items() if name not in certain}
    _warn_of_unlent(rows, unlent, findings)


def _suspects(leaks: Sequence[Leak]) -> list[str]:
    return list(dict.fromkeys(name for leak in leaks for name in leak.suspects))


def _explained(leaks: Sequence[Leak]) -> str:
    sentences = []
    for leak in leaks[:_MOST_EXPLAINED]:
        beside = f" with {listed(leak.partners)}" if leak.partners else ""
        sentences.append(f"{listed(leak.suspects)}{beside}: {leak.sign.evidence}.")
    if more := leaks[_MOST_EXPLAINED:]:
        sentences.append(f"Likewise {listed(_suspects(more), 100)}.")
    return " ".join(sentences)


def _block(leaks: Sequence[Leak], unused: Sequence[str], findings: Findings) -> None:
    suspects = _suspects(leaks)
    message = f"The table gives the outcome away. {_explained(leaks)}"
    if unused:
        message += (
            f" The model does not use {listed(unused)}, but such gaps show that the table was "
            "filled in after the outcomes were known. Check that the inputs were not."
        )
    remedies = [ignoring(suspects)]
    # Only a name tells for sure which of two columns came later.
    unsure = [leak for leak in leaks if not is_later_event(leak.suspects[0])]
    if partners := [name for leak in unsure for name in leak.partners if name not in suspects]:
        remedies.append(ignoring([*suspects, *partners]))
    if weight := next((name for name in suspects if _WEIGHT.fullmatch(name)), None):
        change = {"sampling_weight": weight}
        label = f"Take {quoted(weight)} as the sampling weight"
        remedies.insert(0, Remedy(label=label, set=change, add={"ignore": suspects}))
    findings.block(
        "leakage",
        f"{message} List under `ignore` whatever was not known when the decision was made.",
        *remedies,
    )


def _warn(doubts: Sequence[Leak], named: Sequence[str], findings: Findings) -> None:
    if not doubts and not named:
        return
    parts = ["Some columns may have been filled in after the loan was made.", _explained(doubts)]
    if named:
        parts.append(f"Named like later events: {listed(named, 100)}.")
    parts.append("List under `ignore` whatever was not known when the decision was made.")
    remedy = ignoring([*_suspects(doubts), *named])
    findings.warn("possible_leakage", " ".join(filter(None, parts)), remedy)


def _warn_of_unlent(rows: Rows, found: Mapping[str, _Part], findings: Findings) -> None:
    """Applicants who were refused cannot default, and are often written down as good."""
    if not found:
        return
    evidence = " ".join(
        f"{quoted(name)} is suspect: of {counted(part.inside.sum(), 'row')} where it is "
        f"{part.description}, none defaulted."
        for name, part in list(found.items())[:_MOST_EXPLAINED]
    )
    name, part = next(iter(found.items()))
    remedies = [ignoring(found)]
    if part.value is not None and not is_later_event(name):
        # An empty cell passes no condition.
        or_empty = " or empty" if rows.column(name).has_nulls() else ""
        label = f"Drop the rows where {quoted(name)} is {part.description}{or_empty}"
        others = {"column": name, "op": "!=", "value": part.value}
        remedies.insert(0, Remedy(label=label, add={"where": [others]}))
    findings.warn(
        "possible_leakage",
        f"{evidence} If those applicants got no loan, or their outcome is not known, leave their "
        "rows out with `where`. If it was not known when the decision was made, list it under "
        "`ignore`.",
        *remedies,
    )


def _sign_alone(
    rows: Rows, predictor: Predictor, parts: Sequence[_Part], risk: Floats
) -> LeakSign | None:
    if evidence := _giveaway_evidence(rows, parts):
        return LeakSign(evidence, True)
    is_number = predictor.kind == "number"
    roc = OrientedRoc.of(risk, rows.y) if np.isnan(risk).mean() < 0.5 else None
    if roc and min(roc.defaults, roc.goods) >= FEWEST_OF_EACH:
        ends = sign_at_ends(roc, float(rows.y.mean())) if is_number else None
        if roc.auc >= (CERTAIN_AUC if ends and ends.certain else SUSPECT_AUC):
            evidence = f"alone it ranks defaults with an AUC of {roc.auc:.3f}"
            return LeakSign(evidence, roc.auc >= CERTAIN_AUC)
        if ends:
            return ends
    # A flag or a gap that marks a few defaults and nothing else, as a settlement does.
    marks = parts if len(parts) <= 3 else _gaps(rows, predictor.name)
    evidence = _giveaway_evidence(rows, marks, coverage=0.01)
    return LeakSign(evidence, False) if evidence else None


def _gaps(rows: Rows, name: str) -> list[_Part]:
    if not rows.table.get_column(name).has_nulls():
        return []
    empty = rows.column(name).is_null().to_numpy()
    return [_Part("empty", empty), _Part("filled in", ~empty)] if empty.any() else []


def _of_number(rows: Rows, name: str) -> tuple[list[_Part], Floats]:
    parts, values = _gaps(rows, name), rows.numbers(name)
    known = ~np.isnan(values)
    distinct, counts = rows.value_counts(name)
    if not len(distinct):
        return parts, values
    usual = distinct[counts.argmax()]
    for number in distinct if len(distinct) <= _FEW_VALUES else [usual]:
        value = int(number) if number % 1 == 0 else float(number)
        parts.append(_Part(f"{number:g}", values == number, value))
    return [*parts, _Part(f"other than {usual:g}", known & (values != usual))], values


def _of_category(rows: Rows, name: str) -> tuple[list[_Part], Floats]:
    """The risk of each row is its category's default rate in the other half of the rows."""
    levels = rows.levels(name)
    codes, size = levels.codes + 1, len(levels.values) + 1
    half = np.random.default_rng(0).random(len(rows)) < 0.5
    risk = np.empty(len(rows))
    for side in (half, ~half):
        bad = np.bincount(codes[~side], rows.y[~side], size) + rows.y.mean()
        risk[side] = (bad / (np.bincount(codes[~side], minlength=size) + 1))[codes[side]]
    largest = np.argsort(-np.bincount(codes, minlength=size)[1:], kind="stable")[:_FEW_VALUES]
    values = {code: levels.values[code] for code in largest}
    parts = [_Part(quoted(value), levels.codes == code, value) for code, value in values.items()]
    return [*_gaps(rows, name), *parts], risk


def _tallies(rows: Rows, parts: Sequence[_Part]) -> Iterator[tuple[_Part, int, int]]:
    defaulted = rows.y > 0
    for part in parts:
        size, bad = np.count_nonzero(part.inside), np.count_nonzero(part.inside & defaulted)
        yield part, int(size), int(bad)


def _giveaway_evidence(
    rows: Rows, parts: Sequence[_Part], coverage: float = _COVERAGE
) -> str | None:
    defaults, rate = rows.y.sum(), rows.y.mean()
    for part, size, bad in _tallies(rows, parts):
        # The chance that so many rows, drawn without replacement, are all defaults.
        if bad >= _PURITY * size and bad >= coverage * defaults and rate < 0.9:
            drawn = np.arange(bad)
            log_chance = np.log((defaults - drawn) / (len(rows) - drawn)).sum()
            if log_chance < np.log(_CHANCE_IF_ALL if bad == defaults else _CHANCE):
                return (
                    f"of {counted(size, 'row')} where it is {part.description}, {bad:,} defaulted"
                )
    return None


def _never_defaults(rows: Rows, parts: Sequence[_Part]) -> _Part | None:
    for part, size, bad in _tallies(rows, parts):
        if bad == 0 and size >= 0.1 * len(rows) and size * rows.y.mean() >= 50:
            return part
    return None
