"""Whether two versions are the same, in ranking, in scores or in decisions."""

from dataclasses import dataclass
from typing import Self

from obligor.model.baselines import baselines_of
from obligor.model.document import Document

# An input's keys that change no score.
_OF_READING = {"label", "description", "changeable", "protected", "age", "blank_share"}
_OF_REFERRAL = {"when_missing", "required", "training_range", "categories"}


@dataclass(frozen=True)
class Likeness:
    """What two documents have in common. Each of the first four implies those before it."""

    terms: bool
    # The terms, intercept, link and scale, however the inputs are read.
    formula: bool
    scores: bool
    decisions: bool
    policy: bool

    @classmethod
    def of(cls, before: Document, after: Document) -> Self:
        def inputs_agree(apart_from: set[str]) -> bool:
            first, second = (
                [field.model_dump(exclude=apart_from) for field in each.inputs]
                for each in (before, after)
            )
            return first == second

        formula = before.scoring_hash() == after.scoring_hash()
        scores = formula and inputs_agree(_OF_READING | _OF_REFERRAL)
        policy = before.policy == after.policy
        rules = before.already_in_default == after.already_in_default and inputs_agree(_OF_READING)
        rules = rules and baselines_of(before, "average") == baselines_of(after, "average")
        terms = before.fingerprint() == after.fingerprint()
        return cls(terms, formula, scores, scores and policy and rules, policy)
