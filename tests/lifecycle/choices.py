"""A ledger of what a lender chose and when, kept apart from the service and checked against it.

It knows the promises in docs/architecture.md and the public JSON, and nothing of the source.
Every value that a walk chooses is new, and every text holds a number, so that each can be told
from a default and from any other choice.
"""

import json
import re
from dataclasses import dataclass, replace

THRESHOLDS, GRADES, STAKES = ("thresholds",), ("grades",), ("stakes",)
# The other keys are ("rule", column, op), and (kind, column) for each of these kinds.
_MARKS = {"label": r"Label \d+", "text": r"Words \d+", "code": r"CODE\d+"}
_WORDS = {THRESHOLDS: "cut-off|threshold|approv", GRADES: "grade", STAKES: "loss|margin"}


@dataclass(frozen=True)
class Choice:
    # None is a removal on purpose.
    value: object
    step: int
    # A finding has said that it was not kept, so a later version need not bring it back.
    is_excused: bool = False
    is_from_spec: bool = False


def read_choices(document, stakes):
    """What a version holds. A key is absent if the version has no place for it."""
    policy = document["policy"]
    found = {
        THRESHOLDS: (policy["approve_from"], policy["decline_below"]),
        GRADES: tuple((grade["name"], grade.get("from")) for grade in policy.get("grades", [])),
        STAKES: stakes,
    }
    for rule in policy.get("rules", []):
        key = "rule", rule["input"], rule["op"]
        assert key not in found, f"{key} is there twice"
        found[key] = rule["value"]
    for field in (*document["inputs"], *document.get("derived", [])):
        found["label", field["name"]] = _marked("label", field.get("label"))
    for field in document["inputs"]:
        found["what_if", field["name"]] = (field.get("changeable") or {}).get("step")
    for term in document["terms"]:
        for kind in ("text", "code"):
            found[kind, term["effect"]["input"]] = _marked(kind, term["reason"])
    return found


def _marked(kind, part):
    return " and ".join(sorted(set(re.findall(_MARKS[kind], json.dumps(part))))) or None


def rules_in(choices):
    return {key: value for key, value in choices.items() if key[0] == "rule"}


def is_named(key, sentences, labels=()):
    """Whether a sentence speaks of this choice. A column may go by one of its labels."""
    about = _WORDS.get(key) or "|".join(rf"\b{re.escape(name)}\b" for name in (key[1], *labels))
    kind = "rule" if key[0] == "rule" else ""
    return any(re.search(about, each, re.I) and kind in each.lower() for each in sentences)


def after_edit(ledger, before, after, asked, step):
    """The ledger of an edit, which changes what it names in its parent and nothing else."""
    for key in sorted(before.keys() | after.keys() | asked.keys()):
        wanted = asked.get(key, before.get(key))
        assert after.get(key) == wanted, f"{key} is {after.get(key)!r}, and should be {wanted!r}"
    return ledger | {key: Choice(value, step) for key, value in asked.items()}


def after_refit(ledgers, after, asked, step, not_kept, is_spec):
    """The ledger of a refit, given its parent's and the live version's, and what it `asked`.

    The request wins, and then the later choice. Anything else needs a sentence in `not_kept`.
    """
    ledger = {}
    for key in sorted({key for each in (*ledgers, after, asked) for key in each}):
        made = sorted((each[key] for each in ledgers if key in each), key=_latest_first)
        if key in asked and not (made and made[0].value == asked[key] and not made[0].is_excused):
            made = [Choice(asked[key], step, is_from_spec=is_spec)]
        if (choice := _accounted_for(key, made, after, not_kept)) is not None:
            ledger[key] = choice
    return ledger


def replaced_by_spec(ledgers, asked):
    """What a spec removes by leaving it out of a key that it gives.

    Its `rules` are all the rules. Its `labels` and `reasons` replace those of earlier specs, and
    leave alone the words that were edited by hand.
    """
    kinds, removed = {key[0] for key in asked}, {}
    for key in {key for each in ledgers for key in each if key[0] in kinds}:
        latest = min((each[key] for each in ledgers if key in each), key=_latest_first)
        is_worded = key[0] in _MARKS and latest.is_from_spec
        if key[0] == "rule" or is_worded:
            removed[key] = None
    return removed


def after_rollback(ledger, held, step):
    """Going back to a version chooses again all that it holds."""
    supplied = {key: Choice(held[key], step) for key in (THRESHOLDS, GRADES) if held[key]}
    return supplied | {key: replace(choice, step=step) for key, choice in ledger.items()}


def _latest_first(choice):
    return -choice.step, choice.is_excused


def _accounted_for(key, made, after, not_kept):
    held = after.get(key)
    for choice in made:
        if held == choice.value:
            return replace(choice, is_excused=False)
        if choice.is_excused:
            continue
        if is_named(key, not_kept, [choice.value] if key[0] == "label" else []):
            return replace(choice, is_excused=True)
        # The words for a column that is off the card are not lost if they come back with it.
        is_waiting = key not in after and key[0] != "rule"
        assert is_waiting, (
            f"{key} is {held!r}, though step {choice.step} chose {choice.value!r}, and no finding "
            f"names it: {not_kept}"
        )
        return choice
    # Training supplies these three when nobody has chosen them.
    assert held is None or key in _WORDS, f"{key} is {held!r}, which neither source chose"
    return made[0] if made else None
