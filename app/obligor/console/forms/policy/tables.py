"""The tables of a policy's rules, segments and offer."""

from collections.abc import Iterator
from dataclasses import dataclass

from obligor.console.forms.fields import Field
from obligor.console.forms.form import Json
from obligor.console.forms.policy.conditions import condition_typed, conditional_row
from obligor.console.forms.policy.rows import Places, Posted, Row, remover, used_rows
from obligor.console.forms.policy.values import Names
from obligor.errors import InvalidInputError
from obligor.model.offer import Offer
from obligor.model.policy import Policy

_OFFER = "policy/offer"


def threshold_cells(place: str, required: bool = False) -> list[Field]:
    return [
        Field(f"{place}/approve_from", "Approve from", "number", required=required),
        Field(f"{place}/decline_below", "Decline below", "number", required=required),
    ]


def require_ordered(place: str, typed: Json) -> None:
    if {"approve_from", "decline_below"} <= typed.keys() and (
        typed["decline_below"] > typed["approve_from"]
    ):
        raise InvalidInputError.at(f"/{place}/decline_below", "Must not be above “Approve from”.")


def rule_rows(policy: Policy, posted: Posted, names: Names) -> Iterator[Row]:
    for at, rule in posted.rows("policy/rules", policy.rules, least=2):
        place = f"policy/rules/{at}"
        cells = [
            Field(f"{place}/text", "Reason given"),
            Field(f"{place}/code", "Reason code"),
            Field(
                f"{place}/decision", "Then", "select", choices={"refer": "Refer"}, blank="Decline"
            ),
        ]
        stored, when = (rule.to_json(), rule.condition) if rule else ({}, None)
        yield conditional_row(place, f"rule {at + 1}", cells, stored, when, posted, names)


def rules_typed(rows: list[Row], form: Json, names: Names, places: Places) -> Iterator[Json]:
    for at, row in enumerate(used_rows(rows, form)):
        pointer, rule = f"/policy/rules/{at}", _own_cells(row, form)
        places.add_row(pointer, row)
        when = condition_typed(row, form, names, pointer, places)
        # The two forms differ on a blank, so a rule that had `when` keeps it.
        if "input" in when and "when" not in row.stored:
            for key, cell in used_rows(row.parts, form)[0].by_key.items():
                places.add(f"{pointer}/{key}", cell.name)
            yield rule | when
        else:
            yield rule | {"when": when}


def segment_rows(policy: Policy, posted: Posted, names: Names) -> Iterator[Row]:
    for at, segment in posted.rows("policy/segments", policy.segments):
        place = f"policy/segments/{at}"
        cells = [Field(f"{place}/name", "Name"), *threshold_cells(place), _order(place, at)]
        stored, when = (segment.to_json(), segment.when) if segment else ({}, None)
        yield conditional_row(place, f"segment {at + 1}", cells, stored, when, posted, names)


def segments_typed(rows: list[Row], form: Json, names: Names, places: Places) -> Iterator[Json]:
    for row in rows:
        if row.is_used(form):
            require_ordered(row.place, row.typed(form))
    return _in_order("/policy/segments", rows, form, names, places)


@dataclass(frozen=True)
class OfferRows:
    loan: Row
    prices: list[Row]
    last_price: Row
    affordability: Row

    @classmethod
    def of(cls, offer: Offer | None, posted: Posted, names: Names) -> "OfferRows":
        stored = offer.to_json() if offer else {}
        prices, last = [], f"{_OFFER}/last_price"
        for at, price in posted.rows(f"{_OFFER}/prices", offer.prices[:-1] if offer else []):
            place, title = f"{_OFFER}/prices/{at}", f"price {at + 1}"
            cells = [*_price_cells(place), _order(place, at)]
            kept, when = (price.to_json(), price.when) if price else ({}, None)
            prices.append(conditional_row(place, title, cells, kept, when, posted, names))
        rest = stored.get("prices", [{}])[-1]
        return cls(
            _loan_row(stored, names),
            prices,
            Row(last, "everyone else", _price_cells(last), shown=rest),
            _affordability_row(stored.get("affordability", {}), names),
        )

    @property
    def rows(self) -> list[Row]:
        return [self.loan, *self.prices, self.last_price, self.affordability]

    def typed(self, form: Json, names: Names, places: Places) -> Json | None:
        loan = self.loan.typed(form)
        if loan.get("remove") or not any(row.is_used(form) for row in self.rows):
            return None
        places.add_row(f"/{_OFFER}", self.loan)
        if "fixed_months" in loan:
            if "months" in loan:
                detail = "Give a field for the term or a fixed term, but not both."
                raise InvalidInputError.at(f"/{_OFFER}/fixed_months", detail)
            loan["months"] = loan.pop("fixed_months")
            places.add(f"/{_OFFER}/months", f"{_OFFER}/fixed_months")
        prices = list(_in_order(f"/{_OFFER}/prices", self.prices, form, names, places))
        places.add_row(f"/{_OFFER}/prices/{len(prices)}", self.last_price)
        places.add_row(f"/{_OFFER}/affordability", self.affordability)
        return loan | {
            "prices": [*prices, self.last_price.typed(form)],
            "affordability": self.affordability.typed(form) or None,
        }


def _loan_row(stored: Json, names: Names) -> Row:
    cells = [
        names.number_field(f"{_OFFER}/amount", "Amount asked"),
        names.number_field(f"{_OFFER}/months", "Term in months"),
        Field(f"{_OFFER}/fixed_months", "Or a fixed term", "number"),
        Field(f"{_OFFER}/minimum", "Least counter-offer", "number"),
        Field(f"{_OFFER}/step", "In steps of", "number"),
        *remover(_OFFER, "the whole offer", stored),
    ]
    is_fixed = isinstance(stored.get("months"), int)
    shown = {
        "fixed_months" if is_fixed and key == "months" else key: x for key, x in stored.items()
    }
    return Row(_OFFER, "the loan", cells, shown=shown)


def _affordability_row(stored: Json, names: Names) -> Row:
    place = f"{_OFFER}/affordability"
    cells = [
        names.number_field(f"{place}/income", "Monthly income"),
        names.number_field(f"{place}/commitments", "Other monthly payments"),
        Field(f"{place}/max_share", "Largest share of income", "number", hint="0.4 is 40%."),
    ]
    return Row(place, "affordability", cells, shown=stored)


def _price_cells(place: str) -> list[Field]:
    rate = Field(f"{place}/rate", "Yearly rate", "number", hint="0.089 is 8.9%.")
    return [rate, Field(f"{place}/max_amount", "Largest amount", "number", placeholder="No limit")]


def _order(place: str, at: int) -> Field:
    return Field(f"{place}/order", "Order", "number", placeholder=str(at + 1))


def _in_order(
    table: str, rows: list[Row], form: Json, names: Names, places: Places
) -> Iterator[Json]:
    for at, row in enumerate(used_rows(rows, form)):
        pointer = f"{table}/{at}"
        places.add_row(pointer, row)
        yield _own_cells(row, form) | {"when": condition_typed(row, form, names, pointer, places)}


def _own_cells(row: Row, form: Json) -> Json:
    return {key: x for key, x in row.typed(form).items() if key not in ("join", "order")}
