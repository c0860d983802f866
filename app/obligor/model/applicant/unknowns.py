"""Whether one applicant's unknown values could be hiding a decline."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, assert_never

from obligor.model.applicant.effects import SpecialCodes, evaluator
from obligor.model.applicant.inputs import Values
from obligor.model.arrears import says_too_little
from obligor.model.unknowns.signs import Sign
from obligor.model.unknowns.watch import LEAST_LOSS, UnknownField, Watch


class UnknownValueCheck:
    def __init__(self, watch: Watch, direction: float, codes: SpecialCodes) -> None:
        self._direction, self._named = direction, watch.unknowns
        self._signs = [
            (
                sign,
                unknown,
                sign in watch.outright,
                [
                    (each.term, each.floor, each.reached and evaluator(each.reached, codes))
                    for each in watch.exposures
                    if each.sign == sign
                ],
            )
            for sign, unknown in watch.unknowns.items()
            if sign in watch.outright or any(each.sign == sign for each in watch.exposures)
        ]
        # Most applicants draw no warning and leave nothing blank, and then few signs can hold.
        self._unannounced = [
            row
            for row in self._signs
            if row[0].kind in ("code", "unreported") or (row[0].kind == "unseen" and row[2])
        ]
        self.watches_ordinary_values = bool(self._unannounced)
        self._blank_too = [
            row for row in self._signs if row[0].kind == "blank" or row in self._unannounced
        ]

    def named(
        self, signs: Collection[Sign], others: Collection[UnknownField]
    ) -> list[UnknownField]:
        """The fields of these signs and the others, in the order in which answers name them."""
        wanted = {*map(self._named.__getitem__, signs), *others}
        return [each for each in dict.fromkeys(self._named.values()) if each in wanted]

    def at_stake(
        self, values: Values, clipped: Values, parts: Sequence[float], warned: bool
    ) -> tuple[float, list[tuple[UnknownField, bool]]]:
        """The most that the total could lose, and each field with whether it refers outright.

        `clipped` are the values as the terms saw them, and `warned` is whether scoring them warned.
        """
        if warned:
            signs = self._signs
        else:
            signs = self._blank_too if None in values.values() else self._unannounced
        losses: dict[int, float] = {}
        found: list[tuple[UnknownField, bool]] = []
        for sign, unknown, outright, exposures in signs:
            value = values[sign.name]
            # Most signs are of blanks, and are settled here for less than a call would cost.
            if value is not None if sign.kind == "blank" else not sign_holds(sign, value):
                continue
            exposed = False
            for term, floor, reached in exposures:
                loss = self._direction * parts[term] - floor
                if loss > LEAST_LOSS and (reached is None or reached(clipped, [])):
                    losses[term], exposed = max(loss, losses.get(term, 0.0)), True
            if exposed or outright:
                found.append((unknown, outright))
        return sum(losses.values()), found

    def in_doubt(self, values: Values) -> list[UnknownField]:
        """The fields that are blank, unseen or wild, whether or not that matters to this score."""
        return self.named([sign for sign in self._named if sign_holds(sign, values[sign.name])], ())


def sign_holds(sign: Sign, value: Any) -> bool:
    if value is None:
        return sign.kind == "blank"
    match sign.kind:
        case "blank":
            return False
        case "code":
            return value in sign.among
        case "unseen":
            return value not in sign.among
        case "wild":
            return not sign.within[0] <= value <= sign.within[1] and value not in sign.among
        case "unreported":
            return says_too_little(value)
        case _:
            assert_never(sign.kind)


def clipped_to_ranges(
    values: Values, ranges: Mapping[str, tuple[float, float]], codes: SpecialCodes
) -> dict[str, float]:
    """The numbers that are outside their scored ranges, each brought to the nearer edge."""
    return {
        name: min(max(value, low), high)
        for name, (low, high) in ranges.items()
        if (value := values[name]) is not None
        and not low <= value <= high
        and value not in codes.get(name, ())
    }
