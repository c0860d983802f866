"""What a model most needs from somebody now, for its overview."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from obligor.console.rendering import address
from obligor.judging.monitoring.results import Monitoring
from obligor.phrases import counted
from obligor.service.permissions import Permission
from obligor.service.promotion.rejection_check import Rejection
from obligor.service.registry import ModelState, VersionSummary


class NextStep(NamedTuple):
    why: str
    button: str
    path: str
    needs: Permission


def next_steps(
    model: ModelState,
    versions: Sequence[VersionSummary],
    log: Monitoring | None,
    waiting: int,
    has_tape: bool,
    rejections: Mapping[int, Sequence[Rejection]],
) -> list[NextStep]:
    """The most pressing first. `log` is None while the model has decided nothing."""
    home = f"/console/models/{model.name}"
    newest = max(versions, key=lambda each: each.version)
    review = f"Review version {newest.version}", f"{home}/versions/{newest.version}"
    if model.live_version is None:
        return [NextStep("No version is live, so this model decides nothing yet.", *review, "read")]
    steps = [*_for_rejections(home, model, rejections)]
    if log and log.health == "warning":
        why = "Monitoring has found something that needs a look."
        steps.append(NextStep(why, "See the warnings", f"{home}/monitoring", "read"))
    if waiting:
        why, queue = f"Waiting for a person: {counted(waiting, 'referral')}.", "/console/referrals"
        steps.append(
            NextStep(why, "Open the queue", address(queue, model=model.name), "any_decision")
        )
    if not (newest.has_been_live or newest.shadow or rejections.get(newest.version)):
        why = f"Version {newest.version} is newer than the live one, and decides nothing yet."
        steps.append(NextStep(why, *review, "read"))
    if model.shadow_version:
        why = f"Version {model.shadow_version} is running as the challenger"
        share = model.shadow_share
        why += f", and decides for {100 * share:g}% of applicants." if share else "."
        steps.append(NextStep(why, "See how it does", f"{home}/shadow", "read"))
    steps += _for_the_log(home, log)
    if log and log.so_far.loans:
        why = "Each month, hold the defaults so far against those that were expected."
        steps.append(NextStep(why, "See the vintages", f"{home}/vintages", "read"))
    elif has_tape:
        why = "Its training loans show how fast defaults come as loans age."
        steps.append(NextStep(why, "See the vintages", f"{home}/vintages", "read"))
    return steps


def _for_rejections(
    home: str, model: ModelState, rejections: Mapping[int, Sequence[Rejection]]
) -> Iterator[NextStep]:
    """A rejection stops no version that is already deciding, so somebody has to."""
    deciding = [(model.live_version, "is live", "replace it or roll back")]
    if model.shadow_share:
        deciding.append((model.shadow_version, "is the challenger", "end its share"))
    for version, role, remedy in deciding:
        if version and (standing := rejections.get(version)):
            latest = max(standing, key=lambda each: each.at)
            which = "it" if latest.of == (model.name, version) else "a version that decides alike"
            why = (
                f"Version {version} {role}, but {latest.by} has rejected {which}. "
                f"It goes on deciding until you {remedy}."
            )
            yield NextStep(why, "Read why", f"{home}/versions/{version}", "read")


def _for_the_log(home: str, log: Monitoring | None) -> Iterator[NextStep]:
    if log is None:
        why = "It is live, and has not been asked about anybody yet."
        yield NextStep(why, "Score an applicant", f"{home}/score", "score")
        return
    outcomes = "Record outcomes", f"{home}/outcomes"
    if log.missing_outcomes:
        why = f"Matured with no outcome: {counted(log.missing_outcomes, 'loan')}."
        yield NextStep(why, *outcomes, "administer")
    elif log.so_far.loans and not (log.outcomes or log.immature_outcomes):
        why = "No outcome has been reported, so nobody can tell how well it predicts."
        yield NextStep(why, *outcomes, "administer")
