"""The report's conclusion, in a few plain sentences."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from obligor.model.document import Finding
from obligor.phrases import counted
from obligor.validation.evidence import Z_95, caveat
from obligor.validation.report.blocks import origin_of
from obligor.validation.report.formats import fixed, percent
from obligor.validation.results.rivals import LiveComparison
from obligor.validation.results.samples import SampleFigures
from obligor.validation.results.validation import AnyValidation, Validation, read_validation
from obligor.validation.review import FEW_FOR_ERRORS


@dataclass(frozen=True, slots=True)
class Verdict:
    level: Literal["blocked", "unvalidated", "caution", "clear"]
    headline: str
    text: str


def verdict(findings: Sequence[Finding], validation: AnyValidation) -> Verdict:
    """Only a blocker gives "blocked", so that it never disagrees with the promotion gate."""
    validation = read_validation(validation)
    judged = validation.samples.judged
    blockers, warnings = (
        sum(finding.severity == severity for finding in findings)
        for severity in ("blocker", "warning")
    )
    evidence = (
        " ".join(_evidence(judged, validation))
        if judged
        else "This version has not been measured against any outcomes here, so the report "
        "describes what it does and cannot say how well it does it."
    )
    if compared := validation.comparison:
        evidence += f" {against_live(compared)}"
    if blockers:
        lead = f"{counted(blockers, 'finding')} must be resolved, or overridden with a reason."
        return Verdict("blocked", "Not fit to go live", f"{lead} {evidence}")
    if not judged:
        return Verdict("unvalidated", "Not validated", evidence)
    if doubt := _doubt(judged):
        return Verdict("caution", "Not shown to work", f"{doubt} {evidence}")
    if validation.fairness == []:
        evidence += " Fairness was not tested."
    if warnings:
        lead = f"{counted(warnings, 'warning')} should be weighed."
        return Verdict("caution", "Usable, with reservations", f"{lead} {evidence}")
    return Verdict("clear", "No objection found", f"No check raised a warning. {evidence}")


def against_live(comparison: LiveComparison) -> str:
    rival = f"version {comparison.live_version}, which was live when this one was made"
    if (gap := comparison.gap) is None:
        return f"It could not be compared with {rival}."
    if comparison.ranks:
        return f"It ranks {comparison.ranks} than {rival}."
    if gap.ranks is None:
        return f"It ranks within chance of {rival}."
    return (
        f"Among the approved it ranks {gap.ranks} than {rival}. That is no verdict, since the way "
        "in which they were chosen could explain it."
    )


def _doubt(sample: SampleFigures) -> str | None:
    """Too few outcomes are no evidence either way, whatever the AUC."""
    if sample.rarer_outcomes < FEW_FOR_ERRORS or sample.auc is None:
        return f"It takes {FEW_FOR_ERRORS} defaults and as many good cases to judge its ranking."
    if sample.auc - Z_95 * (sample.auc_std_error or 0) <= 0.5:
        return "These rows do not show that it ranks better than chance."
    return None


def _evidence(sample: SampleFigures, validation: Validation) -> Iterator[str]:
    held_out, origin = bool(validation.samples.test), origin_of(validation)
    rows = counted(sample.rows, "test row" if held_out else "row")
    where = f"On {rows}" if held_out else f"On the {rows} that it was fitted to"
    if validation.rejects:
        where += ", which are only of those who got a loan"
    if sample.auc is None:
        yield f"{where}, all had the same outcome, so its ranking could not be measured."
    else:
        yield (
            f"{where}, the model scores a good case above a default {percent(sample.auc)} of "
            f"the time (AUC {fixed(sample.auc)}; chance gives 50%)."
        )
        if warning := caveat(sample.rows, sample.defaults):
            yield warning
    if sample.mean_pd is not None:
        yield (
            f"It expected {percent(sample.mean_pd)} to default, and "
            f"{percent(sample.default_rate)} did."
        )
    approved, policy = sample.approved, f"The policy of {origin}" if origin else "Its policy"
    if approved is None:
        return
    if validation.rejects and (of_all := validation.approval_rate) is not None:
        yield (
            f"{policy} approves {percent(of_all)} of all applicants, and "
            f"{percent(approved.share)} of those who got a loan."
        )
    elif approved.rows:
        yield (
            f"{policy} approves {percent(approved.share)}, of whom "
            f"{percent(approved.default_rate)} defaulted."
        )
    else:
        yield f"{policy} approves none of them."
