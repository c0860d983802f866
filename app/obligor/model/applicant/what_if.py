"""The smallest changes to changeable inputs that turn a refusal into an approval.

The search knows the model only by scoring with it, so derived inputs, rules and group effects need
no special care, and every option that it returns has been rescored.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations, islice, product
from typing import Any

from typing_extensions import TypedDict

from obligor.errors import InvalidInputError
from obligor.model.applicant.answer import Answer
from obligor.model.applicant.scorer import Scorer
from obligor.model.applicant.what_if_levers import Lever, levers
from obligor.model.policy import Decision
from obligor.model.round_numbers import multiple
from obligor.model.unknowns.watch import UnknownField
from obligor.phrases import listed

MOST_OPTIONS = 3
# Sets of up to this many changes are tried one by one; a larger set is found by pruning.
_LARGEST_LISTED = 3
_MOST_TRIALS = 3000
_MOST_SHRUNK = 12
# Trials times the model's terms: a second or two of scoring.
BUDGET = 1_000_000
# No single stage of the search may plan on more than one part in this many of the trials.
_STAGES = 8
_RESCORED = "Each option was rescored, and reaches approval."

Changes = dict[str, Any]
Change = TypedDict("Change", {"input": str, "from": Any, "to": Any})


class Option(TypedDict):
    changes: list[Change]
    pd: float | None
    score: float
    decision: Decision


class WhatIf(TypedDict):
    pd: float | None
    score: float
    decision: Decision
    options: list[Option]
    message: str


def what_if(
    scorer: Scorer,
    applicant: Mapping[str, Any],
    also_known: Collection[str] = frozenset(),
    budget: int = BUDGET,
) -> WhatIf:
    """Up to three options, with the fewest changes first and then the smallest."""
    answer = scorer.score(applicant, also_known)
    values = scorer.read(applicant, also_known)
    doubts = _doubts(scorer.in_doubt(values))
    ruling = scorer.ruling(values)[1]
    options: list[Option] = []
    if answer["decision"] == "approve":
        message = "The applicant is approved already."
    elif ruling.passed:
        # Other changes could outweigh the worst case, but they are not what is wanting.
        message = (
            f"The score is high enough, and the referral is for {doubts}. Put that right first."
        )
    elif not any(field.changeable for field in scorer.document.all_inputs):
        message = "The model marks no input as changeable, so there is nothing to suggest."
    else:
        search = _Search(scorer, applicant, budget)
        options = search.options()
        message = (
            _RESCORED
            if options
            else "No realistic change to the changeable inputs was found that reaches approval."
        )
        if search.is_cut_short:
            message += " The search was cut short, so it may have missed a smaller change."
        if doubts:
            message += f" The search assumed the worst of {doubts}. Put right, it may need less."
    if ruling.blanks:
        message = f"The referral is for {_doubts(ruling.blanks)}. Put that right first. {message}"
    if (offer := answer["offer"]) and offer["counter"]:
        message = message if options else _RESCORED
        options = _with_counter_offer(scorer, applicant, offer["amount"], options)
    return {
        "pd": answer["pd"],
        "score": answer["score"],
        "decision": answer["decision"],
        "options": options,
        "message": message,
    }


def _with_counter_offer(
    scorer: Scorer, applicant: Mapping[str, Any], amount: float, options: list[Option]
) -> list[Option]:
    """The policy's own counter-offer comes first, in place of any other change of the amount."""
    name = scorer.document.policy.offer.amount if scorer.document.policy.offer else ""
    # Values that were sent ready-made, and follow from the amount, must not contradict it.
    values = scorer.read(applicant, applicant.keys())
    follows = {
        each.name: None
        for each in scorer.document.all_derived
        if all(values[source] is not None for source in each.sources())
    }
    answer = scorer.score({**applicant, **follows, name: amount}, [*applicant, *follows])
    change: Change = {"input": name, "from": applicant[name], "to": amount}
    others = [each for each in options if [c["input"] for c in each["changes"]] != [name]]
    return [_option([change], answer), *others][:MOST_OPTIONS]


def _option(changes: list[Change], answer: Answer) -> Option:
    return {
        "changes": changes,
        "pd": answer["pd"],
        "score": answer["score"],
        "decision": answer["decision"],
    }


def _doubts(unknowns: Sequence[UnknownField]) -> str:
    return " and ".join(
        f"what is {trouble} in {listed(fields)}"
        for code, trouble in (
            ("not_given", "blank or not recognised"),
            ("out_of_range", "out of range"),
        )
        if (fields := [unknown.field for unknown in unknowns if unknown.code == code])
    )


def _thinned(lever: Lever, most: int) -> Lever:
    """With at most that many values, evenly spread from one end to the other."""
    if len(lever.values) <= most or lever.step is None:
        return lever
    ordered = sorted(lever.values)
    kept = {ordered[at * (len(ordered) - 1) // (most - 1)] for at in range(most)}
    return replace(lever, values=[value for value in lever.values if value in kept])


class _Search:
    def __init__(self, scorer: Scorer, applicant: Mapping[str, Any], budget: int) -> None:
        document = scorer.document
        self._scorer = scorer
        self._applicant = {field.name: applicant.get(field.name) for field in document.all_inputs}
        values = scorer.read(self._applicant)
        tests = len(list(document.policy.placed_tests()))
        self._trials_left = budget // max(len(document.terms), len(document.all_inputs), tests)
        self._stage_trials = self._trials_left // _STAGES
        found = list(levers(document, values))
        most_values = max(self._stage_trials // max(len(found), 1), 2)
        self._levers = {lever.name: _thinned(lever, most_values) for lever in found}
        self.is_cut_short = any(self._levers[lever.name] is not lever for lever in found)
        self._coupled = {name for each in document.all_derived for name in each.sources()}
        # So may the values of one compound condition, or of the instalment.
        if (
            document.policy.offer
            or document.policy.segments
            or any(r.when for r in document.policy.rules)
        ):
            self._coupled.update(document.policy.names_read())

    def options(self) -> list[Option]:
        best = {name: self._best_value(lever, {}) for name, lever in self._levers.items()}
        found = self._small_sets(best) or self._large_set(best)
        found.sort(key=lambda changes: (len(changes), self._effort(changes)))
        shrunk = [self._shrink(changes) for changes in found[:_MOST_SHRUNK]]
        shrunk.sort(key=lambda changes: (len(changes), self._effort(changes)))
        distinct: dict[frozenset[str], Changes] = {}
        for changes in shrunk:
            distinct.setdefault(frozenset(changes), changes)
        return [self._option(changes) for changes in islice(distinct.values(), MOST_OPTIONS)]

    def _merit(self, changes: Changes) -> tuple[bool, float, float]:
        """Higher is better: approval, then fewer rules broken, and then a higher score."""
        if not self._trials_left:
            self.is_cut_short = True
            return False, -math.inf, -math.inf
        self._trials_left -= 1
        try:
            score, ruling = self._scorer.ruling(self._scorer.read(self._applicant | changes))
        except InvalidInputError:
            return False, -math.inf, -math.inf
        obstacles = len(ruling.verdict.broken) + len(ruling.verdict.excesses)
        return ruling.decision == "approve", -obstacles, score

    def _approves(self, changes: Changes) -> bool:
        return self._merit(changes)[0]

    def _effort(self, changes: Changes) -> float:
        return sum(self._levers[name].effort(value) for name, value in changes.items())

    def _best_value(self, lever: Lever, others: Changes) -> Any:
        """The nearest of the values that do most for the applicant; perhaps the present one."""
        choices = [lever.present, *lever.values]
        return max(choices, key=lambda value: self._merit(others | {lever.name: value}))

    def _promising(self, lever: Lever, best: Any) -> list[Any]:
        # Inputs of one ratio may cross an edge together that neither crosses alone.
        coupled = lever.name in self._coupled and lever.step is not None
        values = [best, min(lever.values), max(lever.values)] if coupled else [best]
        return [value for value in dict.fromkeys(values) if value != lever.present]

    def _small_sets(self, best: Changes) -> list[Changes]:
        promising = {name: self._promising(self._levers[name], best[name]) for name in best}
        useful = [name for name in best if promising[name]]
        useful.sort(key=lambda name: self._merit({name: best[name]}), reverse=True)
        found: list[Changes] = []
        for size in range(1, _LARGEST_LISTED + 1):
            trials = (
                dict(zip(names, values, strict=True))
                for names in combinations(useful, size)
                for values in product(*(promising[name] for name in names))
            )
            for changes in islice(trials, min(_MOST_TRIALS, self._stage_trials)):
                fresh = not any(smaller.keys() <= changes.keys() for smaller in found)
                if fresh and self._approves(changes):
                    found.append(changes)
            if len(found) >= MOST_OPTIONS:
                break
        return found

    def _large_set(self, best: Changes) -> list[Changes]:
        """Pulls every lever as far as helps, then lets go of those that are not needed."""
        for start in self._starts(best):
            changes = dict(start)
            for _ in range(2):
                for name, lever in self._levers.items():
                    changes[name] = self._best_value(lever, changes)
            if self._approves(changes):
                for name in sorted(changes, key=lambda name: self._merit({name: changes[name]})):
                    fewer = {other: value for other, value in changes.items() if other != name}
                    changes = fewer if self._approves(fewer) else changes
                return [changes]
        return []

    def _starts(self, best: Changes) -> Iterator[Changes]:
        yield best
        if coupled := self._coupled & best.keys():
            yield best | {name: self._levers[name].values[-1] for name in coupled}

    def _shrink(self, changes: Changes) -> Changes:
        """Brings each change back as far as approval allows, in whichever order gives least."""
        orders = [list(changes), list(changes)[::-1]][: len(changes)]
        return min((self._shrink_in_order(changes, order) for order in orders), key=self._effort)

    def _shrink_in_order(self, changes: Changes, order: Sequence[str]) -> Changes:
        for name in order:
            if not self._trials_left:
                self.is_cut_short = True
                break
            others = {other: value for other, value in changes.items() if other != name}
            if self._approves(others):
                changes = others
            else:
                changes = changes | {name: self._nearest(self._levers[name], others, changes[name])}
        return changes

    def _nearest(self, lever: Lever, others: Changes, enough: Any) -> Any:
        """The value nearest to the present one that approves, given that `enough` does."""
        value = next((x for x in lever.values if self._approves(others | {lever.name: x})), enough)
        if lever.step is None:
            return value
        between = [
            x for x in lever.values if min(value, lever.present) < x < max(value, lever.present)
        ]
        toward = math.floor if value > lever.present else math.ceil
        fails = round(between[-1] / lever.step) if between else toward(lever.present / lever.step)
        passes = round(value / lever.step)
        while abs(passes - fails) > 1:
            middle = (passes + fails) // 2
            trial = multiple(middle, lever.step)
            if trial not in lever.codes and self._approves(others | {lever.name: trial}):
                passes, value = middle, trial
            else:
                fails = middle
        return value

    def _option(self, changes: Changes) -> Option:
        listed: list[Change] = [
            {"input": name, "from": self._applicant[name], "to": value}
            for name, value in changes.items()
        ]
        return _option(listed, self._scorer.score(self._applicant | changes))
