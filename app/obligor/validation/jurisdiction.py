"""The rules of the policy's jurisdiction, checked on the document alone."""

import re
from collections.abc import Iterator

from obligor.model.document import Document, Finding
from obligor.model.effects import names_read, walk
from obligor.model.inputs import Input
from obligor.model.policy import Policy
from obligor.model.protected_traits import is_age, protected_trait, trait_of_values
from obligor.model.remedy import Remedy, ignoring
from obligor.phrases import listed, quoted
from obligor.validation.age import (
    ELDERLY,
    UncheckableError,
    elderly_shortfall,
    rules_on_elderly,
    terms_against_elderly,
)

JURISDICTION_CODES = frozenset({"prohibited_basis", "age_62", "age_unchecked", "jurisdiction"})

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


def leaving_out(document: Document, names: list[str]) -> list[Remedy]:
    """No column can be left out by `ignore` while a rule or a derived value reads it."""
    read = set(document.policy.names_read())
    read.update(name for derivation in document.all_derived for name in derivation.sources())
    return [] if read & set(names) else [ignoring(names)]


def _is_prohibited(field: Input, document: Document) -> bool:
    # Age has a rule of its own, even where it is listed as protected.
    marked = any(each.protected for each in document.policy.inputs if each.name == field.name)
    if protected_trait(field.name) or ((field.protected or marked) and not is_age(field.name)):
        return True
    effects = [effect for term in document.terms for _, effect in walk(term.effect)]
    values = [v for each in effects if each.input == field.name for v in each.known_categories()]
    values += map(str, document.policy.values_tested(field.name))
    return trait_of_values(field.name, dict.fromkeys(values, 1)) is not None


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
    ages = [field.name for field in used if is_age(field.name)]
    ages += [
        each.name
        for each in document.all_derived
        if each.name in read and is_age(each.name) and each.name not in ages
        if not any(is_age(field.name) for field in document.inputs_behind([each.name]))
    ]
    for name in ages:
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


def _age_breaches(document: Document, name: str) -> Iterator[Finding]:
    for rule in rules_on_elderly(document, name):
        yield _blocker(
            "age_62",
            f"The knock-out rule {quoted(rule.reason.code)} on {quoted(name)} turns away "
            f"applicants aged {ELDERLY} or over whom it would pass if they were younger. "
            f"{_REGULATION}, forbids that. Remove the rule.",
        )
    for row in terms_against_elderly(document, name):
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
