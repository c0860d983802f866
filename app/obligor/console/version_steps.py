"""A version's way to going live: the state of each step, and the page that mends each finding."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

from obligor.model.correction import FLAW_CODES
from obligor.model.cutoffs import ONE_SIDED, RATE_NOT_REACHED, RISKY_CUTOFF
from obligor.model.document import Document, Finding
from obligor.model.reasons.unworded import UNWORDED
from obligor.model.triable import POLICY_NOT_TRIED
from obligor.phrases import counted
from obligor.service.policies.even_grades import unevenness
from obligor.service.promotion.gate import Gate
from obligor.service.promotion.rejection_check import REJECTED
from obligor.service.promotion.sign_offs import SignOff
from obligor.service.registry import VersionSummary
from obligor.validation.results.validation import Validation

if TYPE_CHECKING:
    from obligor.validation.report.summary import Summary

Step = Literal["card", "reasons", "policy", "checks", "sign_off", "live"]


class State(NamedTuple):
    word: str
    # A class of the console's style, or nothing.
    tone: str = ""


class Editor(NamedTuple):
    step: Step
    label: str
    # Under the version's own address.
    page: str


class Concern(NamedTuple):
    """A finding, with what can be done about it."""

    finding: Finding
    # Its place among those that a training can remedy.
    place: int | None
    editor: Editor | None
    is_flaw: bool


_CUTOFF = Editor("policy", "Choose another cut-off", "cutoff")
_POLICY = Editor("policy", "Mend the policy", "policy")
_EDITORS = {
    UNWORDED: Editor("reasons", "Word the reasons", "reasons"),
    POLICY_NOT_TRIED: Editor("policy", "Try the policy on a dataset", "policy"),
    **dict.fromkeys((ONE_SIDED, RISKY_CUTOFF, RATE_NOT_REACHED), _CUTOFF),
    **dict.fromkeys(
        ("never_holds", "hidden_row", "unseen_in_policy", "rule_dropped", "policy_field_not_sent"),
        _POLICY,
    ),
}


def concerns(findings: Sequence[Finding], offered: Sequence[Finding]) -> list[Concern]:
    places = {(each.code, each.message): place for place, each in enumerate(offered)}
    return [
        Concern(f, places.get((f.code, f.message)), _EDITORS.get(f.code), f.code in FLAW_CODES)
        for f in findings
    ]


def states(
    version: VersionSummary, summary: "Summary", gate: Gate, signed: Sequence[SignOff]
) -> dict[Step, State]:
    raised = [each for each in summary.findings if each.severity != "note"]
    in_doubt = {_EDITORS[each.code].step for each in raised if each.code in _EDITORS}
    is_unmeasured = summary.verdict.level == "unvalidated" or not summary.headlines
    return {
        "card": State("Not measured", "warn") if is_unmeasured else State("Measured", "good"),
        "reasons": State("To word", "warn") if "reasons" in in_doubt else State("Worded", "good"),
        "policy": State("Needs a look", "warn") if "policy" in in_doubt else _of_policy(summary),
        "checks": _of_checks(gate, raised),
        "sign_off": _of_sign_offs(gate, signed),
        "live": _of_service(version),
    }


def _of_policy(summary: "Summary") -> State:
    is_unchosen = any(each.code == "default_policy" for each in summary.findings)
    return State("Starting values", "info") if is_unchosen else State("Set", "good")


def uneven_grades(document: Document, validation: Validation) -> str | None:
    """Figures that were measured under another version's policy say nothing of these grades."""
    judged = validation.samples.judged
    if judged is None or not judged.grades or (validation.carried_from and not validation.edit):
        return None
    shares = {each.grade: each.share or 0.0 for each in judged.grades}
    names = [each.name for each in document.policy.grades]
    return unevenness({name: shares.get(name, 0.0) for name in names})


def _of_checks(gate: Gate, raised: Sequence[Finding]) -> State:
    if gate.blockers:
        return State("Blocked", "bad")
    return State(counted(len(raised), "warning"), "warn") if raised else State("Passed", "good")


def _of_sign_offs(gate: Gate, signed: Sequence[SignOff]) -> State:
    if any(each.code == REJECTED for each in gate.blockers):
        return State("Rejected", "bad")
    if any(each.verdict == "approve" and not each.by_author for each in signed):
        return State("Approved", "good")
    return State("Not signed")


def _of_service(version: VersionSummary) -> State:
    if version.live:
        return State("Live", "good")
    if version.shadow:
        return State("Challenger", "info")
    return State("Was live" if version.has_been_live else "Not live")
