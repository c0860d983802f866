"""The rules of the policy's jurisdiction, checked on the document alone."""

import re
from collections.abc import Iterator

from obligor.model.document import Document, Finding
from obligor.model.effects import names_read, walk
from obligor.model.inputs import Input
from obligor.model.policy import Policy
from obligor.model.protected_traits import ELDERLY, is_age, traits_held
from obligor.model.remedy import Remedy, ignoring
from obligor.model.trait_words import IMMIGRATION_STATUS
from obligor.phrases import joined, listed, quoted
from obligor.validation.age import (
    CAPACITY,
    age_limits,
    elderly_shortfall,
    rules_on_elderly,
    terms_against_elderly,
)
from obligor.validation.income import discounted_income
from obligor.validation.like_for_like import UncheckableError, rule_words

JURISDICTION_CODES = frozenset(
    {
        "prohibited_basis",
        "age_62",
        "age_unchecked",
        "age_limit",
        "age_of_capacity",
        "age_by_judgment",
        "income_discounted",
        "immigration_status",
        "jurisdiction",
    }
)

_UNITED_STATES = re.compile(r"u\.?s\.?(a\.?)?([-_ ][a-z]{2})?|united states( of america)?")
_REGULATION = "US Regulation B, 1002.6(b)"


def is_united_states(policy: Policy) -> bool:
    return _UNITED_STATES.fullmatch((policy.jurisdiction or "").strip().lower()) is not None


def jurisdiction_findings(document: Document) -> list[Finding]:
    """What the policy's jurisdiction forbids in the terms or rules. Each version is checked."""
    jurisdiction = (document.policy.jurisdiction or "").strip()
    if not jurisdiction:
        return []
    if is_united_states(document.policy):
        return list(_breaches_in_united_states(document))
    message = (
        f"Obligor has no rules for the jurisdiction {quoted(jurisdiction)}, so none were checked. "
        "It has rules only for 'US'."
    )
    return [Finding(code="jurisdiction", severity="note", message=message)]


def findings_under(document: Document, jurisdiction: str) -> list[Finding]:
    """The same, for a document that will decide there whatever its policy says."""
    policy = document.policy.model_copy(update={"jurisdiction": jurisdiction})
    return jurisdiction_findings(document.model_copy(update={"policy": policy}))


def _blocker(code: str, message: str, *remedies: Remedy) -> Finding:
    return Finding(code=code, severity="blocker", message=message, remedies=remedies)


def _warning(code: str, message: str) -> Finding:
    return Finding(code=code, severity="warning", message=message)


def leaving_out(document: Document, names: list[str]) -> list[Remedy]:
    """No column can be left out by `ignore` while a rule or a derived value reads it."""
    read = set(document.policy.names_read())
    read.update(name for derivation in document.all_derived for name in derivation.sources())
    return [] if read & set(names) else [ignoring(names)]


def _traits(field: Input, document: Document) -> set[str]:
    effects = [effect for term in document.terms for _, effect in walk(term.effect)]
    values = [v for each in effects if each.input == field.name for v in each.known_categories()]
    return traits_held(field.name, [*values, *map(str, document.policy.values_tested(field.name))])


def _declarations(field: Input, document: Document) -> list[Input]:
    return [field, *(each for each in document.policy.inputs if each.name == field.name)]


def _holds_age(field: Input, document: Document) -> bool:
    return any(each.holds_age for each in _declarations(field, document))


def _is_prohibited(field: Input, document: Document) -> bool:
    # Age and immigration status have rules of their own, even where they are listed as protected.
    if traits := _traits(field, document):
        return traits != {IMMIGRATION_STATUS}
    is_marked = any(each.protected for each in _declarations(field, document))
    return is_marked and not _holds_age(field, document)


def _breaches_in_united_states(document: Document) -> Iterator[Finding]:
    read = [name for term in document.terms for name in names_read(term.effect)]
    read += document.policy.names_read()
    used = document.inputs_behind(read)
    if barred := [field.name for field in used if _is_prohibited(field, document)]:
        yield _blocker(
            "prohibited_basis",
            f"The model or its rules use {listed(barred)}. {_REGULATION}, forbids taking a "
            "prohibited basis, such as sex, race or marital status, into account. Leave it out.",
            *leaving_out(document, barred),
        )
    if statuses := [f.name for f in used if _traits(f, document) == {IMMIGRATION_STATUS}]:
        yield _warning(
            "immigration_status",
            f"The model or its rules use {listed(statuses)}. {_REGULATION}(7), lets a creditor "
            "consider immigration status, but it must not stand in for national origin, and "
            "other federal and state laws may limit its use.",
        )
    if places := list(dict.fromkeys(discounted_income(document))):
        yield _warning(
            "income_discounted",
            f"Compared with a salary, {joined(places)}. {_REGULATION}(5), forbids discounting "
            "income because it is part-time pay or a retirement benefit, and has alimony and "
            "child support counted as far as they are likely to be paid. Judge income by its "
            "amount and by whether it will continue.",
        )
    ages = [field.name for field in used if _holds_age(field, document)]
    ages += [
        each.name
        for each in document.all_derived
        if each.name in read and is_age(each.name) and each.name not in ages
        if not any(_holds_age(f, document) for f in document.inputs_behind([each.name]))
    ]
    for name in ages:
        if _is_scored_by_judgment(document, name):
            yield _warning(
                "age_by_judgment",
                f"The card gives points for {quoted(name)}, and has no record of being fitted to "
                f"data. {_REGULATION}(2), allows age as a predictor only in an empirically "
                "derived, statistically sound system, though any system may favour those aged "
                f"{ELDERLY} or over. Keep the evidence that this card is one, or leave age out.",
            )
        try:
            yield from _age_breaches(document, name)
        except UncheckableError as error:
            yield _blocker(
                "age_unchecked",
                f"{quoted(name)} looks like the applicant's age, but {error}, so it cannot be "
                f"shown that age {ELDERLY} and over is treated as well as any younger age, as "
                f"{_REGULATION}, requires. Give age in years a term of its own, or leave it out.",
                *leaving_out(document, [name]),
            )


def _is_scored_by_judgment(document: Document, name: str) -> bool:
    # Calibrating a hand-made card records rows too, but under a recipe that fits no points.
    training = document.training
    if training and training.data_hash and training.spec.get("recipe") == document.recipe:
        return False
    read = [each for term in document.terms for each in names_read(term.effect)]
    return name in read or any(field.name == name for field in document.inputs_behind(read))


def _age_breaches(document: Document, name: str) -> Iterator[Finding]:
    rules = list(rules_on_elderly(document, name))
    rows = list(terms_against_elderly(document, name))
    for row, age in age_limits(document, name):
        if row in (*rows, *map(rule_words, rules)):
            continue
        divides = f"The {row} divides applicants by {quoted(name)} at age {age:g}."
        if age > CAPACITY:
            yield _blocker(
                "age_limit",
                f"{divides} {_REGULATION}(2), does not let a fixed condition turn on the age of "
                f"one who can make a contract, except to favour those aged {ELDERLY} or over. "
                "Take age out of it, or test only for the age of capacity, which is 18 in most "
                "states.",
            )
        else:
            yield _warning(
                "age_of_capacity",
                f"{divides} {_REGULATION}(2), allows that for those too young to make a binding "
                "contract, which in most states means under 18. Check the law where you lend.",
            )
    for rule in rules:
        yield _blocker(
            "age_62",
            f"The knock-out rule {quoted(rule.reason.code)} on {quoted(name)} turns away "
            f"applicants aged {ELDERLY} or over whom it would pass if they were younger. "
            f"{_REGULATION}, forbids that. Remove the rule.",
        )
    for row in rows:
        yield _blocker(
            "age_62",
            f"The {row} tests {quoted(name)}, and may treat applicants aged {ELDERLY} or over "
            f"worse than younger ones. {_REGULATION}, forbids that. Take age out of it.",
        )
    if shortfall := elderly_shortfall(document, name):
        fewer = "fewer" if shortfall.points is None else f"{shortfall.points:.3g} fewer"
        falling = Remedy(label="Let risk only fall with age", add={"shapes": {name: "falling"}})
        yield _blocker(
            "age_62",
            f"On {quoted(name)}, age {shortfall.older:g} gets {fewer} points than age "
            f"{shortfall.younger:g}. {_REGULATION}, forbids giving age {ELDERLY} and over fewer "
            "points than any younger age. Leave age out, or in a scorecard set its shape to "
            "'falling'.",
            *([falling] if document.recipe == "scorecard" else []),
            *leaving_out(document, [name]),
        )
