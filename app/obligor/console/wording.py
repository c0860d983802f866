"""Messages in the console's own words.

A finding names keys of a spec and options of a command, which is right for a program or a shell.
Somebody who has only filled in forms knows those things by their labels.
"""

import re
from collections.abc import Callable

from markupsafe import Markup, escape

from obligor.console.forms import upload

# The label of the field, the choice or the page that stands for each key.
LABELS = {
    **{each.name: each.label for each in upload.OPTIONS if each.name != "missing"},
    "approve_from": "Approve from",
    "arrears": "Months in arrears",
    "as_of": "Defaults are known up to",
    "bad": "Values that mean default",
    "categorical": "As a category",
    "dates": "Loans that are still running",
    "days_past_due": "Or days past due",
    "decline_below": "Decline below",
    "default_rate": "Default rate",
    "defaulted": "Date of default",
    "defaulted_at": "Date of default",
    "drop_copies": "Drop rows that copy others",
    "good": "Values that mean repaid",
    "group": "Group",
    "holdout": "Share held out for testing",
    "horizon_months": "Horizon in months",
    "ignore": "Leave out",
    "include_immature": "Include outcomes that have not matured",
    "learnt": "An answer",
    "logit": "Logistic regression",
    "method": "Method",
    "multilevel": "Multilevel",
    "numeric": "As a number",
    "observed_at": "Date observed",
    "on_missing": "If a blank could hide a decline",
    "panel.opened": "Month of opening",
    "profit": "What each loan earned",
    "protected": "Protected trait",
    "refer": "Refer the applicant",
    "refuse": "Refused",
    "rejects": "Who was declined",
    "sampling_weight": "Sampling weight",
    "scorecard": "Scorecard",
    "special": "Special codes",
    "target": "Target",
    "weight": "Weight",
    "when_missing": "A blank is",
    "where": "Keep only rows where",
}
_OPTIONS = {each.name: each.label for each in upload.OPTIONS}
_USES = "ignore|numeric|categorical|protected"

Replacement = str | Callable[[re.Match[str]], str]

# Advice that the labels alone would leave awkward, or that has a page of its own here.
ADVICE: dict[str, Replacement] = {
    rf"([Ll])ist (?:(it|them|a column|the column) )?(?:under|in) `({_USES})`": lambda said: (
        f"{'Choose' if said[1] == 'L' else 'choose'} `{said[3]}` for {said[2] or ''}".rstrip()
    ),
    r"(?:or )?`ignore` (it|the column)": lambda said: (
        f"{'or ' * said[0].startswith('or')}choose `ignore` for {said[1]}"
    ),
    r"`include_immature` uses them": "To use them, tick `include_immature`",
    r"trained with `dates`": "trained with the loans' dates",
    r"need `dates` instead": "need their dates named instead",
    r"Name the loans' `dates`": "Name the loans' dates",
    r"`where` kept": "The filter kept",
    r"inherited `where`": "inherited its filter",
    r"set to a `default_rate` of": "set to a default rate of",
    r"give `labels` or `reasons` in the spec": "word them in the editor of reasons",
    r"([Gg])ive `high` and `low` under `reasons`": r"\1ive both texts in the editor of reasons",
    r"`reasons` has words": "The reasons have words",
    r"set `approve_from` and `decline_below`, `approval_rate` or `cutoff` in `policy`": (
        "choose the cut-off"
    ),
    r"Check `policy` against": "Check the cut-off against",
    r"Check `rules` and": "Check its rules and",
    r"set `reason_baseline` to `best`": "measure reasons from the best value, in the policy,",
    r"`ordered` sets another order, or none": "The workbench can set another order, or none",
    r"An input that has its shape set in `shapes`": "An input whose shape you set in the workbench",
    r", in `derived`\.": ", which you can add in the workbench.",
    r"a `derived` ratio or sum": "a ratio that you add in the workbench",
    r"The `cuts` leave": "The edges leave",
    r"give the reason in `override`": "an approver must give a reason",
    r"withdraw them with a `default` of null": "withdraw those outcomes",
    r"use the console, POST to the version's /correction, or run the command `correct`": (
        "make a corrected version"
    ),
    # No form has these, and the remedy's button, if there is one, does them.
    r" List a column under `inputs` to use it all the same\.": "",
    r"Name it under `by` in `holdout` to keep": "A remedy can keep",
    r"\(option `?(\w+)`?\)": lambda said: f"(to change that, use the option {said[1]})",
    r"\(option (\w+) ": r"(the option \1 ",
}
_ADVICE = [(re.compile(pattern), words) for pattern, words in ADVICE.items()]
_NAMED = re.compile(rf"`([\w.]+)`|\b[Tt]he option ({'|'.join(_OPTIONS)})\b")


def in_page_words(message: str) -> Markup:
    """Escaped. A key that no form has is left as code, and goes under "Other keys, as JSON"."""
    for pattern, words in _ADVICE:
        message = pattern.sub(words, message)
    return Markup(_NAMED.sub(_named, str(escape(message))))


def _named(found: re.Match[str]) -> str:
    label = _OPTIONS[found[2]] if found[2] else LABELS.get(found[1])
    return f"“{escape(label)}”" if label else f"<code>{found[1]}</code>"
