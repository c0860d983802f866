"""The lender's choices: the part of a version that people set, and that outlasts any one card.

A training spec and a document hold the same choices in different shapes. Here each is one entry of
a flat map, so that the choices of two versions can be compared and merged one by one.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import orjson

from obligor.model.column_names import name_key
from obligor.model.conditions import ValueTest, When, depends_on_scale, inputs_tested
from obligor.model.derivations import Derivation
from obligor.model.document import Document
from obligor.model.labels import label_of
from obligor.model.offer import Offer
from obligor.model.policy import PolicySegment, Rule
from obligor.model.reasons.review import is_plain, lenders_reason
from obligor.model.scale import Scale
from obligor.model.values import category_key
from obligor.phrases import joined, quoted, score_text

Json = dict[str, Any]

# These keys of a policy are one choice, `thresholds`, which a spec may make in several ways.
THRESHOLD_KEYS = ("approve_from", "decline_below", "cutoff", "approval_rate", "decline_rate")
# Kinds of choice that mean something on one scale only.
ON_SCALE = ("thresholds", "grades", "reason_baseline", "segments")
# Kinds of choice without which applicants would be approved whom the lender meant to stop.
SAFEGUARDS = ("rules", "segments", "offer")
# The policy's own fields, which are chosen one by one.
OWN_FIELDS = ("inputs", "derived")
# Kinds of choice that are made column by column, and are not part of the policy.
OF_COLUMNS = ("labels", "reasons", "changeable", "protected", "age")

_NOUNS = {
    "rules": "the rule {}",
    "labels": "the label of {}",
    "reasons": "the wording of the reasons for {}",
    "changeable": "the what-if setting of {}",
    "age": "the marking of {} as the applicant's age",
    "inputs": "the policy's field {}",
    "derived": "the policy's derived value {}",
    "segments": "the segments",
    "offer": "the offer",
    "thresholds": "the cut-offs",
    "grades": "the grades",
    "reason_baseline": "the baseline of reasons",
    "on_missing": "the rule on blanks",
    "on_incomplete": "the rule on a decline that rests on a blank",
    "jurisdiction": "the jurisdiction",
    "loss": "the cost of a default",
    "margin": "the margin on a good loan",
}


@dataclass(frozen=True)
class Choice:
    """One thing that a lender can set. `kind` is its key in a spec or a policy."""

    kind: str
    # Which column, rule or scale it is about, in a form that is equal for all its spellings.
    subject: str = ""
    # The same column or rule as it was written.
    name: str = field(default="", compare=False)

    @classmethod
    def of_column(cls, kind: str, column: str) -> Self:
        return cls(kind, name_key(column), column)

    @classmethod
    def of_rule(cls, rule: Rule, scale: Scale) -> Self:
        """A rule stays the same rule when only its code or its text changes."""
        # The two forms differ over a blank, so a rule of one is not a rule of the other.
        test = [_essence(rule.when)] if rule.when else _essence(rule.condition)
        on_scale = [scale.to_json()] if depends_on_scale(rule.when) else []
        subject = _text([*test, rule.decision, *on_scale])
        return cls("rules", subject, f"{rule.decision} if {rule.describe()}")

    @classmethod
    def of_offer(cls, offer: Offer, scale: Scale) -> Self:
        is_on_scale = any(depends_on_scale(price.when) for price in offer.prices)
        return cls("offer", _text(scale.to_json()) if is_on_scale else "")

    @classmethod
    def of_policy(cls, kind: str, scale: Scale) -> Self:
        return cls(kind, _text(scale.to_json()) if kind in ON_SCALE else "")

    @property
    def is_on_scale(self) -> bool:
        """Whether it means something on one scale only."""
        if self.kind == "rules":
            return isinstance(orjson.loads(self.subject)[-1], dict)
        return self.kind in ON_SCALE or (self.kind == "offer" and bool(self.subject))

    def __str__(self) -> str:
        return _NOUNS.get(self.kind, f"`{self.kind}`").format(quoted(self.name))


# Each value is as a spec would give it, except that a rule's also has the derivations behind it.
Choices = dict[Choice, Any]


def choices_of(document: Document, parent: Document | None = None) -> Choices:
    """Words that were made from a column's name are nobody's choice, and are left out.

    An edit's `parent` tells which of a column's two labels was edited, and which texts were not.
    """
    found = policy_choices(document.policy.to_json(), document.scale, document.derived)
    as_before = set(_labels(parent)) if parent else set()
    labels = sorted(_labels(document), key=lambda each: each not in as_before)
    plain = {t.reason.text for t in parent.terms if is_plain(parent, t)} if parent else set()
    reasons = {term.effect.input: lenders_reason(document, term) for term in document.terms}
    by_column = {
        "labels": {name: label for _, name, label in labels},
        "reasons": {
            name: {key: x for key, x in keys.items() if key != "text" or x not in plain}
            for name, keys in reasons.items()
        },
        "changeable": {f.name: f.changeable.to_json() for f in document.inputs if f.changeable},
        "age": [field.name for field in document.inputs if field.age],
    }
    return found | {
        choice: value
        for choice, value in column_choices(by_column).items()
        if value and value != label_of(choice.name)
    }


def column_choices(spec: Mapping[str, Any]) -> Choices:
    """Those of a checked spec's JSON that are about single columns."""
    found: Choices = {}
    for kind in OF_COLUMNS:
        stated = spec.get(kind) or {}
        entries = dict.fromkeys(stated, True) if isinstance(stated, list) else stated
        found |= {Choice.of_column(kind, column): value for column, value in entries.items()}
    return found


def policy_choices(policy: Json, scale: Scale, derived: Sequence[Derivation]) -> Choices:
    """Those of a checked policy's JSON, from a document or from a spec."""
    apart = (*THRESHOLD_KEYS, *OWN_FIELDS, "rules", "offer")
    found = {key: value for key, value in policy.items() if key not in apart}
    if thresholds := {key: policy[key] for key in THRESHOLD_KEYS if key in policy}:
        found["thresholds"] = thresholds
    choices = {Choice.of_policy(kind, scale): value for kind, value in found.items()}
    for kind in OWN_FIELDS:
        choices |= {Choice.of_column(kind, each["name"]): each for each in policy.get(kind, [])}
    if offer := policy.get("offer"):
        choices[Choice.of_offer(Offer.model_validate(offer), scale)] = offer
    for rule in map(Rule.model_validate, policy.get("rules", [])):
        behind = derivations_behind(inputs_tested(rule.condition), derived)
        value = {"rule": rule.to_json(), "derived": [each.to_json() for each in behind]}
        choices[Choice.of_rule(rule, scale)] = value
    return choices


def changed(before: Choices, after: Choices) -> Choices:
    """The choices that differ, with their new values. None stands for a removal."""
    every = dict.fromkeys([*after, *before])
    return {each: after.get(each) for each in every if before.get(each) != after.get(each)}


def in_words(before: Document, after: Document) -> Iterator[str]:
    """A sentence for each choice that differs between two documents."""
    old, new = (
        {
            Choice(choice.kind) if choice.kind in (*ON_SCALE, "offer") else choice: value
            for choice, value in choices_of(each).items()
        }
        for each in (before, after)
    )
    for choice, value in changed(old, new).items():
        now, was = (_shown(choice, each) for each in (value, old.get(choice)))
        brief = [_shown(choice, each, is_brief=True) for each in (value, old.get(choice))]
        if choice.kind in ("thresholds", "grades") and brief[0] != brief[1]:
            now, was = brief
        if value is None:
            yield f"It does not have {choice} ({was})."
        elif choice not in old:
            yield f"It adds {choice} ({now})."
        else:
            yield f"It changes {choice} to {now} (was {was})."


def _shown(choice: Choice, value: Any, is_brief: bool = False) -> str:
    """With `is_brief`, its numbers are scores, and lose the digits that nobody reads."""
    if value and choice.kind == "rules":
        reason = Rule.model_validate(value["rule"]).reason
        behind = (f", where {_shown(Choice(''), each)}" for each in value["derived"])
        return f"reason {reason.code}: “{reason.text}”{''.join(behind)}"
    if value and choice.kind == "segments":
        segments = map(PolicySegment.model_validate, value)
        return "; ".join(f"{quoted(each.name)}: {each.describe()}" for each in segments)
    if value and choice.kind == "offer":
        offer = Offer.model_validate(value)
        check = offer.affordability.describe() if offer.affordability else "no affordability check"
        return "; ".join([offer.describe(), *(each.describe() for each in offer.prices), check])
    match value:
        case dict():
            said = {key: _shown(Choice(""), x, is_brief) for key, x in value.items()}
            return ", ".join(f"{key.replace('_', ' ')} {text}" for key, text in said.items())
        case list():
            items = (_shown(choice, each, is_brief) for each in value)
            return joined([each.removeprefix("name ") for each in items]) or "none"
        case True if choice.kind == "age":
            return "yes"
        case float():
            return score_text(value) if is_brief else f"{value:.10g}"
    return f"“{value}”"


def _labels(document: Document) -> Iterable[tuple[str, str, str]]:
    """A term and the value that it reads each have a label."""
    labels = [("value", each.name, each.label) for each in (*document.inputs, *document.derived)]
    labels += [("term", t.name, t.label) for t in document.terms if t.name == t.effect.input]
    return [(holder, column, label) for holder, column, label in labels if label]


def _essence(condition: When) -> list[Any]:
    """Equal for all spellings of a condition, and all orders of its parts."""
    if isinstance(condition, ValueTest):
        subject = name_key(condition.input) if condition.input else [condition.result]
        return [subject, condition.op, sorted(map(category_key, condition.values))]
    return [condition.key, sorted(_text(_essence(part)) for part in condition.parts)]


def derivations_behind(names: Iterable[str], derived: Sequence[Derivation]) -> list[Derivation]:
    wanted, behind = set(names), list[Derivation]()
    for derivation in reversed(derived):
        if derivation.name in wanted:
            behind.insert(0, derivation.model_copy(update={"label": None}))
            wanted.update(derivation.sources())
    return behind


def _text(value: object) -> str:
    return orjson.dumps(value, option=orjson.OPT_SORT_KEYS).decode()
