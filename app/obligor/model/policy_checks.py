"""Faults between a policy and its card, such as a condition on a value that neither declares."""

from collections.abc import Iterator, Mapping

from obligor.errors import Fault, pointer, suggestion
from obligor.model.body import Body
from obligor.model.conditions import ValueTest
from obligor.model.inputs import InputType
from obligor.model.offer import Offer
from obligor.model.values import category_key
from obligor.phrases import listed

_NUMBERS = ("number", "integer")
_Types = Mapping[str, InputType]


def policy_faults(document: Body) -> Iterator[Fault]:
    policy, types = document.policy, document.value_types()
    yield from _clashes(document)
    for place, test in policy.placed_tests():
        if test.input is None:
            yield from _result_faults(f"/policy{place}", test, document)
        elif types.get(test.input) != "category" or test.is_ordering:
            yield from _number_faults(f"/policy{place}/input", test.input, types)
            if test.input in types and any(isinstance(x, str | bool) for x in test.values):
                detail = f"This rule on '{test.input}' needs a number."
                yield Fault(f"/policy{place}/value", detail)
    if policy.offer:
        yield from _offer_faults(policy.offer, document, types)


def _clashes(document: Body) -> Iterator[Fault]:
    """The card and the policy may both declare a value, if they mean the same by its name."""
    inputs = {field.name for field in document.inputs}
    derived = {each.name: each.model_dump(exclude={"label"}) for each in document.derived}
    for at, each in enumerate(document.policy.derived):
        ours = each.model_dump(exclude={"label"})
        if derived.get(each.name, None if each.name in inputs else ours) != ours:
            detail = f"The card has another value named '{each.name}'. Rename this one."
            yield Fault(pointer("policy", "derived", at, "name"), detail)


def _number_faults(place: str, name: str, types: _Types) -> Iterator[Fault]:
    if name not in types:
        hint = suggestion(name, types) or " Declare it under the policy's `inputs`."
        yield Fault(place, f"'{name}' is neither an input nor derived before this point.{hint}")
    elif types[name] not in _NUMBERS:
        yield Fault(place, f"'{name}' has type {types[name]}, and number is needed here.")


def _result_faults(place: str, test: ValueTest, document: Body) -> Iterator[Fault]:
    if test.result == "pd" and document.link is None:
        yield Fault(place + "/result", "This points table gives no PD. Test the score instead.")
    if test.result == "grade":
        names = [grade.name for grade in document.policy.grades]
        known = set(map(category_key, names))
        if strange := [str(x) for x in test.values if category_key(x) not in known]:
            are = f"The grades are {listed(names)}." if names else "Give the policy `grades`."
            yield Fault(place + "/value", f"There is no grade {listed(strange)}. {are}")


def _offer_faults(offer: Offer, document: Body, types: _Types) -> Iterator[Fault]:
    for place, name in offer.numbers_read().items():
        yield from _number_faults(f"/policy/offer{place}", name, types)
    if any(each.name == offer.amount for each in document.all_derived):
        detail = "The amount cannot be derived, since a client accepts an offer by sending it."
        yield Fault("/policy/offer/amount", detail)
    if types.get(offer.amount) == "integer" and not offer.step.is_integer():
        yield Fault("/policy/offer/step", f"'{offer.amount}' is whole, so the step must be too.")
