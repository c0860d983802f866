"""Any two versions of a model: what differs between them, and both on the same rows."""

from dataclasses import replace
from typing import TYPE_CHECKING

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from obligor.errors import InvalidInputError
from obligor.model.differences import VersionDifference, differences, in_brief
from obligor.phrases import counted
from obligor.service import registry
from obligor.service.trials import applicants, side_by_side
from obligor.service.trials.applicants import Applicants
from obligor.service.trials.side_by_side import Pair, Trial, Verdict
from obligor.service.versions.listing import GiniFigures
from obligor.validation.results.rivals import AucGap, Ranks
from obligor.validation.review import FEW_TO_TEST

if TYPE_CHECKING:
    from obligor.training.assessment.row_hashes import Hashes

_NO_ROWS = (
    "Neither version has test rows that are still kept. To compare them on outcomes, validate "
    "one of them on past loans."
)


class PairedRanking(BaseModel):
    before: GiniFigures
    after: GiniFigures
    difference: float | None = Field(description="`after`'s Gini less `before`'s.")
    p_value: float | None = Field(description="DeLong's paired test, from 30 of each outcome.")
    verdict: Ranks | None = Field(description="How `after` ranks. Null if that is not shown.")


class VersionComparison(BaseModel):
    """Throughout, `after` is `version` and `before` is `with`."""

    model: str
    version: int
    with_: int = Field(serialization_alias="with")
    changes: list[str] = Field(description="The differences in brief.")
    differences: list[VersionDifference]
    test: Trial | None = Field(None, description="On test rows. Null if there are none to use.")
    ranking: PairedRanking | None = Field(None, description="On those of them with an outcome.")
    log: Trial | None = Field(description="On the newest logged applicants, if there are any.")
    notes: list[str] = Field([], description="What was left out, and what the figures cannot say.")


def compare(
    connection: Connection, name: str, version: int, other: int | None
) -> VersionComparison:
    after = registry.document(connection, name, version)
    other = other or _natural_rival(connection, name, version)
    if other == version:
        raise InvalidInputError.at("/with", "Choose another version than this one.")
    before = registry.document(connection, name, other)
    found = differences(before, after)
    result = VersionComparison(
        model=name,
        version=version,
        with_=other,
        changes=in_brief(found),
        differences=found,
        log=side_by_side.compare(before, after, applicants.recent(connection, name)),
    )
    result.notes = [_NO_ROWS]
    most = (-1, -1)
    for owner, rival in ((version, other), (other, version)):
        kept = applicants.held_out_rows(connection, name, owner)
        if not kept.cases:
            continue
        unseen, notes = _unseen(connection, name, kept, [rival, owner])
        both = side_by_side.pairs(before, after, unseen)
        if (evidence := (_rarer_outcomes(both), len(both))) <= most:
            continue
        most, result.notes = evidence, notes
        if both:
            result.test = side_by_side.summarise(both, unseen)
            result.ranking = _ranking(connection, name, both, unseen, notes)
        else:
            notes.append("No test row is left that both versions can score.")
        # The other version's rows are tried only if these are too few for a verdict.
        if evidence[0] >= FEW_TO_TEST:
            break
    return result


def _rarer_outcomes(both: list[Pair]) -> int:
    outcomes = [pair.case.defaulted for pair in both]
    return min(outcomes.count(True), outcomes.count(False))


def _natural_rival(connection: Connection, name: str, version: int) -> int:
    """The live version, or else this one's parent, or else its neighbour."""
    state = registry.model(connection, name)
    edit = registry.validation(connection, name, version).edit
    if state.latest_version == 1:
        raise InvalidInputError.at("/with", f"'{name}' has no other version to compare with.")
    if state.live_version and state.live_version != version:
        return state.live_version
    return edit.parent if edit and not edit.parent_model else version - 1 or version + 1


def _unseen(
    connection: Connection, name: str, kept: Applicants, versions: list[int]
) -> tuple[Applicants, list[str]]:
    """Rows that a version was fitted to would flatter it."""
    import numpy as np

    from obligor.service.versions.kept_sample import rows_of, with_its_rows
    from obligor.training.assessment.against_live import seen_by

    rows, notes = rows_of(kept), []
    is_seen = np.zeros(len(rows), np.bool_)
    assert kept.version is not None
    keeper = with_its_rows(connection, name, kept.version)
    were_held_out = registry.validation(connection, name, kept.version).samples.train is not None
    for version in versions:
        model = with_its_rows(connection, name, version)
        if model.row_hashes is None and model.document.training is None:
            continue
        # Hashes cannot tell a test row from its twin among the training rows of the same split.
        if were_held_out and _bytes(model.row_hashes) == _bytes(keeper.row_hashes):
            continue
        if (seen := seen_by(model, rows)) is None:
            notes.append(f"Version {version} may have been fitted to some of these rows.")
        elif seen.any():
            is_seen |= seen
            left_out = counted(seen.sum(), "test row")
            notes.append(f"Left out, since version {version} was fitted to them: {left_out}.")
    cases = [case for case, was in zip(kept.cases, is_seen, strict=True) if not was]
    return replace(kept, cases=cases), notes


def _bytes(hashes: "Hashes | None") -> bytes | None:
    return None if hashes is None else hashes.tobytes()


def _ranking(
    connection: Connection, name: str, both: list[Pair], source: Applicants, notes: list[str]
) -> PairedRanking | None:
    import numpy as np

    from obligor.service.versions.kept_sample import sample_of
    from obligor.validation import ranking
    from obligor.validation.tally import Tally

    known = [pair for pair in both if pair.case.defaulted is not None]
    if not known or source.version is None:
        return None
    trained = registry.validation(connection, name, source.version)
    rows = sample_of(replace(source, cases=[pair.case for pair in known]), trained).all
    risks = np.array([(_risk(pair.before), _risk(pair.after)) for pair in known]).T
    size, defaults = len(rows), int(rows.y.sum())
    before, after = (
        GiniFigures.of(
            size,
            defaults,
            ranking.auc(Tally.of(rows.y, risk, rows.population)),
            ranking.auc_std_error(Tally.of(rows.y, risk, rows.weights)),
        )
        for risk in risks
    )
    result = PairedRanking(before=before, after=after, difference=None, p_value=None, verdict=None)
    if before.gini is not None and after.gini is not None:
        result.difference = after.gini - before.gini
    paired = ranking.compare_auc(rows.y, risks[1], risks[0], rows.weights)
    if paired and min(defaults, size - defaults) >= FEW_TO_TEST:
        result.p_value = paired.p_value
        gap = AucGap(size, paired.first, paired.second, paired.difference, paired.p_value)
        result.verdict = gap.ranks
    if trained.rejects or any(each.code == "approved_only" for each in trained.findings):
        result.verdict = None
        notes.append(
            "Only the approved have outcomes, which flatters any rival of the version that chose "
            "them. So no verdict is given on the ranking."
        )
    return result


def _risk(verdict: Verdict) -> float:
    return -verdict.score if verdict.pd is None else verdict.pd
