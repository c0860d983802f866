"""Random walks through every way of making a version, on simulated loans.

After each step, no choice may be lost without a finding that names it, and the gate, /simulate
and /comparison must agree.

For a longer search: OBLIGOR_WALKS=50 pytest tests/lifecycle/test_walks.py
"""

import os

import pytest

from obligor.service.workbench.fitter import Fitter
from tests.console.conftest import admin, stranger  # noqa: F401
from tests.lifecycle import choices
from tests.lifecycle.walker import Walker

WALKS = int(os.environ.get("OBLIGOR_WALKS", 3))
# Each walk takes all of these, in an order of its own.
MOVES = [
    *("train", "train", "train_with_rules", "train_without_a_column", "retrain_from_log"),
    *("remedy", "open_draft", "save_draft", "calibrate", "correct"),
    *("edit_policy", "edit_policy", "set_rule", "remove_rule", "relabel"),
    *("edit_document", "edit_document", "import_document", "import_workbook"),
    *("promote", "roll_back"),
]
SHARES = ("approval_rate", "referral_rate", "decline_rate", "mean_pd")


@pytest.mark.parametrize("seed", range(WALKS))
def test_no_choice_is_lost_in_silence_and_every_judge_agrees(
    seed,
    lender,
    admin,  # noqa: F811
    database,
    monkeypatch,
):
    monkeypatch.setattr("obligor.console.pages.workbench.WAIT_SECONDS", 0)
    walker = Walker(lender, admin, Fitter(database), seed)
    try:
        walk(walker)
    except Exception as error:
        error.add_note("\n".join(f"{at}. {step}" for at, step in enumerate(walker.steps, 1)))
        raise


def walk(walker):
    walker.promote(walker.import_first_format() if walker.seed % 2 else walker.train("scorecard"))
    # The leak comes first, so that there is an old version with a remedy to press.
    for move in ["train_with_a_leak", *walker.draw.sample(MOVES, len(MOVES))]:
        made = getattr(walker, move)()
        if isinstance(made, tuple):
            made, tried = made
            check_preview(walker, made, tried)
        # Without a new version, an older one is judged against what is live now.
        if candidate := made or walker.pick(lambda each: each is not walker.live):
            gate = walker.lender.get(f"/versions/{candidate.number}/gate")
            walker.steps[-1] += f"; judge version {candidate.number}"
            check_choices(gate, candidate, walker.live)
            check_figures(walker, gate, candidate)
        if made and not made.leaks and walker.draw.random() < 0.35:
            walker.promote(made)


def check_choices(gate, candidate, live):
    """The gate names all that would change, and blocks on a rule that nobody removed."""
    dropped = [each["message"] for each in gate["blockers"] if each["code"] == "rule_dropped"]
    for key in sorted(live.held.keys() | candidate.held.keys()):
        if live.held.get(key) == candidate.held.get(key):
            continue
        labels = [each.held.get(("label", *key[1:2])) for each in (live, candidate)]
        labels = [label for label in labels if label]
        if key[0] == "rule" and key not in candidate.held and not candidate.has_been_live:
            own = candidate.ledger.get(key)
            is_removed = own is not None and own.value is None
            # A removal from before the live rule was last set may count either way.
            if not is_removed or own.step > live.ledger[key].step:
                assert choices.is_named(key, dropped, labels) != is_removed, (key, own, dropped)
        assert choices.is_named(key, gate["changes"], labels), (key, gate["changes"])
    if choices.rules_in(live.held).items() <= candidate.held.items():
        assert dropped == []


def check_figures(walker, gate, candidate):
    compared = walker.lender.get(f"/versions/{candidate.number}/comparison")
    assert compared["with"] == walker.live.number
    trials = [each for each in (compared["test"], compared["log"]) if each]
    if gate["trial"]:
        for trial in trials:
            if rows_of(trial) == rows_of(gate["trial"]):
                assert trial == gate["trial"]
    for side, version in (("before", walker.live), ("after", candidate)):
        tried = walker.simulate(version.number)
        for trial in (*trials, gate["trial"]):
            if sample := on_same_rows(tried, trial):
                assert shares(sample) == pytest.approx(shares(trial[side])), (side, rows_of(trial))

    # Going back to a version that has served is not judged by its ranking.
    ranking = compared["ranking"]
    if ranking and ranking["p_value"] is not None and not candidate.has_been_live:
        found = gate["blockers"] + gate["warnings"]
        said = [each["message"] for each in found if each["code"] == "worse_than_live"]
        assert bool(said) == (ranking["verdict"] == "worse"), (ranking, said)
        after, before = ((ranking[side]["gini"] + 1) / 2 for side in ("after", "before"))
        assert all(f"AUC {after:.3f} against {before:.3f}" in each for each in said), ranking


def check_preview(walker, saved, tried):
    """What /simulate promised of a policy is what /comparison finds once it is saved."""
    compared = walker.lender.get(
        f"/versions/{saved.number}/comparison", **{"with": tried["version"]}
    )
    for trial in (compared["test"], compared["log"]):
        if sample := on_same_rows(tried, trial):
            assert shares(sample) == pytest.approx(shares(trial["after"]))
            assert shares(sample["before"]) == pytest.approx(shares(trial["before"]))
            assert swaps(sample) == swaps(trial)


def rows_of(trial):
    return trial["source"], trial["rows_of_version"], trial["applicants"]


def on_same_rows(simulation, trial):
    sample = trial and simulation.get(trial["source"].removesuffix("_rows"))
    if sample and (sample["rows_of_version"], sample["rows"]) == rows_of(trial)[1:]:
        return sample
    return None


def shares(side):
    return [side[key] for key in SHARES]


def swaps(trial):
    return {(each["before"], each["after"]): each["applicants"] for each in trial["swaps"]}
