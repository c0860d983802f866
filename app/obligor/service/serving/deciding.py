"""Deciding on one application, by the champion or in a challenger's arm, and its record."""

import logging
import random
from datetime import UTC, datetime
from typing import Any, NamedTuple

from obligor.errors import InvalidInputError
from obligor.model.applicant.answer import Answer
from obligor.model.respelling import respelt
from obligor.service.serving.cache import Compiled, ServedModel
from obligor.service.serving.json_body import compact
from obligor.service.serving.requests import Application
from obligor.store.appender import Entry

log = logging.getLogger(__name__)

# An id must be unique, but is no secret. Only the system seeds this generator.
_ID_SOURCE = random.Random()
_RANDOM_BITS = 0x0FFF_3FFF_FFFF_FFFF_FFFF
_FIXED_BITS = 0x7000_8000_0000_0000_0000


class Decided(NamedTuple):
    by: Compiled
    # With that version's own spellings added, as it is recorded and replayed.
    applicant: dict[str, Any]
    answer: Answer
    # The log's columns for the other version's answer, and for the arm.
    columns: dict[str, Any] | None = None


def decide(model: ServedModel, application: Application) -> Decided:
    """The champion says in either arm what a valid applicant is, and raises InvalidInputError.

    Whoever the challenger cannot score gets the champion's answer and is in neither arm, so the
    arms stay alike.
    """
    champion, challenger, applicant = model.champion, model.challenger, application.applicant
    if spellings := model.spellings(champion):
        applicant = respelt(applicant, spellings)
    answer = champion.scorer.score(applicant, model.fields)
    if challenger is None:
        return Decided(champion, applicant, answer)
    for_challenger = respelt(applicant, model.spellings(challenger))
    other = _answer_if_any(challenger, for_challenger, model.fields)
    if other and model.split and (arm := model.split.arm_of(application)):
        drawn = {"split_id": model.split.id, "arm": arm}
        if arm == "challenger":
            return Decided(challenger, for_challenger, other, _in_shadow(champion, answer) | drawn)
        return Decided(champion, applicant, answer, _in_shadow(challenger, other) | drawn)
    return Decided(champion, applicant, answer, _in_shadow(challenger, other))


def add_record(
    entry: Entry, model: str, client: str, application: Application, decided: Decided, now: float
) -> str:
    """Add the decision to `entry`, and give its id."""
    by, applicant, result, columns = decided
    decision_id, scored_at = new_decision_id(now), datetime.fromtimestamp(now, UTC)
    row = {
        "id": decision_id,
        "reference": application.reference,
        "model": model,
        "version": by.version,
        "scored_at": scored_at,
        "client": client,
        "pd": result["pd"],
        "score": result["score"],
        "grade": result["grade"],
        "decision": result["decision"],
    }
    if columns:
        row |= columns
    answer = {
        "id": decision_id,
        "reference": application.reference,
        "model": model,
        "version": by.version,
        **result,
        "scored_at": scored_at,
    }
    entry.rows.append(row)
    entry.applicants.append(compact(applicant))
    entry.answers.append(compact(answer))
    entry.contexts.append(b"" if application.context is None else compact(application.context))
    return decision_id


def new_decision_id(now: float) -> str:
    """A version 7 UUID. It starts with the time, so the log's index grows only at its end."""
    bits = int(now * 1000) << 80 | _ID_SOURCE.getrandbits(80) & _RANDOM_BITS | _FIXED_BITS
    digits = bits.to_bytes(16).hex("-", 2)
    return f"{digits[:4]}{digits[5:29]}{digits[30:34]}{digits[35:]}"


def _answer_if_any(
    challenger: Compiled, applicant: dict[str, Any], fields: frozenset[str]
) -> Answer | None:
    """Whatever goes wrong here, the champion's answer stands."""
    try:
        return challenger.scorer.score(applicant, fields)
    except InvalidInputError:
        return None
    except Exception:
        log.exception("The challenger failed")
        return None


def _in_shadow(version: Compiled, answer: Answer | None) -> dict[str, Any]:
    if answer is None:
        return {"shadow_version": version.version}
    return {
        "shadow_version": version.version,
        "shadow_pd": answer["pd"],
        "shadow_score": answer["score"],
        "shadow_grade": answer["grade"],
        "shadow_decision": answer["decision"],
    }
