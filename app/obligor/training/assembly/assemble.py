"""From a recipe's effects to the document that is served."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import assert_never

from obligor.errors import InvalidInputError
from obligor.model.applicant.scorer import Scorer
from obligor.model.derivations import Derivation
from obligor.model.document import FORMAT, NEWEST_FORMAT, Document, Training
from obligor.model.effects import Bands, Categories, Curve, Effect, Groups, Slope
from obligor.model.effects.extremes import extremes
from obligor.model.format_keys import later_keys
from obligor.model.grades import default_grades
from obligor.model.inputs import Input
from obligor.model.labels import label_of
from obligor.model.policy import Policy
from obligor.model.remedy import Remedy
from obligor.model.scale import OddsScale
from obligor.model.terms import Baselines, Term
from obligor.phrases import joined, listed, quoted
from obligor.training.assembly.cutoff_baselines import just_above, measured_for
from obligor.training.assembly.example_applicant import made_up_example
from obligor.training.assembly.reasons import draft_reason, review_reasons, with_plain_texts
from obligor.training.assembly.scored_ranges import scored_ranges
from obligor.training.assembly.thresholds import choose_policy
from obligor.training.assembly.unnamed_values import without_rare_values
from obligor.training.assembly.whole_points import in_whole_points, whole_points_scale
from obligor.training.assessment.scored_rows import Scoring
from obligor.training.fitted import Fitted
from obligor.training.sample.inputs import derivations_used, describe_inputs
from obligor.training.sample.rows import Sample
from obligor.training.spec import Spec
from obligor.validation.findings import Findings
from obligor.validation.jurisdiction import is_united_states, leaving_out

# Averages and quantiles of more rows than this are no more exact for any purpose of ours.
_AVERAGED_ROWS = 1_000_000


def assemble(
    fitted: Fitted, sample: Sample, spec: Spec, findings: Findings, *, may_round: bool = True
) -> Document:
    """A draft scores the training rows, which settles the baselines and the policy."""
    fitted = _centred_in_range(fitted, spec)
    whole = whole_points_scale(fitted, spec) if may_round else None
    fitted = in_whole_points(fitted, whole) if whole else fitted
    fitted, of_rare = without_rare_values(fitted, sample.train, bool(whole), findings)
    draft = _draft(fitted, sample, spec, of_rare)
    rows = sample.train.at_most(_AVERAGED_ROWS)
    scoring = Scoring(draft, rows)
    scored = scoring.scored()
    wanted = spec.policy.model_copy(update={"on_missing": spec.policy.on_missing or "refer"})
    if is_united_states(draft.policy.model_copy(update={"jurisdiction": wanted.jurisdiction})):
        # Regulation B, comment 9(a)(1)-4: incompleteness may not be the reason for a decline.
        wanted = wanted.model_copy(update={"on_incomplete": wanted.on_incomplete or "refer"})
    if wanted.on_incomplete == "refer":
        draft = _with_averages(draft, scoring)
    policy = choose_policy(wanted, draft, rows, scored, findings)
    near = just_above(scored, policy.approve_from)
    averages, at_cutoff = scoring.term_means([rows.weights, rows.weights * near])
    unseen = averages
    if whole:
        # Points are counted from the average, and what training never saw earns no more than it.
        unseen = {name: float(math.floor(mean + 1e-9)) for name, mean in averages.items()}
        averages = {name: float(round(mean)) for name, mean in averages.items()}
    unseen = unseen | of_rare
    terms = [
        term.model_copy(
            update={
                "effect": _with_otherwise(term.effect, unseen[term.name], draft.inputs),
                "baselines": Baselines(average=averages[term.name], cutoff=at_cutoff[term.name]),
                "band_shares": _band_shares(term.effect, scoring),
            }
        )
        for term in draft.terms
    ]
    _review(draft, spec, findings)
    example = made_up_example(draft.inputs, draft.derived, sample, fitted.example | spec.example)
    document = draft.replace(terms=terms, policy=policy, example=example)
    document = document.replace(
        terms=with_plain_texts(document, fitted, spec), training=measured_for(document)
    )
    review_reasons(document, fitted, spec, findings)
    Scorer(document)  # Refuses an example from the spec that cannot be scored.
    return document


def training_record(spec: Spec, sample: Sample) -> Training:
    """Where the data was kept, and what was done with the model, are no part of the model."""
    recorded = {k: v for k, v in spec.to_json().items() if k not in ("dataset", "promote")}
    return Training(spec=recorded, data_hash=sample.data_hash, rows=len(sample.train))


def _with_averages(draft: Document, scoring: Scoring) -> Document:
    """What blanks cost is measured from these, and so bears on the share that is declined."""
    [means] = scoring.term_means([scoring.rows.weights])
    terms = [
        term.model_copy(update={"baselines": Baselines(average=means[term.name])})
        for term in draft.terms
    ]
    return draft.replace(terms=terms)


def _centred_in_range(fitted: Fitted, spec: Spec) -> Fitted:
    """The recipe set the width of the scores. Only now is their level final."""
    if not (fitted.scale and isinstance(spec.scale, OddsScale) and spec.scale.range):
        return fitted
    middles = (sum(extremes(effect, {}) or ()) / 2 for effect in fitted.effects.values())
    log_odds = fitted.link.intercept + fitted.link.slope * (fitted.intercept + sum(middles))
    points = fitted.scale.points + sum(spec.scale.range) / 2 - fitted.scale.score_at(log_odds)
    return replace(fitted, scale=fitted.scale.model_copy(update={"points": points}))


def _draft(fitted: Fitted, sample: Sample, spec: Spec, unseen: Mapping[str, float]) -> Document:
    scale = fitted.scale or spec.scale or spec.usual_scale
    if scale.is_total:
        detail = "This recipe's total is no table of points. Use the kind 'odds' or 'percent'."
        raise InvalidInputError.at("/scale/kind", detail)
    derived = derivations_used(fitted, spec, sample)
    inputs = describe_inputs(fitted, derived, sample, spec)
    taken = {part.name for part in (*inputs, *spec.derived, *spec.policy.inputs)}
    grades = default_grades(scale) if spec.policy.grades is None else spec.policy.grades
    policy = Policy(approve_from=0, decline_below=0, grades=grades, **spec.policy.tables())
    draft = {
        "format": NEWEST_FORMAT if any(later_keys([policy, *inputs], FORMAT)) else FORMAT,
        "recipe": spec.recipe,
        "title": spec.title or fitted.title or f"{spec.recipe.capitalize()} model",
        "description": fitted.description if spec.description is None else spec.description,
        "horizon_months": spec.horizon_months,
        "inputs": inputs,
        "ignored": [name for name in sample.all.table.columns if name not in taken],
        "derived": derived,
        "intercept": fitted.intercept,
        "terms": [
            _term(name, fitted, inputs, derived, spec, unseen.get(name, 0.0))
            for name in fitted.effects
        ],
        "link": fitted.link,
        "scale": scale,
        "policy": policy,
        "scored_ranges": scored_ranges(fitted.effects.values(), inputs, sample.train),
        "already_in_default": fitted.already_in_default,
        "reasons_by_value": True,
        "warnings": [*fitted.warnings, *spec.warnings],
        "training": training_record(spec, sample),
    }
    return Document.in_format(draft | {"timing": sample.timing})


def _term(
    name: str,
    fitted: Fitted,
    inputs: Sequence[Input],
    derived: Sequence[Derivation],
    spec: Spec,
    unseen: float,
) -> Term:
    effect = fitted.effects[name]
    labels = {part.name: part.label for part in [*derived, *inputs] if part.label}
    label = {**labels, **fitted.labels, **spec.labels}.get(name) or label_of(name)
    return Term(
        name=name,
        label=label,
        effect=_with_otherwise(effect, unseen, inputs),
        reason=draft_reason(name, fitted, spec),
        baselines=Baselines(average=0),
    )


def _band_shares(effect: Effect, scoring: Scoring) -> list[float]:
    """Only bands that both rise and fall can have better ones on both sides."""
    if not isinstance(effect, Bands):
        return []
    values = [band.value or 0.0 for band in effect.bands]
    is_monotone = values in (sorted(values), sorted(values, reverse=True))
    return [] if is_monotone else scoring.band_shares(effect)


def _with_otherwise(effect: Effect, average: float, inputs: Sequence[Input]) -> Effect:
    """Give the average effect to whatever training did not see, wherever that can arise."""
    match effect:
        case Groups():
            return effect
        case Categories():
            needed = effect.warn_unseen
        case Slope() | Curve() | Bands():
            field = next((field for field in inputs if field.name == effect.input), None)
            needed = (
                field is None
                or len(field.special) > len(effect.special)
                or (not field.required and effect.missing is None)
            )
        case _:
            assert_never(effect)
    if not needed or effect.times:
        return effect
    return effect.model_copy(update={"otherwise": average})


def _review(draft: Document, spec: Spec, findings: Findings) -> None:
    if protected := [field.name for field in draft.inputs if field.protected]:
        findings.warn(
            "protected_input",
            f"The model uses protected traits: {listed(protected)}. In many countries it is "
            "unlawful to decide on credit or housing by these.",
            *leaving_out(draft, protected),
        )
    if not draft.terms:
        findings.block(
            "no_inputs", "No input was worth keeping, so every applicant gets the same score."
        )
    if unseen := [field for field in draft.inputs if field.unseen_special]:
        codes = [f"{code:.15g} in {quoted(f.name)}" for f in unseen for code in f.unseen_special]
        outcome = (
            "It gets the average effect, so an applicant can gain by sending it."
            if spec.policy.on_missing == "score"
            else "An approval is referred if it could hide a decline."
        )
        findings.note(
            "code_never_occurs",
            "A special code that never occurs in the training rows has no effect of its own: "
            f"{joined(codes)}. {outcome} Check `special` against the file.",
        )
    read = {field.name for field in draft.inputs}
    if unread := [name for name in spec.changeable if name not in read]:
        findings.note(
            "changeable_unused",
            f"What-if will not suggest changing {listed(unread)}, which the model does not use.",
            Remedy(label="Stop marking them changeable", add={"changeable": dict.fromkeys(unread)}),
        )
