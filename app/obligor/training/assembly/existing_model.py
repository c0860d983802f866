"""What the recipes that start from a finished model share."""

from collections.abc import Collection

from obligor.errors import InvalidInputError
from obligor.intake.files.reader import Table
from obligor.model.column_names import columns_named
from obligor.model.conditions import depends_on_scale
from obligor.model.document import Document, parse_document
from obligor.model.reasons.cutoff import STALE_BASELINE, STALE_CUTOFF, measured_at, stale_cutoff
from obligor.model.table.scorer import TableScorer
from obligor.model.triable import triable
from obligor.phrases import quoted
from obligor.training.assembly.cutoff_baselines import following_cutoff
from obligor.training.assembly.thresholds import choose_policy
from obligor.training.assessment.scored_rows import score_rows
from obligor.training.options.validation import ExistingModelSpec
from obligor.training.progress import Run
from obligor.training.sample.rows import Prepared, Rows, Sample
from obligor.training.spec import PolicySpec
from obligor.validation.findings import Findings

# Warnings about the terms themselves, which stay true on any data.
_STANDING_WARNINGS = {
    "protected_input",
    "possible_leakage",
    "separation",
    "high_vif",
    "calendar_input",
    "duplicate_rows",
    "approved_only",
    STALE_BASELINE,
}


def prepare_for_model(table: Table, spec: ExistingModelSpec, run: Run) -> Prepared:
    """The table as it is, once it is known to hold what the spec's model reads."""
    document = _document(spec)
    header = table.frame.columns
    columns = TableScorer(triable(document, header)[0]).columns(header)
    target = columns_named(spec.target, table.frame.columns) if spec.target else []
    if len(target) == 1 and target[0] in columns.values():
        detail = f"{quoted(target[0])} is one of the model's inputs, and cannot be its outcome."
        raise InvalidInputError.at("/target", detail)
    table.require(
        [columns[f.name] for f in document.all_inputs if f.is_numeric and f.name in columns]
    )
    for name, role in spec.outcome_columns().items():
        if set(columns_named(name, table.frame.columns)) & set(columns.values()):
            detail = f"{quoted(name)} is one of the model's inputs, and cannot be the {role}."
            raise InvalidInputError(detail)
    horizon = document.horizon_months if spec.dates else None
    return Prepared(table, choose_inputs=False, horizon_months=horizon, timing=document.timing)


def open_model(sample: Sample, spec: ExistingModelSpec, findings: Findings) -> Document:
    """The spec's document under the spec's title, with the findings that still hold for it."""
    document = _document(spec)
    _carry_findings(document, findings)
    if sample.data_hash and document.training and document.training.data_hash == sample.data_hash:
        findings.warn(
            "training_data",
            "The model was fitted on this same file, so these figures flatter it. Use loans that "
            "it has not seen.",
        )
    described = {"title", "description", "horizon_months"}
    changes = spec.model_dump(include=described, exclude_none=True)
    if document.timing and spec.horizon_months not in (None, document.timing.horizon_months):
        changes["timing"] = None
    return document.replace(**changes)


def _document(spec: ExistingModelSpec) -> Document:
    if spec.document is None:
        raise InvalidInputError.at(
            "/document",
            "Give the model to start from: its document here or, over HTTP, its `version`. "
            "Offline, `obligor fit --model` reads it from a file.",
        )
    try:
        return parse_document(spec.document)
    except InvalidInputError as error:
        raise error.under("/document") from None


def with_policy(
    document: Document,
    wanted: PolicySpec,
    rows: Rows,
    findings: Findings,
    *,
    rescaled: bool = False,
) -> Document:
    """The document's policy, changed only where `wanted` says so or a new scale requires it."""
    rows = rows.completed
    given = {key: value for key in wanted.model_fields_set if (value := getattr(wanted, key))}
    may_be_zero = {"approve_from", "decline_below", "approval_rate", "decline_rate"}
    given |= wanted.model_dump(include=may_be_zero, exclude_none=True)
    if not given and not rescaled:
        is_stale = any(finding.code == STALE_CUTOFF for finding in document.findings)
        is_stale |= bool(stale_cutoff(document, measured_at(document)))
        return following_cutoff(document, rows, findings) if is_stale else document
    kept = {key: value for key, value in document.policy if value is not None}
    if rescaled:
        del kept["grades"]
        _require_off_scale(document, given)
    if rescaled or wanted.cutoff or wanted.approval_rate is not None:
        del kept["approve_from"], kept["decline_below"]
    elif wanted.approve_from is not None:
        kept["decline_below"] = min(kept["decline_below"], wanted.approve_from)
    elif wanted.decline_below is not None:
        kept["approve_from"] = max(kept["approve_from"], wanted.decline_below)
    merged = wanted.model_copy(update=kept | given)
    scored = score_rows(document, rows, Findings())
    policy = choose_policy(merged, document, rows, scored, findings)
    return following_cutoff(document.replace(policy=policy), rows, findings)


def _require_off_scale(document: Document, given: Collection[str]) -> None:
    """Scores that a policy holds would mean something else on a new scale."""
    policy = document.policy
    on_scale = {place.split("/")[1] for place, x in policy.placed_tests() if depends_on_scale(x)}
    for key in sorted(on_scale.union(["segments"] if policy.segments else []).difference(given)):
        detail = f"The policy's `{key}` go by the old scale. Give them for the new one, or keep it."
        raise InvalidInputError.at(f"/policy/{key}", detail)


def _carry_findings(document: Document, findings: Findings) -> None:
    for finding in document.findings:
        standing = finding.severity == "warning" and finding.code in _STANDING_WARNINGS
        if standing or finding.severity == "blocker":
            findings.add(finding.model_copy(update={"remedies": ()}))
