"""Two versions on kept test rows to which neither was fitted, for the gate and for a comparison."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from obligor.judging.applicants import Applicants, Case
from obligor.judging.decided import Decided, accepted_by_both, decide
from obligor.judging.ranking import Risks, compare_ranking
from obligor.judging.side_by_side import Trial, trial_of
from obligor.phrases import counted
from obligor.service import registry
from obligor.service.trials import applicants
from obligor.service.versions.kept_sample import rows_of, sample_of, with_its_rows
from obligor.service.versions.listing import GiniFigures, PairedRanking
from obligor.stats.arrays import Floats
from obligor.store.kept_rows import Holder
from obligor.store.registry import with_terms_of
from obligor.training.assessment.against_live import seen_by
from obligor.validation.like_age import auc_of
from obligor.validation.results.rivals import AucGap, Ranks
from obligor.validation.results.validation import Validation
from obligor.validation.review import FEW_TO_TEST

_NO_ROWS = (
    "Neither version has test rows that are still kept. To compare them on outcomes, validate "
    "one of them on past loans."
)


@dataclass
class Tested:
    notes: list[str]
    trial: Trial | None = None
    ranking: PairedRanking | None = None
    # None unless the rows could have shown that the version ranks worse.
    gap: AucGap | None = None


class _Unseen(NamedTuple):
    """One training's test rows, with those marked that are new to both versions."""

    kept: Applicants
    trained: Validation
    is_new: list[bool]
    explained_by_bias: set[Ranks]
    notes: list[str]

    @property
    def evidence(self) -> int:
        return _rarer_outcomes(self.kept.among(self.is_new).cases)


def on_test_rows(connection: Connection, name: str, version: int, rival: int) -> Tested:
    """On the first set of rows with enough outcomes, or else on the one with the most."""
    documents = [registry.document(connection, name, each) for each in (rival, version)]
    best, most = Tested([_NO_ROWS]), (-1, -1)
    for unseen in _candidates(connection, name, version, rival):
        decided = (decide(each, unseen.kept).among(unseen.is_new) for each in documents)
        before, after = accepted_by_both(*decided)
        evidence = _rarer_outcomes(after.cases), len(after.cases)
        if evidence > most:
            best, most = _tested(before, after, unseen), evidence
        if most[0] >= FEW_TO_TEST:
            break
    return best


def _candidates(connection: Connection, name: str, version: int, rival: int) -> Iterator[_Unseen]:
    """The version's own rows, then the rival's, and last any that another model holds.

    Its own are those of every version with its terms, the largest first, so that a copy or a small
    validation of a version that ranks worse is judged as that version is.
    """
    ours = applicants.holders(connection, name, version, *with_terms_of(connection, name, version))
    theirs = [each for each in applicants.holders(connection, name, rival) if each not in ours]
    for is_here in (True, False):
        for holders, owner in ((ours, version), (theirs, rival)):
            found = (
                _unseen(connection, name, holder, {rival: "worse", version: "better"}, owner)
                for holder in holders
                if (holder.model == name) == is_here
            )
            yield from sorted(filter(None, found), key=lambda each: each.evidence, reverse=True)


def _rarer_outcomes(cases: Sequence[Case]) -> int:
    outcomes = [case.defaulted for case in cases]
    return min(outcomes.count(True), outcomes.count(False))


def _unseen(
    connection: Connection, name: str, holder: Holder, wins: dict[int, Ranks], owner: int
) -> _Unseen | None:
    """`wins` has the verdict that favours each version. Rows that one was fitted to flatter it."""
    kept = applicants.kept(connection, name, holder, "test_rows")
    if not kept.cases:
        return None
    rows, trained = rows_of(kept), registry.validation(connection, *holder)
    split = with_its_rows(connection, *holder).row_hashes if trained.samples.train else None
    is_new, biased, notes = np.ones(len(rows), np.bool_), set[Ranks](), []
    for version, verdict in wins.items():
        model = with_its_rows(connection, name, version)
        hashes = model.row_hashes
        # Hashes cannot tell a test row from its twin among the training rows of the same split.
        if split is not None and hashes is not None and np.array_equal(hashes, split):
            continue
        if (seen := seen_by(model, rows)) is None:
            biased.add(verdict)
            notes.append(f"Version {version} may have been fitted to some of these rows.")
        elif seen.any():
            is_new &= ~seen
            left_out = counted(seen.sum(), "test row")
            notes.append(f"Left out, since version {version} was fitted to them: {left_out}.")
    if len(biased) == 1:
        notes.append("So no verdict is given in favour of the version that may have seen them.")
    else:
        biased.clear()
    if any(finding.code == "approved_only" for finding in trained.findings):
        biased.add(wins[owner])
        notes.append(
            "Only the approved have outcomes, which flatters any rival of the version that chose "
            f"them. So no verdict is given in favour of version {owner}."
        )
    return _Unseen(kept, trained, is_new.tolist(), biased, notes)


def _tested(before: Decided, after: Decided, unseen: _Unseen) -> Tested:
    tested = Tested(unseen.notes, trial_of(before, after))
    if tested.trial is None:
        tested.notes.append("No test row is left that both versions can score.")
    is_known = np.array([case.defaulted is not None for case in after.cases], np.bool_)
    if not is_known.any():
        return tested
    sample = sample_of(Applicants("test_rows", after.cases), unseen.trained).all
    everyone = Risks(_risks(after), _risks(before), np.array(after.weights))
    known, declined = (Risks(*(each[rows] for each in everyone)) for rows in (is_known, ~is_known))
    # The declined are weighted down as far as the compared rows fall short of all the test rows.
    part = known.weights.sum() / sum(c.weight for c in unseen.kept.cases if c.defaulted is not None)
    part *= sample.population.sum() / known.weights.sum()
    test = compare_ranking(
        sample.y,
        known._replace(weights=sample.population),
        declined._replace(weights=part * declined.weights),
        are_pds=None not in before.pds,
        evidence=sample.weights,
        seasoning=sample.seasoning,
        explained_by_bias=unseen.explained_by_bias,
    )
    old, new = (
        GiniFigures.of(
            len(sample),
            int(sample.y.sum()),
            *auc_of(sample.y, risks, sample.weights, sample.seasoning),
        )
        for risks in (known.champion, known.challenger)
    )
    tested.ranking = PairedRanking(
        before=old,
        after=new,
        difference=None if old.gini is None or new.gini is None else new.gini - old.gini,
        p_value=test.p_value,
        filled_in=test.filled_in,
        verdict=test.verdict,
    )
    if test.gap and test.filled_in and test.filled_in.gap.ranks != test.gap.ranks:
        tested.notes.append("There is no verdict, since filling in the declined gives another.")
    tested.gap = None if "worse" in unseen.explained_by_bias else test.gap
    return tested


def _risks(decided: Decided) -> Floats:
    scores = (-each.score for each in decided.decision_inputs)
    return np.array(list(scores) if None in decided.pds else decided.pds, np.float64)
