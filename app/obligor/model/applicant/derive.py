"""Derived values for one applicant."""

import math
import re
import unicodedata
from calendar import monthrange
from collections.abc import Callable, Mapping
from datetime import datetime, timedelta
from functools import partial
from typing import Any, assert_never
from zoneinfo import ZoneInfo

from obligor.model.arrears import summarise_history
from obligor.model.derivations import (
    Arrears,
    Derivation,
    Elapsed,
    EmailDomain,
    EmailHoldsName,
    Hour,
    NearestCluster,
    Ratio,
    Sum,
)
from obligor.model.scale import round10
from obligor.model.values import category_key

Sources = Mapping[str, Any]
SHORTEST_NAME = 3


class UnderivableError(ValueError):
    """A source's value makes the derivation meaningless."""

    def __init__(self, source: str, detail: str) -> None:
        super().__init__(detail)
        self.source = source


def deriver(derivation: Derivation) -> Callable[[Sources], Any]:
    """The derivation as a function of its sources, none of which may be missing."""
    match derivation:
        case Ratio():
            return partial(_ratio, derivation)
        case Sum():
            return partial(_sum, derivation)
        case Hour():
            return partial(_hour, derivation)
        case Elapsed():
            return partial(_completed if derivation.calendar else _elapsed, derivation)
        case EmailDomain():
            return partial(_email_domain, derivation)
        case EmailHoldsName():
            return partial(_email_holds_name, derivation)
        case NearestCluster():
            return partial(_nearest_cluster, derivation)
        case Arrears():
            return partial(_arrears, derivation)
        case _:
            assert_never(derivation)


def denominator_refusal(ratio: Ratio) -> str:
    least = "above 0" if ratio.when_zero is None else "0 or more"
    return f"'{ratio.denominator}' must be {least}, since '{ratio.name}' divides by it."


def _bounded(derivation: Ratio | Sum, number: float) -> float:
    low, high = derivation.bounds()
    return min(max(round10(number), low), high)


def _ratio(ratio: Ratio, values: Sources) -> float:
    denominator = ratio.denominator_factor * values[ratio.denominator]
    if denominator > 0:
        return _bounded(ratio, values[ratio.numerator] / denominator)
    if denominator < 0 or ratio.when_zero is None:
        raise UnderivableError(ratio.denominator, denominator_refusal(ratio))
    return ratio.when_zero


def _sum(addition: Sum, values: Sources) -> float:
    total = addition.constant
    for name, coefficient in addition.of.items():
        total += coefficient * values[name]
    return _bounded(addition, total)


def _hour(hour: Hour, values: Sources) -> float:
    moment: datetime = values[hour.timestamp]
    if hour.timezone and moment.utcoffset() == timedelta(0):
        moment = moment.astimezone(ZoneInfo(hour.timezone))
    return float(moment.hour)


def _elapsed(elapsed: Elapsed, values: Sources) -> float:
    start: datetime = values[elapsed.start]
    end: datetime = values[elapsed.end]
    start_offset, end_offset = start.utcoffset(), end.utcoffset()
    if (start_offset is None) != (end_offset is None):
        raise UnderivableError(
            elapsed.end, f"Give a UTC offset for both this and '{elapsed.start}', or for neither."
        )
    # Python subtracts two times of one zone by the wall clock, which is wrong across a DST change.
    span = end.replace(tzinfo=None) - start.replace(tzinfo=None)
    if start_offset is not None and end_offset is not None:
        span -= end_offset - start_offset
    if span < timedelta(0):
        raise UnderivableError(elapsed.end, f"Must not be earlier than '{elapsed.start}'.")
    return round10(span / timedelta(**{elapsed.unit: 1}))


def _completed(elapsed: Elapsed, values: Sources) -> float:
    """A month is complete on the same day of a later month, or on the last day of a shorter one."""
    start, end = values[elapsed.start], values[elapsed.end]
    days: int = end.toordinal() - start.toordinal()
    if days < 0:
        raise UnderivableError(elapsed.end, f"Must not be earlier than '{elapsed.start}'.")
    months = 12 * (end.year - start.year) + end.month - start.month
    months -= end.day < min(start.day, monthrange(end.year, end.month)[1])
    return float({"days": days, "months": months, "years": months // 12}[elapsed.unit])


def _email_domain(domain: EmailDomain, values: Sources) -> str:
    return category_key(values[domain.email].rpartition("@")[2])


def _without_accents(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def _email_holds_name(holds: EmailHoldsName, values: Sources) -> float:
    mailbox = _without_accents(values[holds.email].rpartition("@")[0])
    words = re.findall(r"[^\W\d_]+", _without_accents(" ".join(values[n] for n in holds.names)))
    return float(any(len(word) >= SHORTEST_NAME and word in mailbox for word in words))


def _nearest_cluster(clusters: NearestCluster, values: Sources) -> str:
    point = [(values[axis.input] - axis.mean) / axis.spread for axis in clusters.on]
    nearest, least = clusters.centres[0], math.inf
    for centre in clusters.centres:
        distance = 0.0
        for here, there in zip(point, centre.at, strict=True):
            distance += (here - there) * (here - there)
        if distance < least:
            nearest, least = centre, distance
    return category_key(nearest.name)


def _arrears(arrears: Arrears, values: Sources) -> float:
    return float(summarise_history(arrears.summary, values[arrears.history]))
