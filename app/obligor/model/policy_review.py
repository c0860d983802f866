"""Rows of a policy that are well formed and can do nothing, or test a value that nobody has."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

from obligor.model.conditions import AllOf, ValueTest, When, placed_tests
from obligor.model.document import Document, Finding
from obligor.model.ready_tests import ReadyTest, grade_spans
from obligor.model.values import allowed_range, category_key
from obligor.phrases import listed, quoted

# After this many tests, a row is given the benefit of the doubt.
_MOST_TESTS = 20_000
_VALUES_SHOWN = 12
_ANY = (-1e60, 1e60)
# An input's name, or else the result: the grade goes by the score.
_Subject = tuple[str | None, str | None]


def idle_rows(document: Document) -> Iterator[Finding]:
    """Each is certain. Ties between values, such as a ratio's to its parts, are not followed."""
    return (finding for _, finding in placed_idle_rows(document))


def placed_idle_rows(document: Document) -> Iterator[tuple[str, Finding]]:
    """The same, each with its row's JSON pointer within the policy."""
    policy = document.policy
    prices = policy.offer.prices if policy.offer else []
    tables: dict[str, Sequence[tuple[str, When | None]]] = {
        "rules": [(f"The rule {quoted(x.reason.code)}", x.condition) for x in policy.rules],
        "segments": [(f"The segment {quoted(x.name)}", x.when) for x in policy.segments],
        "offer/prices": [(f"Price {number}", x.when) for number, x in enumerate(prices, 1)],
    }
    search = _Search(document)
    for table, rows in tables.items():
        for at, (row, when) in enumerate(rows):
            # Every rule is tested, so none hides another.
            earlier = [] if table == "rules" else [each for _, each in rows[:at] if each]
            place = f"/{table}/{at}"
            if when and not search.is_possible(when, []):
                message = f"{row} can never hold: it cannot be that {when.describe()}."
                yield place, Finding(code="never_holds", severity="warning", message=message)
            elif earlier and not search.is_possible(when, earlier):
                message = (
                    f"{row} is hidden: whoever it is for meets an earlier row first, unless a "
                    "value is blank. Move it up, or narrow the rows above it."
                )
                yield place, Finding(code="hidden_row", severity="warning", message=message)


def unseen_categories(document: Document, seen: Mapping[str, Collection[str]]) -> Iterator[Finding]:
    """`seen` has values of each category that applicants gave, to add to those that it lists."""
    for name, kind in document.value_types().items():
        if kind != "category":
            continue
        known = document.known_categories(name)
        known += (x for f in document.all_inputs if f.name == name for x in f.categories)
        known += (x for d in document.all_derived if d.name == name for x in d.known_categories())
        real = {category_key(value): value for value in (*seen.get(name, ()), *known)}
        tested = dict.fromkeys(map(str, document.policy.values_tested(name)))
        if real and (strange := [value for value in tested if category_key(value) not in real]):
            message = (
                f"The policy tests {quoted(name)} for {listed(strange)}, which the model has "
                f"never seen. Its values are {listed(sorted(real.values()), _VALUES_SHOWN)}. "
                "Check the spelling."
            )
            yield Finding(code="unseen_in_policy", severity="warning", message=message)


class _Search:
    """Looks for an applicant, among one value from each stretch that the tests tell apart."""

    def __init__(self, document: Document) -> None:
        self._grades, self._types = document.policy.grades, document.value_types()
        self._fields = {field.name: field for field in document.all_inputs}
        self._tests_left = 0

    def is_possible(self, holding: When | None, failing: Sequence[When]) -> bool:
        tests: dict[_Subject, list[ValueTest]] = {}
        for _, test in (each for when in (holding, *failing) for each in placed_tests(when)):
            tests.setdefault(_subject(test), []).append(test)
        choices = [(subject, self._choices(subject, each)) for subject, each in tests.items()]
        self._tests_left = _MOST_TESTS

        def completes(given: dict[_Subject, Any]) -> bool:
            wanted = [self._truth(holding, given) if holding else True]
            wanted += (None if (x := self._truth(w, given)) is None else not x for w in failing)
            if False in wanted or None not in wanted or self._tests_left < 0:
                return False not in wanted
            subject, values = choices[len(given)]
            return any(completes(given | {subject: value}) for value in values)

        return completes({})

    def _choices(self, subject: _Subject, tests: list[ValueTest]) -> list[Any]:
        name, result = subject
        if name and self._types[name] == "category":
            return [*{category_key(x) for test in tests for x in test.values}, "Another"]
        edges = {float(x) for test in tests if test.result != "grade" for x in test.values}
        edges |= {g.from_ for g in self._grades if g.from_ is not None and result == "score"}
        field = self._fields.get(name or "")
        low, high = allowed_range(field) if field else (0.0, 1.0) if result == "pd" else _ANY
        marks = sorted({low, high, *edges})
        values = [*marks, *((below + above) / 2 for below, above in pairwise(marks))]
        if field and field.type == "integer":
            values = [float(whole(x)) for x in values for whole in (math.floor, math.ceil)]
        return [x for x in dict.fromkeys(values) if low <= x <= high]

    def _truth(self, when: When, given: Mapping[_Subject, Any]) -> bool | None:
        if not isinstance(when, ValueTest):
            parts = [self._truth(part, given) for part in when.parts]
            settling = not isinstance(when, AllOf)
            return settling if settling in parts else None if None in parts else not settling
        self._tests_left -= 1
        if (value := given.get(_subject(when))) is None:
            return None
        if when.result == "grade":
            return any(start <= value < end for start, end in grade_spans(when, self._grades))
        return bool(ReadyTest.of(when, self._types.get(when.input or "", "number")).holds(value))


def _subject(test: ValueTest) -> _Subject:
    return test.input, "score" if test.result == "grade" else test.result
