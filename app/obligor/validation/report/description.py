"""The sections on what the model was made from, what it reads and how it decides."""

import json
from collections.abc import Container, Iterator
from typing import Any

from obligor.model.document import Document
from obligor.model.inputs import Input
from obligor.model.offer import Offer
from obligor.model.unknowns.limits import terms_over_limit
from obligor.phrases import counted, joined, listed, quoted, score_text
from obligor.validation.report.blocks import (
    SAMPLE_NAMES,
    Block,
    Cell,
    Facts,
    Heading,
    Prose,
    Subject,
    table,
)
from obligor.validation.report.formats import ABSENT, exact, percent, whole

_BASELINES = {
    "average": "the average applicant",
    "cutoff": "applicants just above the cut-off",
    "best": "the best attainable value",
}
_REFERRED_FOR_BLANKS = "An approval is referred if a blank or unknown value could hide a decline. "
_REFERRED_IF_INCOMPLETE = "A decline is referred if the points lost to blanks brought it about. "
_IF_BLANK = {
    None: "still scored",
    "capped": "scored, at best as average",
    "worst": "scored, at best as the worst",
    "learnt": "scored, as an answer",
}


def data(subject: Subject) -> Iterator[Block]:
    document = subject.document
    if subject.samples:
        yield from _samples(subject)
        yield Heading("Inputs")
    missing = subject.validation.blank_shares()
    read = (term.effect.input for term in terms_over_limit(document))
    over_limit = {field.name for field in document.inputs_behind(read)}
    gaps = ["Empty in the data"] if any(missing.values()) else []
    columns = ["Input", "Type", "Values", "If left empty", *gaps]
    rows = [
        [
            Cell(f"{field.name} (protected)", "warn") if field.protected else field.name,
            field.type,
            _values(field, document),
            _if_empty(field, document, over_limit),
            percent(missing.get(field.name)),
        ][: len(columns)]
        for field in document.inputs
    ]
    unused = f"Accepted and not used: {listed(document.ignored, 60)}." if document.ignored else ""
    yield table(columns, rows, unused, text_columns=(0, 1, 2, 3))
    if document.derived:
        yield Heading("Values worked out from the inputs")
        rows = [[each.name, each.describe()] for each in document.derived]
        yield table(["Name", "How"], rows, text_columns=(0, 1))


def _samples(subject: Subject) -> Iterator[Block]:
    months = subject.document.horizon_months
    text = _meaning_of_default(subject)
    if months and (subject.validation.tape or subject.document.timing):
        text += f"A default counts if it came within {counted(months, 'month')}. "
    elif months:
        text += f"Outcomes were observed over {counted(months, 'month')}. "
    if len(subject.samples) == 2:
        fitted = "PD" if subject.validation.calibration_fit else "model"
        column = _setting(subject, "holdout").get("column")
        text += (
            f"The {fitted} was fitted to the training rows. The test rows"
            + (f", chosen by {quoted(column)}," if column else "")
            + " were kept from that fit, and show how it does on new cases."
        )
    elif subject.judged_on == "test" and (edit := subject.validation.edit):
        text += f"These are the test rows of version {edit.parent_name}, which it was edited from."
    elif subject.judged_on == "test":
        text += "The model was made elsewhere, so every row here tests it."
    else:
        text += "No rows were kept back, so every figure below flatters the model."
    yield Prose(text)
    weighted = any(sample.weight != sample.rows for sample in subject.samples.values())
    rows = [
        [
            SAMPLE_NAMES[name],
            whole(sample.rows),
            whole(sample.defaults),
            *[exact(round(sample.weight, 2))] * weighted,
            percent(sample.default_rate),
        ]
        for name, sample in subject.samples.items()
    ]
    yield table(
        ["Sample", "Rows", "Defaults", *["Sum of weights"] * weighted, "Default rate"],
        rows,
        "Counts are of rows. Every rate and statistic in this report is weighted." * weighted,
    )


def _meaning_of_default(subject: Subject) -> str:
    if over := _setting(subject, "panel").get("default_over"):
        return (
            "A row is one account in one month, and a default if its arrears later pass "
            f"{counted(over, 'month')}. "
        )
    if _setting(subject, "ledger"):
        return "A row is one tenant, whose record and later default come from the rent ledger. "
    target = subject.validation.target
    if not target:
        return ""
    if not (bad := target.bad):
        return f"A row is a default when it has a date in {quoted(target.column)}. "
    values = " or ".join(map(quoted, bad)) if len(bad) < 4 else f"any of {listed(bad)}"
    return f"A row is a default when {quoted(target.column)} is {values}. "


def _setting(subject: Subject, key: str) -> dict[str, Any]:
    """From the document's spec, unless the validation came of a later run on other data."""
    training = subject.document.training
    spec = training.spec if training else {}
    setting = spec.get(key) if spec.get("recipe") == subject.validation.recipe else None
    return setting if isinstance(setting, dict) else {}


def _if_empty(field: Input, document: Document, over_limit: Container[str]) -> str:
    if stand_in := next((each for each in document.derived if each.name == field.name), None):
        return f"taken from {joined(list(stand_in.sources()))}"
    if field.required:
        return "an error; no score"
    return _IF_BLANK[None if field.name in over_limit else field.when_missing]


def _values(field: Input, document: Document) -> str:
    limits = {"at least": field.minimum, "above": field.above, "at most": field.maximum}
    parts = [f"{word} {exact(limit)}" for word, limit in limits.items() if limit is not None]
    if field.training_range:
        low, high = (exact(float(f"{end:.7g}")) for end in field.training_range)
        parts.append(f"{low} to {high} in training")
    if scored_range := document.scored_ranges.get(field.name):
        low, high = (exact(float(f"{end:.7g}")) for end in scored_range)
        parts.append(f"held within {low} to {high}")
    if field.unit:
        parts.append("a fraction" if field.unit == "fraction" else "in per cent")
    if field.special:
        parts.append(f"codes {joined([exact(code) for code in field.special])}")
    if field.missing_codes:
        parts.append(f"{' or '.join(map(exact, field.missing_codes))} is read as empty")
    return "; ".join(parts) or ABSENT


def policy(subject: Subject) -> Iterator[Block]:
    stated = subject.document.policy
    refers = stated.decline_below < stated.approve_from
    yield Prose(
        f"A score of {score_text(stated.approve_from)} or more is approved, and one below "
        f"{score_text(stated.decline_below)} is declined. "
        + ("Scores in between are referred to a person. " if refers else "")
        + ("The segments below have cut-offs of their own. " if stated.segments else "")
        + (_REFERRED_FOR_BLANKS if stated.on_missing == "refer" else "")
        + (_REFERRED_IF_INCOMPLETE if stated.on_incomplete == "refer" else "")
        + "The reasons given to an applicant who is not approved are the inputs, four at most, "
        f"on which they fall furthest below {_BASELINES[stated.reason_baseline]}."
    )
    if rules := subject.document.all_rules():
        rows = [[rule.describe(), rule.decision, rule.reason.text] for rule in rules]
        note = "A knock-out rule applies whatever the score."
        yield table(["Knock-out rule", "Decision", "Reason given"], rows, note, (0, 1, 2))
    if stated.segments:
        rows = [
            [
                each.name,
                each.when.describe(),
                *map(score_text, (each.approve_from, each.decline_below)),
            ]
            for each in stated.segments
        ]
        columns = ["Segment", "When", "Approve from", "Decline below"]
        yield table(columns, rows, "The first segment that holds applies.", (0, 1))
    if stated.offer:
        yield from _offer(stated.offer)
    yield from _own_values(subject.document)


def _offer(offer: Offer) -> Iterator[Block]:
    check = offer.affordability
    yield Heading("The offer")
    yield Prose(
        f"The loan is {offer.describe()}. "
        + (f"To be affordable, {check.describe()}." if check else "Affordability is not checked.")
    )
    rows = [
        [each.when.describe() if each.when else "Everyone else", each.describe_terms()]
        for each in offer.prices
    ]
    note = "The first price that holds applies. An amount above its limit is declined."
    yield table(["When", "Yearly rate and limit"], rows, note, (0, 1))


def _own_values(document: Document) -> Iterator[Block]:
    rows = [
        [field.name, f"{field.type}, {'required' if field.required else 'optional'}"]
        for field in document.all_inputs[len(document.inputs) :]
    ]
    rows += ([each.name, each.describe()] for each in document.all_derived[len(document.derived) :])
    if rows:
        yield Heading("Values that only the policy reads")
        yield table(["Name", "What it is"], rows, "They never change the score.", (0, 1))


def record(subject: Subject) -> Iterator[Block]:
    document, training = subject.document, subject.document.training
    text = "The fingerprint identifies the model's terms, and survives a change of policy."
    if training and subject.validation.edit:
        text += " The data and spec give the terms as trained, without any edit made by hand."
    elif training:
        text += " The same data and spec give the same terms again."
    yield Prose(text)
    yield Facts(
        {
            "Fingerprint": document.fingerprint(),
            "Training data (SHA-256)": training.data_hash if training else None,
            "Inherited settings": ", ".join(subject.validation.inherited),
            "Jurisdiction checked": document.policy.jurisdiction or "none",
            "In every answer": " ".join(notice.message for notice in document.warnings),
        }
    )
    yield Facts(
        {
            "Training spec": json.dumps(training.spec, ensure_ascii=False) if training else None,
            "Policy": json.dumps(document.policy.to_json(), ensure_ascii=False),
        },
        folded_under="Its settings with every digit, as JSON",
    )
