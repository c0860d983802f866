"""Warnings that go with an answer. They name the input and never quote its value."""

from collections.abc import Sequence

from obligor.phrases import joined

_MESSAGES = {
    "out_of_range": "'{}' is far outside the range seen in training, so the score is less certain.",
    "unseen_category": "This value of '{}' was not seen in training; it takes the average effect.",
    "unseen_special": "This code of '{}' was not seen in training; it takes the average effect.",
    "unseen_missing": "'{}' was never missing in the fitted rows; it takes the average effect.",
    "unseen_group": "This '{}' was not seen in training; the PD is averaged over all groups.",
    "rule_not_checked": "'{}' is missing or a special code, so its rule was not checked.",
    "counter_offer_cut_short": "Too many steps lie below '{}' to try them all, so a smaller "
    "counter-offer may have been missed.",
    "absent_column": "The table has no column '{}', so it is missing in every row.",
    "already_in_default": "'{}' is past the model's own definition of default, so the PD and the "
    "grade do not apply.",
}
# The finding of a version that was trained on the log, and what it says of a category instead.
RARE_VALUES_UNNAMED = "rare_values_unnamed"
_RARE = "This value of '{}' was rare or not seen in training; it takes the average effect at best."

# A warning's code and the input that it concerns.
Caution = tuple[str, str]


def not_given(fields: Sequence[str]) -> dict[str, str]:
    names = joined([f"'{field}'" for field in fields])
    message = f"A decline could lie behind what is blank or not recognised: {names}."
    return {"code": "not_given", "message": message}


def describe(caution: Caution, leaves_rare_values_unnamed: bool) -> dict[str, str]:
    code, name = caution
    may_be_rare = leaves_rare_values_unnamed and code == "unseen_category"
    return {"code": code, "message": (_RARE if may_be_rare else _MESSAGES[code]).format(name)}
